PYTHON ?= python3
# Each target keeps its own environment, rebuilt when the dependencies change.
DEMO := .venv-demo
DEV := .venv-test
FLOOR := .venv-floor
CORE_TESTS := tests/core tests/stats

.PHONY: demo test lint notebooks test-floor clean

demo: $(DEMO)/ready
	$(DEMO)/bin/jaxcal demo

test: $(DEV)/ready
	$(DEV)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports --no-cache

notebooks: $(DEV)/ready
	$(DEV)/bin/python -m pytest -q -m notebooks tests

# The core, with no extras, on the oldest JAX that jaxcal supports.
test-floor: $(FLOOR)/ready
	$(FLOOR)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(CORE_TESTS)

clean:
	rm -rf $(DEMO) $(DEV) $(FLOOR)

$(DEMO)/ready: PACKAGES := -e .
$(DEV)/ready: PACKAGES := -e ".[dev]"
$(FLOOR)/ready: PACKAGES := -e ".[test]" jax==0.7.0 jaxlib==0.7.0

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check $(PACKAGES)
	touch $@
