PYTHON ?= python3
BIN := .venv/bin
ECC := $(BIN)/ecc-hdl
DEMO := hamming:15,11 --core encoder --core decoder --core stream-decoder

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
	@sh scripts/system-packages.sh iverilog

# The tools compile themselves on first use; parallel tests would each do it.
dev: .venv/development
	@sh scripts/system-packages.sh iverilog g++ icebox_vlog
	@for tool in yosys nextpnr-ice40 nextpnr-ecp5; do $(BIN)/yowasp-$$tool -V > /dev/null 2>&1; done

.venv/product: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecc-hdl needs Python 3.11+")'
	@$(PYTHON) -c 'import ensurepip' 2> /dev/null || sh scripts/system-packages.sh python-venv
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	@touch $@

.venv/development: .venv/product
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@
