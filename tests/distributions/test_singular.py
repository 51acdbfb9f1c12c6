"""Coherent forecasts of totals and their parts."""

import jax
import numpy as np
import pytest

import jaxcal
from jaxcal.distributions import Normal, NormalMixture, StudentT

SUMS = np.array([[1.0, 1, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
OBS = np.random.default_rng(0).normal(size=(200, 3)) @ SUMS.T
KEY = jax.random.key(0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_singular_forecast_is_sampled_on_its_support_and_has_no_density(dtype):
    cov = (SUMS @ SUMS.T / 3).astype(dtype)
    mean = np.zeros(5, dtype)
    draws = np.asarray(Normal(mean, cov).sample(KEY, 4000))
    np.testing.assert_allclose(draws[:, 2:] @ SUMS.T, draws, atol=1e-5)
    np.testing.assert_allclose(np.cov(draws.T), cov, atol=4 * np.sqrt(2 / 4000))
    for forecast in (
        Normal(mean, cov),
        StudentT(5, mean, cov),
        NormalMixture(mean[None], cov[None]),
    ):
        with pytest.raises(ValueError, match=r"singular.*Leave the variables \[\d, \d\]"):
            jaxcal.calibration_test(OBS, forecast, "log", key=KEY)


def test_the_advice_works():
    cov = SUMS @ SUMS.T
    with pytest.raises(ValueError, match="singular") as caught:
        jaxcal.scores.log_score(OBS, Normal(np.zeros(5), cov))
    kept = [k for k in range(5) if str(k) not in str(caught.value)]
    result = jaxcal.calibration_test(OBS[:, kept], Normal(np.zeros(3), cov[kept][:, kept]), "log")
    bottom = jaxcal.calibration_test(OBS[:, 2:], Normal(np.zeros(3), np.eye(3)), "log")
    assert result.pvalue == pytest.approx(bottom.pvalue)


@pytest.mark.long
def test_jitter_and_rounding_are_pointed_out():
    members = np.random.default_rng(1).normal(size=(200, 30, 3)) @ SUMS.T
    jittered = Normal(np.zeros(5), SUMS @ SUMS.T + 1e-6 * np.eye(5))
    for arguments in ((OBS, jittered, "log"), (OBS.round(2), members, "dawid_sebastiani")):
        with pytest.warns(jaxcal.CalibrationWarning, match="nearly singular"):
            jaxcal.calibration_test(*arguments)
