PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test test-lowest lint docs hooks

install: $(VENV)/.installed

demo: $(VENV)/.installed
	$(BIN)/pylit-dask demo

test: $(VENV)/.installed-test
	$(BIN)/pylit-dask compile
	$(BIN)/python -m pytest -n 2 --dist loadgroup -q

# The oldest versions that pyproject.toml allows, in an environment of their own.
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable ".[test]"
	.venv-lowest/bin/python -m pytest -n 2 --dist loadgroup -q

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch, because Sphinx checks the links only of pages that it reads again.
docs: $(VENV)/.installed-docs
	rm -rf build/manual
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/manual

hooks: $(VENV)/.installed-lint $(VENV)/.installed-hooks
	$(BIN)/pre-commit install

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.installed
