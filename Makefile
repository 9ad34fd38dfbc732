PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# Pip would compile on one core. It also skips files for a newer Python, as this does.
COMPILE := $(if $(filter false,$(PIP_COMPILE)),@true,$(BIN)/python -m compileall -qq -j 0 .venv/lib || true)
PYTEST := $(BIN)/python -m pytest
APT := DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet=2 --no-install-recommends
# Runs a command in a network of loopback alone. It needs root.
ISOLATE ?= $(firstword $(wildcard ../shared/tools/loopback-only) tests/cluster/isolate.sh)

.PHONY: install demo check test lint docs test-manual test-cluster test-installs bench browser

# The package alone, which is all that the demo needs.
.venv/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	$(COMPILE)
	touch $@

.venv/.installed: .venv/.base
	$(PIP) --editable '.[dev]'
	$(COMPILE)
	touch $@

.venv/.peers: .venv/.installed
	$(PIP) --editable '.[bench]'
	touch $@

.venv/.services: .venv/.installed
	$(PIP) --editable '.[services]'
	touch $@

# All that the tests of clean environments install, since they have no network.
build/wheels: .venv/.installed
	$(BIN)/python -m pip wheel --quiet --constraint constraints.txt --wheel-dir $@ \
		hatchling editables '.[dev]'
	$(BIN)/python -m tests.support.installing > build/lowest.txt
	$(BIN)/python -m pip wheel --quiet --wheel-dir $@ --requirement build/lowest.txt
	rm $@/rmdp_dist-*
	touch $@

install: .venv/.installed

demo: .venv/.base
	$(BIN)/rmdp solve examples/machine.csv --discount 0.95 --radius 0.2 --rect s --support all
	$(BIN)/rmdp run inventory

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check: lint
	$(PYTEST) --numprocesses 2 --dist loadfile -m quick

test: install
	$(PYTEST) --numprocesses 2 --dist loadfile

docs: install
	$(BIN)/mkdocs build --strict --quiet

browser:
	command -v chromium chromium-browser google-chrome || (apt-get update -qq && $(APT) chromium)

test-manual: docs browser
	$(PYTEST) --numprocesses 2 tests/manual

test-cluster: .venv/.services build/wheels browser
	test -x /usr/sbin/slurmctld -a -d /usr/lib/postgresql || \
		(apt-get update -qq && $(APT) iproute2 munge postgresql slurm-wlm)
	$(ISOLATE) $(PYTEST) tests/cluster

test-installs: .venv/.services build/wheels
	$(ISOLATE) $(PYTEST) tests/installs

bench: .venv/.peers
	$(BIN)/python -m benchmarks $(ONLY)
