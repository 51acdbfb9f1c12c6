import json
import os
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from jaxcal import kernels
from jaxcal._arrays import _placement, precision

os.environ.setdefault("MPLBACKEND", "Agg")
jax.config.update("jax_platforms", os.environ.setdefault("JAX_PLATFORMS", "cpu"))

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def r_values():
    return json.loads((Path(__file__).parent / "data" / "r_values.json").read_text())


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party data, which cannot be shipped."""
    folder = os.environ.get("JAXCAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("JAXCAL_DATA does not name a folder")
    return Path(folder)


@pytest.fixture
def x64():
    with precision(np.float64):
        yield


@pytest.fixture
def compilations():
    """A list that gains an item whenever XLA compiles something."""
    seen, active = [], [True]

    def listen(event, duration, **_):
        if active and event.endswith("backend_compile_duration"):
            seen.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    active.clear()


@pytest.fixture
def accelerator(monkeypatch):
    """Every device counts as an accelerator, so that those paths run on the CPU."""
    monkeypatch.setattr(_placement, "_HOST_PLATFORMS", set())
    with kernels.assuming(kernels.Conditions(on_cpu=False)):
        yield
