PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test check install

run: install  ## Serve the dashboard. Pass flags as ARGS="--port 9000".
	$(BIN)/gfdash serve $(ARGS)

test: install  ## Run the tests. Pass flags as ARGS="-m 'not browser'".
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

check: install  ## Lint all code, type-check the source, and check the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gfdash needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Installing into .venv. This takes about a minute."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
