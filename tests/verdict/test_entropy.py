"""The entropy test's null moments, and the law that it makes of them."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal.distributions import StudentT
from jaxcal.stats import Hac, moments_test
from tests import formulas


@pytest.mark.parametrize("reduction", ["energy", "variance"])
def test_moments_are_those_of_each_point_taking_the_observations_place(reduction):
    pool = np.random.default_rng(0).lognormal(size=(9, 3))
    turns = np.stack([np.roll(pool, shift, axis=0) for shift in range(9)])
    series = jaxcal.calibration_series(turns[:, 0], turns[:, 1:], reduction)
    np.testing.assert_allclose(series._background.null_sd, np.std(series.difference), rtol=1e-5)
    np.testing.assert_allclose(
        series._background.null_skew, stats.skew(series.difference), rtol=1e-4
    )


@pytest.mark.parametrize("df", [0.7, 5.0, 1e6])
def test_moments_of_a_students_log_score(df):
    def moment(power, centre=0):
        return stats.uniform.expect(
            lambda u: ((df + 3) / 2 * np.log1p(stats.f.isf(u, 3, df) * 3 / df) - centre) ** power
        )

    series = jaxcal.calibration_series(np.zeros(3), StudentT(df, np.zeros(3), np.eye(3)), "log")
    second, third = (moment(power, moment(1)) for power in (2, 3))
    np.testing.assert_allclose(
        series._background[:2], [second**0.5, third / second**1.5], rtol=2e-3
    )


@pytest.mark.parametrize("share", [0.001, 0.025, 0.3, 0.975, 0.999])
def test_the_pvalue_of_a_sum_of_exponentials_is_the_gamma_laws(share):
    difference = np.full(50, stats.gamma.ppf(share, 50) / 50 - 1)
    found = moments_test(difference, np.ones(50), np.full(50, 2.0), Hac(lags=0))
    # The test's law has the same first three moments, and a tenth more of the fourth cumulant.
    assert found.pvalue == pytest.approx(2 * min(share, 1 - share), rel=0.1)


def test_which_form_is_used():
    obs, members = formulas.calibrated(60, 400, 2)
    options = {}, {"entropy": "t"}, {"estimator": "split"}
    found = [jaxcal.calibration_test(obs, members, **x).entropy_test for x in options]
    assert found == ["moments", "t", "t"]
    with pytest.raises(ValueError, match="exact estimator"):
        jaxcal.calibration_test(obs, members, estimator="split", entropy="moments")


def test_lasting_dependence_is_warned_of():
    rng = np.random.default_rng(0)
    obs = np.convolve(rng.normal(size=99), np.full(40, 40**-0.5), "valid")
    with pytest.warns(jaxcal.CalibrationWarning, match="so dependent"):
        jaxcal.calibration_test(obs, rng.normal(size=(60, 400)))


def test_the_series_is_still_a_tuple_of_six_that_can_start_a_sum():
    series = jaxcal.calibration_series(*formulas.calibrated(9, 8, 3))
    zeros = jaxcal.CalibrationSeries(*np.zeros((6, 9)))
    assert len(series) == len(series._fields) == 6
    np.testing.assert_array_equal(jax.tree.map(np.add, zeros, series), series)
