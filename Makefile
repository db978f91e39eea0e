PYTHON ?= python3
BIN := .venv/bin
# Written last, so that an interrupted installation is taken up again.
INSTALLED := .venv/.installed
# The chapters that `make notebooks` executes; all of them when empty.
ONLY ?=
# Options for `make bench`, such as --record or --only peers.
OPTIONS ?=

# One BLAS thread: the studies are parallel over replications, and sums keep one order.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1
export VECLIB_MAXIMUM_THREADS := 1

# A study that a chapter and the ledger both show is computed once, in a folder new to this run.
SHARING = export LEL_SHARED=$$(mktemp -d) && trap 'rm -rf "$$LEL_SHARED"' EXIT &&

.PHONY: book test lint notebooks pdf bench

book: $(INSTALLED)
	$(SHARING) $(BIN)/jupyter-book build . --all --warningiserror --nitpick --keep-going

test: lint
	$(SHARING) $(BIN)/pytest && $(BIN)/pytest --nbval --nbval-current-env book/*.ipynb

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

notebooks: $(INSTALLED)
	$(SHARING) $(BIN)/python book/_tools/notebooks.py $(ONLY)

pdf: $(INSTALLED)
	$(BIN)/python book/_tools/render.py pdflatex _build/pdf
	cp _build/pdf/_build/latex/lel.pdf _build/lel.pdf

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.run $(OPTIONS)

$(INSTALLED): requirements.txt pyproject.toml
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
