# `make demo` and `make test` set up .venv first. `make PYTHON=/path/to/python ...` picks its Python.

VENV := .venv
BIN := $(VENV)/bin
DEMO := demo-output
# A folder of takes from which the demo builds an instrument.
RECORDINGS ?= $(wildcard ../shared/recordings/violin)
RECENT := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python; do \
	$$name -c '$(RECENT)' 2>/dev/null && echo $$name && break; done)

.PHONY: demo test test-kernels lint clean
.NOTPARALLEL:

demo: $(VENV)/installed
	$(BIN)/python examples/demo.py $(DEMO) $(if $(RECORDINGS),"$(RECORDINGS)")

test: $(VENV)/installed-test
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m pytest -q -rs

test-kernels: $(VENV)/installed-test
	PATH="$(CURDIR)/$(BIN):$$PATH" TIMBREL_KERNELS=numba NUMBA_BOUNDSCHECK=1 \
		$(BIN)/python -m pytest -q -m kernels

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) $(DEMO) dist

# Each step leaves a mark only once it has succeeded, so an interrupted one is taken again.
$(VENV)/created:
	@"$(PYTHON)" -c '$(RECENT)' 2>/dev/null || \
		{ echo "Timbrel needs Python 3.11 or later; name one with PYTHON=..." >&2; exit 1; }
	"$(PYTHON)" -m venv --clear $(VENV)
	@touch $@

$(VENV)/installed: pyproject.toml $(VENV)/created
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-test: pyproject.toml $(VENV)/created
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	@touch $(VENV)/installed $@

$(VENV)/installed-dev: pyproject.toml $(VENV)/created
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $(VENV)/installed $(VENV)/installed-test $@
