# Every target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin
# With these, and that file in a scratch home, a local Ray makes no call beyond this machine.
LOOPBACK := RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=off

.PHONY: demo test lint

.venv/.installed: pyproject.toml constraints-dev.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints-dev.txt -e ".[dev,examples,report,bench]"
	touch $@

demo: .venv/.installed
	home=$$(mktemp -d) && trap 'rm -rf "$$home"' EXIT && echo '{}' > "$$home/ray_bootstrap_config.yaml" && \
	HOME="$$home" $(LOOPBACK) $(BIN)/python examples/svm_digits.py

test: .venv/.installed
	$(BIN)/python -m pytest

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
