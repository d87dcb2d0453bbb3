# Every target installs what it needs into $(VENV). ARGS goes to the command: make test ARGS=-x
VENV ?= .venv
ARGS ?=
# Test processes. Three fill two cores, since tests on Kafka often wait.
JOBS ?= 3
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)

BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK := requirements-dev.lock
KERNEL := wwkde_core/_kernel.bin
RUNTIME := $(VENV)/.runtime $(KERNEL)
DEV := $(RUNTIME) $(VENV)/.dev

.PHONY: help demo test test-long lint format kafka paper faults benchmarks dev lock clean
# Installs share one environment, and benchmarks need the machine to themselves.
.NOTPARALLEL:

help:  ## list the targets
	@awk -F ':.*## ' '/^[a-z%-]+:.*## / { sub("%", "NAME", $$1); printf "make %-12s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)

demo: $(RUNTIME)  ## run an embedded broker, simulated sensors, a worker and the live page
	@exec $(BIN)/wwkde demo $(ARGS)

test: $(DEV)  ## run all tests but the long ones, on real Apache Kafka where a test needs a broker
	$(BIN)/python -m pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder -m "not long" $(ARGS)

test-long: $(DEV)  ## run the long tests, one at a time
	$(BIN)/python -m pytest -m long $(ARGS)

lint: $(DEV)  ## check style, types and the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

format: $(DEV)  ## mend what ruff can mend, and rewrite the tables of docs/settings.md
	$(BIN)/python -m tests.agents.reference
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

kafka: $(DEV)  ## start the tests' broker on loopback and print its address
	@exec $(BIN)/python -m tests.support $(ARGS)

paper: $(DEV)  ## recompute the paper's tables and figures
	$(BIN)/python -m benchmarks.paper $(ARGS)

faults: $(DEV)  ## run the long fault suite
	$(BIN)/python -m tests.system.faults.long_run $(ARGS)

benchmarks: $(addprefix bench-,accuracy speed release alerts incidents decoding files outputs page worker)  ## run the benchmarks that need no data

bench-%: $(DEV)  ## run one benchmark: docs/development.md lists them
	$(BIN)/python -m benchmarks.$* $(ARGS)

dev: $(DEV)  ## only install the development environment

lock: $(DEV)  ## pin the dependencies again; ARGS=--upgrade takes the newest
	$(BIN)/uv pip compile pyproject.toml --all-extras --group dev --universal --quiet \
		--python-version 3.11 --no-annotate --custom-compile-command 'make lock' -o $(LOCK) $(ARGS)

clean:  ## delete the environment, caches and build output
	rm -rf $(VENV) $(KERNEL) .cache .*_cache .hypothesis build dist

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed: make PYTHON=/path/to/it" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml $(LOCK) | $(BIN)/pip
	@echo "Installing wwkde into $(VENV). The first time takes a minute or two."
	@$(PIP) --constraint $(LOCK) --editable .
	@touch $@

$(VENV)/.dev: $(LOCK) | $(BIN)/pip
	@echo "Installing the development tools."
	@$(PIP) --requirement $(LOCK)
	@touch $@

# Through pip, which brings a C compiler where the machine has none.
$(KERNEL): hatch_build.py $(shell find wwkde_core/kernel) | $(VENV)/.runtime
	@test -f $@ && test -z "$$(find $^ -newer $@)" || \
		{ echo "Compiling the kernel."; $(PIP) --no-deps --editable .; }

include $(wildcard make/*.mk)
