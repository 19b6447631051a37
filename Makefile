PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-quick lint wheel-check pins safeguards independent trials study bench screenshot constraints

demo: $(VENV)/.runtime
	$(BIN)/seat-monitor demo

test-quick: MARKS = not slow
test test-quick: $(VENV)/.dev
	$(BIN)/python -m compileall -q monitor  # or each command that a test starts may compile it again
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal -m "$(MARKS)"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check monitor tests validation
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/sqlfluff lint sql

wheel-check: $(VENV)/.dev
	.ci/check-wheel $(BIN)/python

pins: $(VENV)/.dev
	$(BIN)/python -m validation.pins $(ARGS)

safeguards: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m validation.safeguards $(ARGS)

independent: $(VENV)/.dev
	$(BIN)/python -m validation.independent $(ARGS)

trials: $(VENV)/.dev
	$(BIN)/python -m validation.study.randomised $(ARGS)

study: $(VENV)/.dev
	$(BIN)/python -m validation.study $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m compileall -q monitor  # as an installed package is
	$(BIN)/python -m validation.benchmarks $(ARGS)

screenshot: $(VENV)/.dev demo
	$(BIN)/python -m tests.report.browser demo/index.html docs/report.png

constraints:
	folder=$$(mktemp -d) && $(PYTHON) -m venv $$folder && $$folder/bin/pip install --quiet '.[dev]' \
		&& $$folder/bin/pip freeze --exclude seat-monitor > constraints.txt; status=$$?; rm -rf $$folder; exit $$status

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@
