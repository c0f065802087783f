PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
READY := $(VENV)/.ready
NOTEBOOKS ?= $(wildcard book/*.ipynb)

# Notebooks start "python" and "redispatch" from the path.
export PATH := $(BIN):$(PATH)

.PHONY: book test lint refresh lock clean

book: $(READY)  ## Run every notebook and build the book into _build/html
	$(BIN)/jupyter-book build . --all --warningiserror --keep-going

test: $(READY)  ## Run the tests, and compare the notebooks with their stored outputs
	$(BIN)/pytest

lint: $(READY)  ## Check style and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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
	$(BIN)/python -m pip install --quiet $(addprefix --constraint ,$(wildcard constraints.txt)) --editable '.[test]'
	touch $@
