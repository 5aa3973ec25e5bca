# `make demo` and `make test` install what they need into $(VENV) first.
# To choose the interpreter or the folder: make demo PYTHON=python3.12 VENV=.venv-312

VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
LINKS := build/types
PYTHONS := python3 python3.13 python3.12 python3.11 python3.14 python
RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in $(PYTHONS); do $$p $(RECENT) 2>/dev/null && echo $$p && break; done)

.PHONY: demo docs test fuzz regression lint types links lowest-test cluster-test fault-test install

demo: $(VENV)/.installed
	$(BIN)/pmsweep run examples/demo.toml --out out/demo
	@$(BIN)/pmsweep report out/demo

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

# Random cases on fresh seeds; docs/benchmarks.md describes them, and the options in FUZZ.
FUZZ_SECONDS ?= 600
fuzz: $(VENV)/.installed
	PYTHONPATH=tests $(BIN)/python -m fuzz --seconds $(FUZZ_SECONDS) $(FUZZ)

# The working tree against a commit, in time and in gap; docs/benchmarks.md describes it.
regression: $(VENV)/.installed-test
	@test -n '$(AGAINST)' || { echo 'name a commit: make regression AGAINST=HEAD'; exit 2; }
	$(BIN)/python -m benchmarks.regression '$(AGAINST)'

# The site, in build/docs. It is built afresh, so that every warning shows; any is an error.
docs: $(VENV)/.installed-docs
	rm -rf build/docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --keep-going docs build/docs
	@echo 'The site is at build/docs/index.html'

lint: $(VENV)/.installed-lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PYTHONPATH=$(LINKS) $(BIN)/lint-imports --no-cache

types: $(VENV)/.installed-lint links
	MYPYPATH=$(LINKS) $(BIN)/mypy -p pmsweep

# Checkers cannot follow setuptools' package-dir, so they read a tree of links laid out as installed.
links:
	@mkdir -p $(LINKS)/pmsweep
	@find -L $(LINKS)/pmsweep -maxdepth 1 -type l -delete
	@for source in sweep/* solver datasets analysis; do \
	    ln -sfn ../../../$$source $(LINKS)/pmsweep/$${source##*/}; done

# The tests, with each declared dependency at the lowest version that it allows.
lowest-test: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[test]'
	$(LOWEST)/bin/python -m pytest --numprocesses 2 --dist worksteal

# A fault at every operation on a store's files; docs/store.md describes it.
fault-test: $(VENV)/.installed-test
	PYTHONPATH=tests $(BIN)/python -m faulting

# Needs root, iproute2, openssh-server and rsync; docs/cluster.md describes it.
cluster-test: $(VENV)/.installed
	bash tests/launcher/run.sh $(VENV)

# All that the checkout imports, tests and benchmarks included.
install: $(VENV)/.installed-dev links

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.installed

# An environment that exists is kept; it only gains pip if it has none.
$(BIN)/pip:
	@test -x $(BIN)/python || test -n '$(PYTHON)' || \
	    { echo 'pmsweep needs Python 3.11 or later; name one: make PYTHON=/path/to/python'; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	@test -x $@ || $(BIN)/python -m ensurepip --default-pip
