PYTHON ?= python3
# Each target keeps its own environment, rebuilt when the dependencies change.
DEMO := .venv-demo
TEST := .venv-test
DEV := .venv-dev
FLOOR := .venv-floor
NEWEST := .venv-newest
GPU := .venv-gpu
# The newest JAX needs a newer Python than jaxcal does.
NEWEST_PYTHON ?= $(shell .ci/newest-python)
PYTEST := -m pytest -q -n auto --maxprocesses 4 --dist worksteal
CORE_TESTS := $(addprefix tests/,kernels distributions scores reductions series door transforms stats runtime checks verdict) \
	--ignore tests/distributions/test_other_libraries.py

.PHONY: demo test test-long lint docs notebooks test-floor test-newest test-gpu clean

demo: $(DEMO)/ready
	$(DEMO)/bin/jaxcal demo

# Compiling is most of the time, so the machine code is not tuned here. It is in all other targets.
test: $(TEST)/ready
	XLA_FLAGS=--xla_backend_optimization_level=0 $(TEST)/bin/python $(PYTEST)

# Long simulations and compilations, and the case studies' samplers.
test-long: $(TEST)/ready
	$(TEST)/bin/python $(PYTEST) -m long

lint: $(DEV)/ready
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports --no-cache
	$(DEV)/bin/python .ci/check_imports.py

docs: $(DEV)/ready
	PATH=$(DEV)/bin:$$PATH $(DEV)/bin/mkdocs build

notebooks: $(DEV)/ready
	$(DEV)/bin/python -m pytest -q -m notebooks tests

# The core, with no extras, on the oldest JAX that jaxcal supports.
test-floor: $(FLOOR)/ready
	$(FLOOR)/bin/python $(PYTEST) -m "" $(CORE_TESTS)

# The same on the newest Python and JAX, where a deprecation is an error.
test-newest: $(NEWEST)/ready
	$(NEWEST)/bin/python $(PYTEST) -m "" -W error::DeprecationWarning $(CORE_TESTS) \
		tests/labels/test_xarray.py tests/io/test_conventions.py

# Counts of kernel launches from XLA's GPU compiler, on Linux. No GPU is needed.
test-gpu: $(GPU)/ready
	$(GPU)/bin/python $(PYTEST) -m gpu tests/gpu

clean:
	rm -rf .venv-*

$(DEMO)/ready: PACKAGES := -e .
$(TEST)/ready: PACKAGES := -e ".[io,plot,test]" arviz dask distrax numpyro optax pint "statsmodels>=0.15"
$(DEV)/ready: PACKAGES := -e ".[dev]"
$(FLOOR)/ready: PACKAGES := -e ".[test]" jax==0.7.0 jaxlib==0.7.0
$(NEWEST)/ready: PACKAGES := -e ".[io,test]" arviz
$(NEWEST)/ready: override PYTHON = $(NEWEST_PYTHON)
$(GPU)/ready: PACKAGES := -e ".[test]" $(addsuffix ==0.10.2,jax jax-cuda12-plugin jax-cuda12-pjrt) \
	nvidia-cuda-nvcc-cu12 nvidia-cuda-runtime-cu12

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --no-compile $(PACKAGES)
	touch $@
