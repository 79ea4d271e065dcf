# Each target installs what it needs into $(VENV). The README gives the same steps without make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: book test lab lint bench clean

book: $(VENV)/.has-book
	$(BIN)/python book/build.py

test: $(VENV)/.has-test
	$(BIN)/python -m pytest

lab: $(VENV)/.has-book
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks $(LAB_OPTIONS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.has-bench
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[$*]"
	@touch $@
