PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow test-install lint benchmark

run: .venv/has-product
	$(BIN)/eegbench run $(ARGS)

test: .venv/has-test
	$(BIN)/pytest -n 4 -m "not slow" $(ARGS)

test-slow: .venv/has-test
	$(BIN)/pytest -n 2 -m slow $(ARGS)

test-install:
	$(PYTHON) -m tests.check_install $(ARGS)

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: .venv/has-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("eegbench needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	@touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e '.[$*]'
	@touch $@ .venv/has-product
