# Every target does its own set-up, in .venv, .venv-lowest or .venv-recipes.
PYTHON ?= python3
# The oldest Python that pyproject.toml allows, if it is on PATH or in pyenv. Old NumPy has no build for a new one.
OLDEST = $(shell sed -n 's/^requires-python = ">=\(.*\)"/\1/p' pyproject.toml)
OLDEST_PYTHON ?= $(shell PYENV_VERSION=$(OLDEST) python$(OLDEST) -c 'import sys; print(sys.executable)' || echo $(PYTHON))
BIN := .venv/bin
LOWEST := .venv-lowest
RECIPES := .venv-recipes
# Compiling every module of every package would take longer than compiling those that get imported.
# Python must then be let keep the bytecode, or each Ray worker compiles Ray and pandas again.
INSTALL := -m pip install --quiet --disable-pip-version-check --no-compile
unexport PYTHONDONTWRITEBYTECODE
# A file's tests share a Ray, so they stay in one process. JOBS=0 runs everything in one.
JOBS ?= 2
PYTEST := -m pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder --durations 20
# The lowest versions come without PyTorch or the examples' packages, and NumPy 1 opens no pickle of NumPy 2.
NOT_ON_LOWEST = tests/benchmarks tests/project/test_examples.py $(shell grep -rlE --include='*.py' '^ *import torch' tests) \
	tests/releases/test_old_names.py tests/releases/test_pickles.py
# With these, and that file in a scratch home, a local Ray makes no call beyond this machine.
LOOPBACK := RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off

.PHONY: demo test test-quick test-lowest test-recipes lint

demo: .venv/.demo
	home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && echo '{}' > "$$home/ray_bootstrap_config.yaml" && \
	HOME="$$home" $(LOOPBACK) $(BIN)/python examples/svm_digits.py

test: .venv/.installed
	$(BIN)/python $(PYTEST)

test-quick: .venv/.installed
	$(BIN)/python $(PYTEST) -m "not ray"

# The second run is for the floors that an installer may leave beside the newest NumPy.
test-lowest: $(LOWEST)/.installed .venv/.installed
	$(LOWEST)/bin/python $(PYTEST) -m "not ray" $(addprefix --ignore=,$(NOT_ON_LOWEST))
	PYTHONPATH=$(LOWEST)/beside-newest $(BIN)/python -m pytest tests/project/test_dependencies.py

# RLlib pins another Gymnasium than the examples get, so the trainers have an environment of their own.
test-recipes: $(RECIPES)/.installed
	ALL_RECIPES=1 $(RECIPES)/bin/python -m pytest --durations 5 tests/recipes

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) -e . scikit-learn
	touch $@

.venv/.installed: pyproject.toml constraints-dev.txt | .venv/pyvenv.cfg
	$(BIN)/python $(INSTALL) -c constraints-dev.txt -e ".[dev,examples,report,bench]"
	touch $@

$(RECIPES)/.installed: pyproject.toml constraints-dev.txt
	$(PYTHON) -m venv $(RECIPES)
	$(RECIPES)/bin/python $(INSTALL) -c constraints-dev.txt -e ".[recipes]" pytest hypothesis
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/floors.py
	$(OLDEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python $(INSTALL) packaging tomli
	$(LOWEST)/bin/python .ci/floors.py > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python $(INSTALL) -c $(LOWEST)/floors.txt -e ".[dev,report]" scikit-learn optuna
	$(LOWEST)/bin/python $(INSTALL) -c $(LOWEST)/floors.txt --no-deps --target $(LOWEST)/beside-newest cma threadpoolctl
	touch $@
