PYTHON ?= python3
BIN := .venv/bin
NODE_BIN ?= node_modules/.bin

.PHONY: reference run test check check-scripts install

run: install  ## Serve the dashboard. Pass flags as ARGS="--port 9000".
	$(BIN)/gfdash serve $(ARGS)

test: install  ## Run the tests. Pass flags as ARGS="-m 'not browser'".
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

check: install check-scripts  ## Lint all code, type-check the source, and check the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: install  ## Write the pages of docs/reference that follow from the code.
	$(BIN)/python -m docs.generate

check-scripts: $(NODE_BIN)/tsc  ## Lint and type-check assets/modules. Only this needs Node.
	$(NODE_BIN)/biome check --error-on-warnings $(ARGS)
	$(NODE_BIN)/tsc

install: .venv/.installed

node_modules/.bin/tsc: package-lock.json
	npm ci --ignore-scripts --no-audit --no-fund
	touch $@

.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gfdash needs Python 3.11 or newer: make PYTHON=python3.11")'
	@echo "Installing into .venv. This takes about a minute."
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
