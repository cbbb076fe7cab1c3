PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST = $(VENV)-oldest
QUICK_TESTS = tests/io tests/system tests/cli/test_solve.py
# That one would compile the sparse solver too.
QUICK_TESTS += -k "not test_dated_tables_and_stochoptformat_survive"

# `make test SHIFT=1` trains with other seeds, to find tests that pass by luck.
SHIFT ?= 0
PYTEST = $(BIN)/pytest -n 2 --shift-seeds $(SHIFT)

.PHONY: demo test test-slow test-julia test-oldest lint docs

demo: $(VENV)/.installed
	$(BIN)/pyhydro solve tutorial

# A worker that runs out of tests takes some of the other's, so the two end together.
test: $(VENV)/.installed-dev
	$(PYTEST) --dist worksteal -m "not slow and not julia"

# Here a file stays with one worker, because its tests often share a long run.
test-slow: $(VENV)/.installed-dev
	$(PYTEST) --dist loadfile -m "slow and not julia"

# On the real SDDP.jl. Without it this fails. juliacall has to be imported before all else.
test-julia: $(VENV)/.installed-julia
	$(BIN)/pytest -p juliacall --julia -m julia --shift-seeds $(SHIFT)

# The quick tests, on the oldest version of each dependency that pyproject.toml allows.
test-oldest: $(OLDEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/compiled $(OLDEST)/bin/pytest $(QUICK_TESTS) \
		-W ignore::pyparsing.warnings.PyparsingDeprecationWarning # From old Matplotlib.

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/fatou lint pyhydro/julia_env benchmarks/brazil.jl

docs: $(VENV)/.installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# The stamps make pip run again when the dependencies change.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-julia: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[julia]"
	touch $@

$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/oldest.py > $(OLDEST)/oldest.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(OLDEST)/oldest.txt --editable . hypothesis jsonschema pytest xlwt
	touch $@
