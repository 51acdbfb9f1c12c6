"""Neyman's, Berkowitz's and the regression test."""

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from scipy.special import ndtr

from jaxcal.stats import berkowitz_test, neyman_test, regression_test
from tests.stats.processes import ar1, assert_size


def test_neyman_components_in_closed_form():
    pit = np.random.default_rng(0).random(50)
    v = pit - 0.5
    expected = np.sqrt(50) * np.mean([np.sqrt(12) * v, np.sqrt(5) * (6 * v**2 - 0.5)], axis=1)
    result = neyman_test(pit, moments=2)
    np.testing.assert_allclose(result.components, expected)
    assert result.pvalue == pytest.approx(np.exp(-expected @ expected / 2))


def test_neyman_size():
    assert_size(neyman_test(np.random.default_rng(0).random((4000, 100))).pvalue)


def test_berkowitz_maximises_the_joint_normal_likelihood():
    z = 0.4 + 1.3 * ar1(np.random.default_rng(0), 0.6, (30,))
    lag = np.abs(np.subtract.outer(np.arange(30), np.arange(30)))

    def deviance(mean, variance, rho):
        return -2 * scipy.stats.multivariate_normal.logpdf(z - mean, cov=variance * rho**lag)

    bounds = [(-3, 3), (0.1, 9), (-0.95, 0.95)]
    free = scipy.optimize.minimize(lambda p: deviance(*p), [0, 1, 0.1], bounds=bounds)
    null = scipy.optimize.minimize_scalar(lambda rho: deviance(0, 1, rho), bounds=bounds[2])
    result = berkowitz_test(ndtr(z))
    assert result.statistic == pytest.approx(null.fun - free.fun, abs=1e-5)
    fitted = result.mean, result.variance, result.autocorrelation
    np.testing.assert_allclose(fitted, free.x, atol=1e-3)


def test_berkowitz_size_under_serial_dependence():
    assert_size(berkowitz_test(ndtr(ar1(np.random.default_rng(0), 0.5, (4000, 200)))).pvalue)


def test_regression_equals_least_squares_with_whites_covariance():
    rng = np.random.default_rng(0)
    expected = 5 + rng.random(80)
    realized = expected * rng.exponential(size=80)
    design = np.stack([np.ones(80), expected], axis=1)
    coefficients = np.linalg.lstsq(design, realized, rcond=None)[0]
    scores = design * (realized - design @ coefficients)[:, None]
    bread = np.linalg.inv(design.T @ design)
    gap = coefficients - [0, 1]
    wald = gap @ np.linalg.solve(bread @ scores.T @ scores @ bread * 80 / 79, gap)
    result = regression_test(realized, expected, lags=0)
    found = result.intercept, result.slope, result.statistic, result.pvalue
    np.testing.assert_allclose(found, [*coefficients, wald, np.exp(-wald / 2)])


@pytest.mark.parametrize("kernel", ["qs", "ewc"])
def test_regression_size_and_power(kernel):
    rng = np.random.default_rng(0)
    expected, noise = ar1(rng, 0.8, (2, 1000, 500))[0], rng.normal(size=(1000, 500))
    assert_size(regression_test(expected + noise, expected, kernel=kernel).pvalue, 0.05, 0.06)
    assert regression_test(expected / 2 + noise, expected, kernel=kernel).pvalue.max() < 0.05


@pytest.mark.parametrize("jitter", [np.float64(0), np.float32(1e-7)])
def test_regression_explains_a_constant_expected_score(jitter):
    noise = np.random.default_rng(0).normal(size=(2, 50))
    with pytest.raises(ValueError, match=r"expected is constant.*hac_t_test"):
        regression_test(noise[0], (1.4 + jitter * noise[1]).astype(jitter.dtype))


def test_regression_refuses_a_perfect_fit():
    with pytest.raises(ValueError, match="exact linear function"):
        regression_test(np.arange(20) * 0.3 + 1, np.arange(20))
