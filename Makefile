PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed

.PHONY: install run test test-quick servers test-system lint docs bench reproduce

install: $(INSTALLED)

# pip writes byte code for what it installs; without it Ray starts twice as slowly.
$(INSTALLED): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --compile -c constraints.txt -e '.[dev]'
	$(BIN)/python -m compileall -q raysv
	touch $@

run: install
	$(BIN)/raysv submit experiments/power.toml

# These start clusters of several nodes or a job server.
CLUSTER_TESTS = tests/engine/test_autoscaling.py tests/engine/test_jobs.py tests/engine/test_nodes.py

test: install
	$(BIN)/python -m pytest -n 2 --dist loadfile $(addprefix --ignore=,tests/system $(CLUSTER_TESTS))

# Reading files, tests of forecasts, filters, pricing, GARCH, the command, and release 1's folders.
QUICK_TESTS = data evaluation filtering forecasting pricing models/garch cli formats test_public_names.py

test-quick: install
	$(BIN)/python -m pytest -n 2 --dist loadfile $(addprefix tests/,$(QUICK_TESTS))

servers: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[system]'
	$(BIN)/python -m tests.system.prepare

# Against real S3, Slurm and Ray, in a network of their own. Run `make servers` first.
test-system: install
	$(BIN)/python -m pytest $(CLUSTER_TESTS)
	tests/system/alone.sh $(BIN)/python -m pytest tests/system

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[docs]'
	$(BIN)/python -m sphinx --quiet --fail-on-warning docs build/manual
	@echo "Open build/manual/index.html"

bench: install
	$(BIN)/python -m benchmarks

reproduce: install
	$(BIN)/python -m reproduce
