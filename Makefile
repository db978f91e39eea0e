PYTHON ?= python3
BIN := .venv/bin
# Written last, so that an interrupted installation is taken up again.
INSTALLED := .venv/.installed
# The chapters that `make notebooks` executes; all of them when empty.
ONLY ?=

# One BLAS thread: the studies are parallel over replications, and sums keep one order.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1
export VECLIB_MAXIMUM_THREADS := 1

.PHONY: book test lint notebooks pdf bench

book: $(INSTALLED)
	$(BIN)/jupyter-book build . --all --warningiserror --nitpick --keep-going

test: lint
	$(BIN)/pytest
	$(BIN)/pytest --nbval --nbval-current-env book/*.ipynb

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

notebooks: $(INSTALLED)
	$(BIN)/python book/_tools/notebooks.py $(ONLY)

pdf: $(INSTALLED)
	$(BIN)/python book/_tools/render.py pdflatex _build/pdf
	cp _build/pdf/_build/latex/lel.pdf _build/lel.pdf

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.run

$(INSTALLED): requirements.txt pyproject.toml
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
