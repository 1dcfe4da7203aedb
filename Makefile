PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Compiling all the bytecode would double the time of the set-up, and most of it is never imported.
# So Python must write it on import, or each of the hundreds of processes that tests start is slow.
INSTALL = $(BIN)/pip install -q --no-compile --disable-pip-version-check
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint bench wheel-check clean

demo: $(VENV)/core
	$(BIN)/sublce demo

# A worker starts with its own share of the files, so the workers mostly compile different kernels,
# and each then finds the others' in the cache.
PYTEST = $(BIN)/pytest -q --numprocesses auto --maxprocesses 8 --dist worksteal $(ARGS)

test: $(VENV)/test
	$(PYTEST) -m "not slow and not process"

# The last run compiles every kernel again, with bounds checks and less optimizing.
test-all: test
	$(PYTEST) -m "slow or process"
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 $(PYTEST) -m "not process"

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python .ci/circles.py

bench: $(VENV)/bench
	$(BIN)/python -m benchmarks $(ARGS)

# Installs the wheel into an empty environment, away from the checkout, and runs a query.
wheel-check: $(VENV)/core
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/pip wheel -q --no-deps -w "$$away" .; $(PYTHON) -m venv "$$away/venv"; cd "$$away"; \
	venv/bin/pip install -q --no-compile --disable-pip-version-check sublce-*.whl; printf abcabcabd > text; \
	test "$$(venv/bin/sublce query text 0 3)" = 5

clean:
	rm -rf $(VENV)

# Dependency groups need pip 25.1.
$(VENV)/pip:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) "pip>=25.1"
	touch $@

$(VENV)/core: pyproject.toml | $(VENV)/pip
	$(INSTALL) -e .
	touch $@

$(VENV)/test $(VENV)/lint $(VENV)/bench: pyproject.toml | $(VENV)/pip
	$(INSTALL) -e ".[plot,parquet,dask,urls]" --group $(@F)
	touch $@ $(VENV)/core
