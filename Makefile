PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
INSTALL := $(BIN)/python -m pip install --quiet $(addprefix --constraint ,$(wildcard constraints.txt)) --editable
OUT ?= students
NOTEBOOKS ?= $(wildcard book/*.ipynb)

# Notebooks start "python" and "redispatch" from the path.
export PATH := $(BIN):$(PATH)

.PHONY: book test browser-test cases-test bench lint lab students links refresh experiments lock clean

book: $(READY)  ## Run every notebook and build the book into _build/html
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

test: $(READY)  ## Run the tests, and compare the notebooks with their stored outputs
	$(BIN)/pytest

browser-test: $(READY)  ## Check the built book in Chromium; run "make book" first
	$(BIN)/pytest tests/browser

cases-test: $(READY)  ## Read every public MATPOWER and PGLib-OPF case, and compare with PYPOWER
	$(INSTALL) '.[cases]'
	$(BIN)/pytest tests/public_cases

bench: $(READY)  ## Run chapter 13 at full size, on PGLib-OPF or on FOLDERS, into _build/bench
	$(INSTALL) '.[cases]'
	mkdir -p _build/bench
	$(BIN)/papermill book/13_fast.ipynb _build/bench/13_fast.ipynb --cwd book \
		-p full True -r folders "$(abspath $(FOLDERS))" -r out "$(abspath _build/bench)"

lint: $(READY)  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)  ## Open JupyterLab on the book
	$(BIN)/jupyter lab book

students: $(READY)  ## Write copies of the notebooks with no solutions into OUT
	$(BIN)/python book/_tools/students.py $(OUT)

links: $(READY)  ## Write the repository's URL from _config.yml into the notebooks, for Colab
	$(BIN)/python book/_tools/launch.py

experiments: $(READY)  ## Run chapter 11's sweep afresh, and store its table
	rm -rf _build/experiments
	$(BIN)/redispatch sweep book/data/experiments.toml --out _build/experiments --workers 2
	cp _build/experiments/results.csv book/data/experiments.csv

refresh: $(READY)  ## Store new outputs in the notebooks, after a change that should alter them
	$(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.record_timing=False $(NOTEBOOKS)

lock: $(READY)  ## Pin the versions that pyproject.toml allows; delete constraints.txt to upgrade
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

clean:
	rm -rf _build

$(READY): pyproject.toml $(wildcard constraints.txt)
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed.")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) '.[test]'
	touch $@
