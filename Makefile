# Each target sets up what it needs in a virtual environment, from Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Only the modules that are used get byte-compiled, and each once.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint docs notebooks benchmark

demo: $(VENV)/.has-explore
	$(BIN)/xeea demo --output demo-output --overwrite

test: $(VENV)/.has-test $(VENV)/.sample-data
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
		$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: notebooks
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

notebooks: $(VENV)/.has-dev
	$(BIN)/python ci/run_notebooks.py
	$(BIN)/pytest -p no:cacheprovider tests/faces/in_jupyterlab.py

benchmark: $(VENV)/.has-benchmark
	$(BIN)/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Real CMIP6 files for the tests. No extra can list them without the dependencies that they declare.
$(VENV)/.sample-data: | $(VENV)/.has-test
	$(BIN)/python -m pip install --quiet --no-compile --no-deps 'ESMValTool-sample-data==0.0.4'
	touch $@

# These extras hold others, which then need no install of their own.
HOLDS_test := explore
HOLDS_dev := explore test
HOLDS_benchmark := explore test

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	touch $@ $(HOLDS_$*:%=$(VENV)/.has-%)
