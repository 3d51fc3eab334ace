PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: paper test test-slow lint bench

paper: $(VENV)/.installed
	$(BIN)/rns-dist run sweep=paper

# The kernels are compiled first, or each test process would compile them.
test: $(VENV)/.installed-test
	$(BIN)/python -c "from rns_dist.engine.runner import warm_up; warm_up()"
	$(BIN)/python -m pytest -q --numprocesses 2 --dist worksteal

test-slow: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -m slow

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) .
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) '.[$*]'
	touch $@
