PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests start hundreds of processes. Bytecode is written as modules are first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-deep site examples wheel

run: $(VENV)/installed
	$(BIN)/milp-exam demo

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/milp-exam compile
	$(BIN)/pytest --numprocesses 3 -m "not slow"

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest --numprocesses 2 --maxschedchunk 1 --durations 10 -m slow

# The property tests of bounds, the checker, presolve, symmetry and the exact search, on more seeds.
SOUNDNESS = tests/problem/test_presolve.py tests/problem/test_evaluate.py tests/engines/tree \
	tests/engines/mip/test_formulations.py::test_symmetry_breaking_and_components_keep_the_optimum \
	tests/engines/test_shapes.py::test_no_certificate_is_above_the_optimum \
	tests/engines/bounds tests/proof

test-deep: $(VENV)/installed-dev
	HYPOTHESIS_PROFILE=deep $(BIN)/pytest --numprocesses 2 --maxschedchunk 1 --durations 10 \
		-m hypothesis $(SOUNDNESS)

# The manual, in build/site. A dead link or anchor fails.
site: $(VENV)/installed-dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Runs the manual's examples and the tutorial, and saves their outputs and pictures in docs/.
examples: $(VENV)/installed-dev
	$(BIN)/pip install --quiet ipykernel nbclient
	$(BIN)/python docs/tools/refresh.py

# Builds the wheel, and writes a report and the examples with it in a folder outside the checkout.
wheel: $(VENV)/installed
	rm -rf dist && $(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	away=$$(mktemp -d) && trap 'rm -rf $$away' EXIT \
	&& $(BIN)/pip install --quiet --no-deps --target $$away dist/*.whl && cd $$away \
	&& cp $(CURDIR)/tests/release/stored/b0d43ce/itc.* . \
	&& $(abspath $(BIN))/python -m milp_exam report itc.exam itc.sln --certificate itc.json.gz \
	&& $(abspath $(BIN))/python -m milp_exam examples && diff -r instances $(CURDIR)/instances

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/installed
