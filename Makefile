PYTHON ?= python3
BIN := .venv/bin
# Written last, so that an interrupted installation is taken up again.
INSTALLED := .venv/.installed
# The chapters that `make notebooks` executes; all of them when empty, and with
# --changed those whose code cells changed.
ONLY ?=
# Options for `make bench`, such as --record or --only peers, and for `make seeds`.
OPTIONS ?=

# One BLAS thread: the studies are parallel over replications, and sums keep one order.
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1
export MKL_NUM_THREADS := 1
export VECLIB_MAXIMUM_THREADS := 1

# Fails on too old a Python, so that no .venv is made with one, or kept.
RECENT := import sys; sys.version_info >= (3, 11) or \
	sys.exit("lel needs Python 3.11 or later. Name one, as in: make PYTHON=python3.11")

# A notebook with no .md beside it is a reader's own, and is not tested.
NOTEBOOKS := $(wildcard $(patsubst %.md,%.ipynb,$(wildcard book/*.md)))
# The cells of a notebook share a kernel, so each file goes whole to one worker.
NBVAL := $(BIN)/pytest -n logical --maxprocesses 3 --dist loadfile \
	--nbval --nbval-current-env $(NOTEBOOKS)

# Fails unless the BLAS has taken the old kernels, so that `make old-cpu` cannot pass on new ones.
IS_OLD := import sys, numpy, threadpoolctl; \
	{pool.get("architecture") for pool in threadpoolctl.threadpool_info()} == {"Nehalem"} or \
	sys.exit("This check needs an x86-64 processor, and a NumPy that uses OpenBLAS.")

.PHONY: book test browser lint notebooks pdf bench seeds old-cpu conda

book: $(INSTALLED)
	$(BIN)/python book/_tools/render.py html . --execute

test: lint
	$(NBVAL) tests lel book/lel_book

# The site that `make book` built, in Chromium or Chrome. This fails if there is neither.
browser: $(INSTALLED)
	LEL_SITE=_build/html $(BIN)/pytest tests/book/browser

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

# A run of all chapters also writes ledger.csv, and the headline results in the README.
notebooks: $(INSTALLED)
	$(BIN)/python book/_tools/notebooks.py $(ONLY)

pdf: $(INSTALLED)
	$(BIN)/python book/_tools/render.py pdflatex _build/pdf
	cp _build/pdf/_build/latex/lel.pdf _build/lel.pdf

bench: $(INSTALLED)
	$(BIN)/python -m benchmarks.run $(OPTIONS)

# The next three checks are slow. The workflow runs them each week, and .ci/run does not.
seeds: $(INSTALLED)
	$(BIN)/python book/_tools/other_seeds.py $(OPTIONS)

old-cpu: export OPENBLAS_CORETYPE := Nehalem
old-cpu: export NPY_DISABLE_CPU_FEATURES := X86_V3 X86_V4 AVX512_ICL AVX512_SPR
old-cpu: $(INSTALLED)
	$(BIN)/python -c '$(IS_OLD)'
	$(NBVAL) tests lel book/lel_book

conda:
	.ci/conda

$(INSTALLED): requirements.txt pyproject.toml
	$(BIN)/python -c '$(RECENT); import pip' 2>/dev/null || \
		{ $(PYTHON) -c '$(RECENT)' && $(PYTHON) -m venv --clear .venv; }
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
