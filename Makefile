# Each target first sets up .venv from requirements.lock. Needs Python 3.11 or later and a C compiler.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := CMakeLists.txt pyproject.toml $(shell find src -name '*.[ch]')

.PHONY: demo test slow-tests lint docs benchmarks setup lock

demo: setup
	$(BIN)/innerconvex demo

test: setup
	$(BIN)/pytest -n auto --dist worksteal

slow-tests: setup
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: setup
	$(BIN)/mkdocs build --strict

benchmarks: setup
	$(BIN)/python -m benchmarks

setup: .venv/built

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/synced: requirements.lock | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --requirements requirements.lock
	touch $@

.venv/built: .venv/synced $(NATIVE)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --reinstall --editable .
	touch $@

lock: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --group dev --group docs \
		--no-header --no-annotate pyproject.toml --output-file requirements.lock
