PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test wheel

run: $(VENV)/installed
	$(BIN)/milp-exam demo

test: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2

# Builds the wheel, and runs the demo from it in a folder outside the checkout.
wheel: $(VENV)/installed
	rm -rf dist && $(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .
	away=$$(mktemp -d) && trap 'rm -rf $$away' EXIT \
	&& $(BIN)/pip install --quiet --no-deps --target $$away dist/*.whl && cd $$away \
	&& $(abspath $(BIN))/python -m milp_exam demo --quiet --report report.html \
	&& ls milp_exam/engines/annealing/__pycache__/*.nbi >/dev/null

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
