import numpy as np
import pytest

from jaxcal.stats import fluctuation_test, hac_t_test
from jaxcal.stats._slepian import moving_sum_critical_value, moving_sum_pvalue
from tests.stats.processes import ar1, assert_rate, assert_size

# Two-sided values for windows of 10% to 90% of the sample: Giacomini and Rossi (2010), Table I,
# as several public implementations of the test reproduce it.
PUBLISHED = {
    0.05: [3.393, 3.179, 3.012, 2.890, 2.779, 2.634, 2.560, 2.433, 2.248],
    0.10: [3.170, 2.948, 2.766, 2.626, 2.500, 2.356, 2.252, 2.130, 1.950],
}


@pytest.mark.parametrize("level", PUBLISHED)
def test_published_critical_values(level):
    # The table comes from a simulation. Allow a tenth of the level for its grid, and the
    # Monte Carlo error of 10,000 paths.
    for tenths, value in enumerate(PUBLISHED[level], 1):
        (pvalue,) = moving_sum_pvalue(np.array([value]), 50 * tenths, 500)
        assert_rate(pvalue, 10_000, 0.9 * level, 1.1 * level)


@pytest.mark.parametrize("window", [10, 30, 60, 100, 180])
def test_the_law_against_simulated_moving_sums(window):
    totals = np.pad(np.random.default_rng(0).normal(size=(20_000, 200)).cumsum(1), [(0, 0), (1, 0)])
    largest = np.abs(totals[:, window:] - totals[:, :-window]).max(axis=1) / np.sqrt(window)
    for level in (0.01, 0.05, 0.3):
        rate = np.mean(largest > moving_sum_critical_value(level, window, 200))
        assert_rate(rate, 20_000, level, level)


@pytest.mark.parametrize(("window", "periods"), [(2, 5), (2, 10**6), (300, 1000), (999, 1000)])
def test_p_values_fall_steadily(window, periods):
    pvalues = moving_sum_pvalue(np.linspace(0, 30, 301), window, periods)
    assert pvalues[0] == 1
    assert 0 < pvalues[-1] < 1e-150
    assert (np.diff(pvalues) <= 1e-6).all()


def test_path_and_critical_value():
    x = np.random.default_rng(0).normal(size=100)
    result = fluctuation_test(x, window=20, lags=0)
    expected = np.convolve(x, np.ones(20), "valid") / np.sqrt(20 * (x @ x) / 99)
    np.testing.assert_allclose(result.path, expected)
    at_its_own_level = fluctuation_test(x, window=0.2, lags=0, level=result.pvalue)
    assert at_its_own_level.critical_value == pytest.approx(np.abs(expected).max())


@pytest.mark.parametrize("kernel", ["qs", "bartlett", "ewc"])
def test_size(kernel):
    x = ar1(np.random.default_rng(0), 0.3, (1000, 500))
    assert_size(fluctuation_test(x, kernel=kernel).pvalue, 0.02)


@pytest.mark.parametrize("shift", [0.7, 3, 100])
def test_it_sees_offsetting_periods_that_the_t_test_misses(shift):
    x = np.random.default_rng(0).normal(size=(200, 400)) + np.repeat([shift, -shift], 200)
    assert np.mean(fluctuation_test(x).pvalue < 0.05) > 0.9
    assert_size(hac_t_test(x).pvalue, 0)
