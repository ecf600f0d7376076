PYTHON ?= python3
BIN := .venv/bin
ECC := $(BIN)/ecc-hdl
DEMO := hamming:15,11 --core encoder --core decoder --core stream-decoder
PIP := $(BIN)/pip install -q -c constraints.txt
# cocotb needs Python as a shared library, which Debian packages apart. Empty if it is there.
LIBPYTHON = $(shell $(BIN)/python -c 'import find_libpython as f, sysconfig as s; \
	f.find_libpython() or print("libpython" + s.get_python_version())')

.PHONY: demo test sweep lint benchmarks setup dev

demo: setup
	$(ECC) generate $(DEMO)
	$(ECC) sim $(DEMO)
	$(ECC) synth $(DEMO) --family ice40
	$(ECC) bitstream hamming:15,11 --board icebreaker

test: dev
	$(BIN)/pytest -q -n auto --dist worksteal

sweep: dev
	$(BIN)/pytest -q -n auto --dist worksteal -m sweep

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: dev
	$(BIN)/python -m benchmarks

setup: .venv/product
	@sh scripts/system-packages.sh iverilog $(LIBPYTHON)

dev: .venv/development
	@sh scripts/system-packages.sh iverilog g++ icebox_vlog $(LIBPYTHON)

.venv/product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecc-hdl needs Python 3.11+")'
	@$(PYTHON) -c 'import ensurepip' 2> /dev/null || sh scripts/system-packages.sh python-venv
	$(PYTHON) -m venv .venv
	$(PIP) -e .
	@touch $@

.venv/development: .venv/product
	$(PIP) -e '.[dev]'
	@touch $@
