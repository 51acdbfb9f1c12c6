"""Coherent forecasts of totals and their parts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxcal
from jaxcal.distributions import Normal, NormalMixture, StudentT

SUMS = np.array([[1.0, 1, 1], [1, 1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
OBS = np.random.default_rng(0).normal(size=(200, 3)) @ SUMS.T
KEY = jax.random.key(0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.long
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


def laws(cov):
    mean = jnp.zeros(cov.shape[-1])
    return {
        "normal": Normal(mean, cov),
        "t": StudentT(5, mean, cov),
        "mixture": NormalMixture(jnp.stack([mean, mean + 1]), jnp.stack([cov, cov + jnp.eye(3)])),
    }


TWINS = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1]], np.float32)


@pytest.mark.long
@pytest.mark.parametrize("name", ["normal", "t", "mixture"])
def test_a_traced_covariance_may_be_singular(name):
    def draws(cov):
        return laws(cov)[name].sample(KEY, 20)

    # Twins, a constant, a total that rounding blurs, and a definite matrix beside them.
    parts = np.array([[0.3, 0.7], [0.3, 0], [0, 0.7]], np.float32)
    covs = np.stack([TWINS, np.diag(np.float32([0, 1, 2])), parts @ parts.T, TWINS + np.eye(3)])
    covs = covs.astype(np.float32)
    expected = np.stack([draws(cov) for cov in covs])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(jax.jit(jax.vmap(draws))(covs), expected, atol=1e-5)


@pytest.mark.long
def test_a_singular_normal_has_the_same_series_under_jit():
    def difference(cov):
        forecast = Normal(jnp.zeros(3), cov)
        return jaxcal.calibration_series(jnp.zeros((2, 3)), forecast, key=KEY, draws=50).difference

    np.testing.assert_allclose(jax.jit(difference)(TWINS), difference(TWINS), rtol=1e-5)


@pytest.mark.long
def test_a_definite_matrix_keeps_its_draws_and_an_indefinite_one_has_none():
    def draws(covs):
        return Normal(jnp.zeros(2), covs).sample(KEY, 5)

    definite, singular = np.float32([[1, 0.5], [0.5, 2]]), np.ones((2, 2), np.float32)
    indefinite = np.float32([[1, 2], [2, 1]])
    found = jax.jit(draws)(np.stack([definite, singular, indefinite, np.nan * definite]))
    np.testing.assert_allclose(found[0], draws(np.stack([definite] * 4))[0], rtol=1e-6)
    np.testing.assert_array_equal(found[1, :, 0], found[1, :, 1])
    assert np.isnan(found[2:]).all()


def test_a_scan_may_carry_a_normal():
    def step(forecast, _):
        return Normal(forecast.mean, 2 * forecast.cov), None

    last, _ = jax.lax.scan(step, Normal(jnp.zeros(2), jnp.eye(2)), length=3)
    np.testing.assert_array_equal(last.cov, 8 * np.eye(2))
