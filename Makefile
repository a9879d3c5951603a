PYTHON ?= python3
BIN := .venv/bin
# Every version is fixed, the build tools' too, so that someone else's release cannot break a checkout.
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-backends browser lint manual generated constraints

demo: .venv/has-epispec
	$(BIN)/epispec run specs/british-doctors.yaml

test: .venv/has-test
	$(BIN)/pytest -n auto -rs

# Starts a PostgreSQL and a Spark of its own. PART='-m quick' runs what CI does.
test-backends: .venv/has-test .venv/has-postgres .venv/has-spark
	EPISPEC_TEST_ENGINES=duckdb,postgres,spark $(BIN)/pytest tests/backends $(PART)

browser: .venv/has-test
	npm install --silent --no-save --no-package-lock --prefix .venv/axe axe-core@4
	AXE_CORE=.venv/axe/node_modules/axe-core/axe.min.js $(BIN)/pytest -n auto tests/report/test_browser.py

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

manual: .venv/has-lint
	$(BIN)/mkdocs build

# Rewrites the files that come from the method declarations.
generated: .venv/has-epispec
	$(BIN)/python docs/generate.py

# Moves constraints.txt to the newest versions. Run it on the oldest Python that is supported, and then run .ci/run.
constraints:
	rm -rf .venv/newest
	$(PYTHON) -m venv .venv/newest
	.venv/newest/bin/python -m pip install --quiet --upgrade ".[test,lint,postgres,spark]" editables setuptools wheel
	.venv/newest/bin/python -m pip list --format freeze --exclude epispec --exclude pip > constraints.txt
	rm -rf .venv/newest

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epispec needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/has-build: constraints.txt | $(BIN)/python
	$(INSTALL) hatchling editables
	touch $@

.venv/has-epispec: pyproject.toml .venv/has-build
	$(INSTALL) --no-build-isolation --editable .
	touch $@

# Some of the extras' packages have no wheel, and are built with setuptools.
.venv/has-test .venv/has-lint .venv/has-postgres .venv/has-spark: .venv/has-%: pyproject.toml .venv/has-build
	$(INSTALL) setuptools wheel
	$(INSTALL) --no-build-isolation --editable ".[$*]"
	touch $@
