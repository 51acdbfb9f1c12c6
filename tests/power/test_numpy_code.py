"""Simulators and forecasters that are written in NumPy."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxcal import CalibrationWarning, power

RNG = np.random.default_rng(0)
NORMAL = {"family": "normal"}


def run(truth=NORMAL, forecast=NORMAL, **settings):
    design = {"name": "x", "truth": truth, "forecast": forecast}
    config = {"seed": 1, "dimensions": [1], "periods": [50], "tests": ["mean_entropy"], "lags": 0}
    return power.run(config | {"designs": [design], "replications": 10} | settings)


@pytest.mark.parametrize(
    "noise",
    [
        lambda key, shape: RNG.normal(size=shape),
        lambda key, shape: np.random.default_rng(0).normal(size=shape),
        lambda key, shape: RNG.normal() + jax.random.normal(key, shape),
        lambda key, shape: np.random.default_rng(np.asarray(jax.random.key_data(key))).normal(
            size=shape
        ),
        lambda key, shape: jax.random.normal(jax.random.key(0), shape),
    ],
)
def test_a_simulator_with_other_randomness_is_refused(noise):
    with pytest.raises(ValueError, match="on_host"):
        run(lambda key, periods, dimension, horizon: (noise(key, (periods, dimension)), None))


@pytest.mark.long
def test_a_forecaster_with_other_randomness():
    def forecaster(generator):
        return lambda key, known, members, dimension, _: (
            known + generator().normal(size=(members, 1))
        )

    with pytest.raises(ValueError, match="on_host"):
        run(forecast=forecaster(lambda: RNG), members=[5])
    with pytest.warns(CalibrationWarning, match="whatever its key"):
        run(forecast=forecaster(lambda: np.random.default_rng(0)), members=[5])


@pytest.mark.long
def test_on_the_host_they_give_the_power_of_a_t_test():
    @power.on_host
    def truth(rng, periods, dimension, horizon):
        level = rng.normal(size=(periods, dimension))
        return level + 0.3 + rng.normal(size=level.shape), {"level": level}

    @power.on_host
    def forecast(rng, known, members, dimension, horizon):
        return known["level"] + rng.normal(size=(members, dimension))

    first, second = (run(truth, forecast, members=[10], replications=200).rows[0] for _ in "12")
    shift = 0.3 * np.sqrt(50 / 1.1)
    expected = stats.nct.sf(1.96, 49, shift)
    assert first == second
    assert first.rate == pytest.approx(expected, abs=4 * np.sqrt(0.25 / 200))
