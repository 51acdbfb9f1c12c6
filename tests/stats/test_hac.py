import numpy as np
import pytest

from jaxcal.stats import hac_covariance, hac_t_test
from tests.stats.processes import ar1, assert_size

ESTIMATORS = [{}, {"kernel": "bartlett"}, {"kernel": "ewc"}, {"prewhiten": True}]


def slow_weights(kernel, lags, periods):
    lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    if kernel == "bartlett" or lags == 0:
        return np.maximum(1 - lag / (lags + 1), 0)
    x = np.maximum(lag, 1) / lags
    angle = 6 * np.pi * x / 5
    return np.where(lag, 25 / (12 * np.pi**2 * x**2) * (np.sin(angle) / angle - np.cos(angle)), 1)


@pytest.mark.parametrize("kernel", ["qs", "bartlett"])
@pytest.mark.parametrize(("periods", "lags"), [(5, 4), (13, 0), (38, 1), (97, 7), (500, 499)])
def test_kernels_equal_the_double_sum(kernel, periods, lags):
    x = ar1(np.random.default_rng(0), 0.5, (2, 3, periods)) + 1
    expected = x @ slow_weights(kernel, lags, periods) @ x.swapaxes(1, 2) / (periods - 1)
    found = hac_covariance(x, kernel=kernel, lags=lags, demean=False)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_cosines_equal_their_definition():
    x = np.random.default_rng(0).normal(size=(2, 1000))
    basis = np.cos(np.pi * np.outer(np.arange(1000) + 0.5, np.arange(1, 41)) / 1000)
    terms = x @ basis * np.sqrt(2 / 1000)
    np.testing.assert_allclose(hac_covariance(x, kernel="ewc"), terms @ terms.T / 40)


@pytest.mark.parametrize("options", ESTIMATORS)
def test_a_million_periods_give_the_long_run_variance_of_an_ar1(options):
    x = ar1(np.random.default_rng(0), 0.5, (10**6,))
    # The noisiest estimator has 4000 degrees of freedom.
    assert hac_covariance(x, **options) == pytest.approx(3, rel=3.5 * np.sqrt(2 / 4000))


@pytest.mark.parametrize("options", ESTIMATORS)
def test_covariance_follows_the_units_of_each_series(options):
    x, units = ar1(np.random.default_rng(0), 0.5, (3, 80)), np.array([[1e-120], [1], [1e130]])
    expected = hac_covariance(x, **options) * units * units.T
    np.testing.assert_allclose(hac_covariance(x * units, **options), expected, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_covariance_beyond_float64_is_refused(unit):
    with pytest.raises(ValueError, match="other units"):
        hac_covariance(np.arange(9) * unit)


def test_cosine_t_test_is_exact_for_normal_noise():
    x = np.random.default_rng(0).normal(size=(10_000, 30))
    assert_size(hac_t_test(x, kernel="ewc").pvalue)


@pytest.mark.parametrize("options", ESTIMATORS)
@pytest.mark.parametrize("impose_null", [False, True])
def test_t_test_keeps_its_power_far_from_the_null(options, impose_null):
    x = ar1(np.random.default_rng(0), 0.5, (200, 50)) + np.array([10, 1e3, 1e9])[:, None, None]
    assert hac_t_test(x, impose_null=impose_null, **options).pvalue.max() < 1e-3


@pytest.mark.parametrize("options", ESTIMATORS)
@pytest.mark.parametrize("x", [np.tile([1.0, -1.0], 20), np.arange(40.0), np.eye(40)[39]])
def test_degenerate_series_get_a_p_value(x, options):
    assert 0 <= hac_t_test(x, **options).pvalue <= 1
