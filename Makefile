PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: report test lint notebooks docs published

report: $(VENV)/.product
	$(BIN)/ensofit report

# glibc would hand each large array back to the system, and then fault its pages in again.
test: export MALLOC_TRIM_THRESHOLD_ = 500000000
test: export MALLOC_MMAP_THRESHOLD_ = 33554432
# Containers often turn bytecode off, and a score of processes would each compile the package.
test: export PYTHONDONTWRITEBYTECODE =
test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py

docs: $(VENV)/.dev
	$(BIN)/python docs/site/build.py

published: $(VENV)/.dev
	$(BIN)/ensofit report --out reports/example
	$(BIN)/ensofit validate --out reports/paper-validation
	$(BIN)/python notebooks/run.py --save

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.product
