PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench wheel-check clean

demo: $(VENV)/core
	$(BIN)/sublce demo

# The second run compiles every kernel again, with bounds checks and less optimizing. It is the
# shorter, so it gives way whenever the first can use every core.
# Tests start hundreds of processes, which need the bytecode even where Python is told to write none.
test: $(VENV)/test
	$(BIN)/python -m compileall -q src
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=1 nice $(BIN)/pytest -q -p no:cacheprovider -m "not process" \
		> $(VENV)/checked.log 2>&1 & \
	$(BIN)/pytest -q; plain=$$?; wait $$!; checked=$$?; \
	echo "With bounds checks:"; cat $(VENV)/checked.log; exit $$((plain | checked))

lint: $(VENV)/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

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
$(VENV)/core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --disable-pip-version-check "pip>=25.1"
	$(BIN)/pip install -q -e .
	touch $@

$(VENV)/test $(VENV)/lint $(VENV)/bench: $(VENV)/core
	$(BIN)/pip install -q -e ".[plot,parquet,dask]" --group $(@F)
	touch $@
