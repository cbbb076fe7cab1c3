PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
OLDEST = $(VENV)-oldest

# Two environments, because the extras that read other formats need a newer pandas.
core_EXTRAS = distributed
core_TESTS = tests/io tests/system tests/cli/test_solve.py tests/cli/test_lost_runs.py \
	tests/solvers/test_surroundings.py \
	tests/test_cluster.py::test_training_gives_the_local_result \
	tests/test_cluster.py::test_another_version_on_a_worker_is_refused
# That one would compile the sparse solver too.
core_TESTS += -k "not test_dated_tables_and_stochoptformat_survive"
formats_EXTRAS = newave pypsa
formats_TESTS = tests/newave/test_decks.py tests/networks -m "not slow"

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

# Some of the tests, on the oldest version of each dependency that pyproject.toml allows.
test-oldest: test-oldest-core test-oldest-formats

test-oldest-%: $(OLDEST)/%/.installed
	NUMBA_CACHE_DIR=$(abspath $(<D))/compiled $(<D)/bin/pytest $($*_TESTS) \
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

# The stamps make pip run again when the dependencies or the version change.
$(VENV)/.installed: pyproject.toml pyhydro/_version.py | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml pyhydro/_version.py | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ $(VENV)/.installed

$(VENV)/.installed-julia: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[julia]"
	touch $@

.PRECIOUS: $(OLDEST)/%/.installed
$(OLDEST)/%/.installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv $(@D)
	$(PYTHON) .ci/oldest.py $($*_EXTRAS) > $(@D)/oldest.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--requirement $(@D)/oldest.txt --editable . hypothesis jsonschema pytest xlwt
	touch $@
