PYTHON ?= python3
BIN := .venv/bin
LOWEST := build/lowest
COMPILE := from uspr_core.planning.front import compile_planning as more; from uspr_core.solvers.compilation import compile_kernels; compile_kernels(compile_more=more)
PARALLEL := --numprocesses 2 --dist loadgroup

.PHONY: install compile demo test test-slow test-lowest lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/uspr demo
	@echo 'To put uspr on your path for these: source $(BIN)/activate'

# Once, before the test workers would each do it.
compile: install
	$(BIN)/python -c '$(COMPILE)'

test: compile
	$(BIN)/pytest $(PARALLEL) -m 'not slow'

test-slow: compile
	$(BIN)/pytest $(PARALLEL) -m slow

# A second environment, with each requirement at the lowest version that pyproject.toml allows.
$(LOWEST)/installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/constraints.txt --editable '.[test]'
	touch $@

# Each version of Numba needs its own compiled kernels.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(LOWEST))/kernels
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -c '$(COMPILE)'
	$(LOWEST)/bin/pytest $(PARALLEL) -m 'not slow' tests/solvers tests/flows

# mypy finds a package by its folder's name, and three folders install under another.
build/typed:
	mkdir -p $@
	for folder in cli flows migrations; do ln -s ../../$$folder $@/uspr_$$folder; done

lint: install build/typed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
