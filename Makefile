PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint paper examples

demo: .venv/product
	$(BIN)/islanding screen case39 --out case39.zarr
	$(BIN)/islanding query case39.zarr --outage 16-17 --load 0.92

test: .venv/tools
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: .venv/product
	$(BIN)/python -m tests.benchmarks.paper

examples:
	set -e; clean=$$(mktemp -d); trap 'rm -rf "$$clean"' EXIT; \
	$(PYTHON) -m venv "$$clean"; \
	"$$clean/bin/python" -m pip wheel --quiet --no-deps --wheel-dir "$$clean" .; \
	"$$clean/bin/python" -m pip install --quiet "$$clean"/*.whl; \
	"$$clean/bin/python" tests/run_examples.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or newer is needed; try make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@ .venv/product
