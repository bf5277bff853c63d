PYTHON ?= python3
BIN := .venv/bin
PYTEST = $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
NODE_BIN ?= node_modules/.bin

.PHONY: reference run quick test check check-scripts install

run: install  ## Serve the dashboard. Pass flags as ARGS="--port 9000".
	$(BIN)/gfdash serve $(ARGS)

quick: install  ## Run the tests that need no browser and no service, apart from the slow ones.
	$(PYTEST) --ignore tests/browser -m "not (browser or cluster or slow)" --quiet $(ARGS)

test: install  ## Run the tests. Pass flags as ARGS="-m 'not browser'".
	$(PYTEST) $(ARGS)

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
	$(BIN)/pip install --quiet $(PIP_ARGS) --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
