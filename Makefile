# Every target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# Compiling every module of every package would take longer than compiling those that get imported.
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# A file's tests share a Ray, so they stay in one process. JOBS=0 runs everything in one.
JOBS ?= 2
PYTEST := $(BIN)/python -m pytest --numprocesses $(JOBS) --dist loadfile
# With these, and that file in a scratch home, a local Ray makes no call beyond this machine.
LOOPBACK := RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off

.PHONY: demo test test-quick lint

demo: .venv/.demo
	home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && echo '{}' > "$$home/ray_bootstrap_config.yaml" && \
	HOME="$$home" $(LOOPBACK) $(BIN)/python examples/svm_digits.py

test: .venv/.installed
	$(PYTEST)

test-quick: .venv/.installed
	$(PYTEST) -m "not ray"

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | .venv/pyvenv.cfg
	$(INSTALL) -e . scikit-learn
	touch $@

.venv/.installed: pyproject.toml constraints-dev.txt | .venv/pyvenv.cfg
	$(INSTALL) -c constraints-dev.txt -e ".[dev,examples,report,bench]"
	touch $@
