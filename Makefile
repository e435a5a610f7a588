# The first Python on the PATH that is new enough; or name one with `make PYTHON=...`.
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo serve test lint openapi

demo: .venv/.installed
	$(BIN)/oprisk demo

serve: .venv/.installed
	$(BIN)/oprisk serve

test: .venv/.installed-dev .venv/generator/.installed
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: .venv/.installed
	$(BIN)/oprisk openapi --output openapi.yaml

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "oprisk needs Python 3.11 or later. Install it, or run: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the pinned dependencies into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the pinned dependencies and test tools into .venv"
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/.installed

.venv/generator/.installed: tests/generator-requirements.txt | $(BIN)/pip
	@echo "Installing the client generator into .venv/generator"
	$(BIN)/python -m venv .venv/generator
	.venv/generator/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
	@touch $@
