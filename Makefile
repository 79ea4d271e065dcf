# Each target installs what it needs into $(VENV). book/run_it_yourself.md does without make.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One thread for each worker, or they would fight over the cores.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest --numprocesses=logical --maxprocesses=4 --dist=worksteal

.PHONY: book serve parameters quick test lab lint bench clean FORCE

book: $(VENV)/.has-book
	$(BIN)/python book/build.py

serve: $(VENV)/.has-book
	$(BIN)/python book/build.py --serve

parameters: $(VENV)/.has-book
	$(BIN)/python book/try_parameters.py $(PARAMETERS_OPTIONS)

quick: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test: $(VENV)/.has-test
	$(PYTEST)

lab: $(VENV)/.has-book
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb $(LAB_OPTIONS)

lint: $(VENV)/.has-lint node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	npx eslint

bench: $(VENV)/.has-bench book
	$(BIN)/python benchmarks/run.py

clean:
	rm -rf build _build

node_modules: package.json
	npm install --no-package-lock --no-audit --no-fund
	@touch $@

$(VENV)/pyvenv.cfg: FORCE
	@$(PYTHON) book/environment.py $(VENV) $(if $(filter file,$(origin PYTHON)),,--chosen)

$(VENV)/.has-%: pyproject.toml constraints.txt $(VENV)/pyvenv.cfg
	@echo 'Installing what "$*" needs. The first time, this takes a few minutes.'
	$(BIN)/python -m pip install --disable-pip-version-check -c constraints.txt -e ".[$*]"
	@touch $@
