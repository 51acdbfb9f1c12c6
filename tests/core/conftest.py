import jax
import pytest

from jaxcal._support.precision import float64


@pytest.fixture
def x64():
    with float64():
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
