import jax
import numpy as np
import pytest
from scipy import stats

from jaxcal.power._families import Elliptical, Garch, Var

KEY = jax.random.key(0)
COUNT = 50_000
BASE = Elliptical(0.0, 1.0, 0.5)
RARE = 1e-4


def simulate(truth, forecast, horizon=1):
    @jax.jit
    def both(key):
        path = truth.simulate(key, COUNT, 3, horizon)
        return path, forecast.place(path, COUNT, horizon)

    return jax.tree.map(np.asarray, both(KEY))


@pytest.mark.parametrize("df", [None, 8.0])
def test_static_draws_have_the_stated_law(df):
    law = Elliptical(2.0, 1.21, -0.3, df)
    centred = simulate(law, law)[0].values - 2.0
    cov = 1.21 * (1.3 * np.eye(3) - 0.3)
    squared = np.einsum("ti,ij,tj->t", centred, np.linalg.inv(cov), centred)
    exact = stats.chi2(3) if df is None else stats.f(3, df, scale=3 * (df - 2) / df)
    assert stats.kstest(squared, exact.cdf).pvalue > RARE
    log_prob = law.distribution(np.zeros(3), np.ones(1)).log_prob(centred[:5])
    density = (
        stats.multivariate_normal(cov=cov)
        if df is None
        else stats.multivariate_t(shape=cov * (df - 2) / df, df=df)
    )
    np.testing.assert_allclose(log_prob, density.logpdf(centred[:5]), rtol=1e-4)


def test_garch_follows_its_recursion_and_its_forecast_is_calibrated():
    garch = Garch(BASE, 0.05, 0.1, 0.85, 200)
    path, (_, scale) = simulate(garch, garch)
    obs = path.values[-COUNT:]
    recursion = 0.05 + 0.1 * obs[:-1] ** 2 + 0.85 * scale[:-1] ** 2
    np.testing.assert_allclose(scale[1:] ** 2, recursion, rtol=1e-5)
    assert stats.kstest(obs[:, 0] / scale[:, 0], "norm").pvalue > RARE
    assert np.corrcoef((obs / scale).T)[0, 1] == pytest.approx(0.5, abs=4 * 0.75 / COUNT**0.5)


def test_var_forecast_is_calibrated_four_steps_ahead():
    var = Var(Elliptical(3.0, 1.0, 0.5), 0.8, 0.8, 25.0, 0.7)
    path, (location, scale) = simulate(var, var, horizon=4)
    errors = (path.values[-COUNT:] - location) / scale
    assert stats.kstest(errors[::4, 0], "norm").pvalue > RARE
    stays = path.turbulent[1:] == path.turbulent[:-1]
    assert stats.binomtest(stays.sum(), stays.size, 0.7).pvalue > RARE


def test_wrong_persistence_can_be_kept_out_of_the_variance():
    path, (location, scale) = simulate(
        Var(BASE, 0.5, 0.5, 2.0, 0.7), Var(BASE, 0.8, 0.5, 1, 0.7), 4
    )
    np.testing.assert_allclose(location[4:], 0.8**4 * path.values[-COUNT:-4], rtol=1e-5)
    np.testing.assert_allclose(scale**2, 1 + 0.25 + 0.25**2 + 0.25**3, rtol=1e-5)
