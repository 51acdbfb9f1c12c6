"""A user's JAX settings hold in worker threads and in cached programs."""

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal.distributions import Normal

POOL = np.random.default_rng(0).normal(size=(3000, 6, 3))


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("default_matmul_precision", "highest"),
        ("numpy_rank_promotion", "warn"),
        ("default_prng_impl", "rbg"),
    ],
)
@pytest.mark.parametrize("periods", [100, 3000])
def test_a_function_sees_the_callers_settings(setting, value, periods):
    seen = set()

    def first(x):
        seen.add(jax.config.values[f"jax_{setting}"])
        return x[0]

    with getattr(jax, setting)(value):
        jaxcal.calibration_test(POOL[:periods, 0], POOL[:periods, 1:], first)
    assert seen == {value}


@pytest.mark.long
def test_a_cached_program_does_not_outlive_a_setting():
    obs, forecast = POOL[:40, 0], Normal(np.zeros(3), np.eye(3))
    options = {"reduction": "mean", "key": jax.random.key(0), "draws": 9}
    found = []
    for partitionable in (True, False):
        with jax.threefry_partitionable(partitionable):
            found.append(jaxcal.calibration_test(obs, forecast, **options).series.expected)
            plain = jaxcal.calibration_series(obs, forecast, **options).expected
        np.testing.assert_allclose(found[-1], plain, atol=1e-6)
    assert not np.allclose(*found)


@pytest.mark.parametrize(
    ("forecast", "options"),
    [
        (POOL[:30, 1:], {}),
        (POOL[:30, 1:].astype(np.float32), {"reduction": lambda x, others: abs(x - others).sum()}),
        (Normal(np.zeros(3), np.eye(3)), {"key": jax.random.key(0), "draws": 5}),
    ],
)
@pytest.mark.long
def test_without_jit(forecast, options):
    expected = jaxcal.calibration_test(POOL[:30, 0], forecast, **options)
    with jax.disable_jit():
        found = jaxcal.calibration_test(POOL[:30, 0], forecast, **options)
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-4)
