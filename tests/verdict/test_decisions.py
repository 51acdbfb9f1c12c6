"""Mean score and coverage, `series_test` and `compare`."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal import CalibrationWarning, calibration_series, calibration_test, compare, series_test
from jaxcal.distributions import Normal, Weighted
from tests import formulas

OBS, MEMBERS = formulas.calibrated(60, 10, 3)


def test_mean_score_and_coverage():
    scores = [formulas.energy_score(y, x, fair=True) for y, x in zip(OBS, MEMBERS, strict=True)]
    assert calibration_test(OBS, MEMBERS).mean_score == pytest.approx(np.mean(scores))
    result = calibration_test(OBS, Normal(np.zeros(3), np.eye(3)), "log")
    for share, found in result.coverage.items():
        assert found == pytest.approx(np.mean((OBS**2).sum(axis=1) <= stats.chi2.ppf(share, 3)))


def test_series_from_a_scan_or_from_batches_give_the_same_result():
    expected = calibration_test(OBS, MEMBERS)
    batches = OBS.reshape(4, 15, 3), MEMBERS.reshape(4, 15, 10, 3)
    _, scanned = jax.lax.scan(lambda _, x: (None, calibration_series(*x)), None, batches)
    listed = [calibration_series(*x) for x in zip(*batches, strict=True)]
    for series in (scanned, listed, jax.tree.map(lambda *x: np.concatenate(x), *listed)):
        found = series_test(series)
        assert str(found).splitlines()[:5] == str(expected).splitlines()[:5]
        assert found.entropy.pvalue == pytest.approx(expected.entropy.pvalue, rel=1e-4)
    with pytest.warns(CalibrationWarning, match="rebuilt"):
        rebuilt = series_test(jaxcal.CalibrationSeries(*scanned))
    assert rebuilt.entropy.pvalue == pytest.approx(
        calibration_test(OBS, MEMBERS, entropy="t").entropy.pvalue, rel=1e-4
    )
    with pytest.raises(ValueError, match="series_test"):
        jax.jit(calibration_test)(OBS, MEMBERS)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.long
def test_series_of_few_effective_members_are_warned_of(shared):
    weights = np.exp(-0.8 * np.arange(10)) * np.ones(1 if shared else (60, 1))
    forecast = Weighted(MEMBERS, weights)
    with pytest.warns(CalibrationWarning, match="too few effective members: about 3 of 10"):
        whole = calibration_test(OBS, forecast)
    for series in (calibration_series(OBS, forecast), whole.series):
        with pytest.warns(CalibrationWarning, match="too few effective members: about 3 of 10"):
            series_test(series)
    assert not series_test(calibration_series(OBS, Weighted(MEMBERS, weights * 0 + 7))).warnings


def test_series_with_nan():
    series = calibration_series(np.where(np.arange(60)[:, None] == 7, np.nan, OBS), MEMBERS)
    with pytest.raises(ValueError, match="period 7"):
        series_test(series)
    assert series_test(series, nan_policy="omit", times=range(60)).times[7] == "8"


def test_compare_is_the_t_test_of_fair_scores_on_common_periods(tmp_path):
    first = calibration_test(OBS[:50], MEMBERS[:50], times=range(50))
    calibration_test(OBS[10:], MEMBERS[10:] + 1, times=range(10, 60)).save(tmp_path / "b.json")
    found = compare(first, jaxcal.load_result(tmp_path / "b.json"), lags=0)
    pairs = zip(OBS[10:50], MEMBERS[10:50], strict=True)
    gaps = [
        formulas.energy_score(y, x, True) - formulas.energy_score(y, x + 1, True) for y, x in pairs
    ]
    assert (found.periods, found.better) == (40, "first")
    assert found.statistic == pytest.approx(stats.ttest_1samp(gaps, 0).statistic)
    assert found.high == pytest.approx(np.mean(gaps) + 1.959964 * stats.sem(gaps))
    assert compare(first, first).pvalue == 1


@pytest.mark.parametrize(
    ("obs", "members", "options", "cause"),
    [
        (OBS, MEMBERS, {"standardize": True}, "own units"),
        (OBS, MEMBERS, {"variable_weights": [1, 2, 3]}, "variable_weights differ"),
        (OBS, MEMBERS, {"reduction": "mean"}, "Use the same"),
        (2 * OBS, 2 * MEMBERS, {}, "outcomes differ"),
        (OBS[::-1], MEMBERS[::-1], {}, "outcomes differ"),
        (OBS[1:], MEMBERS[1:], {}, "times="),
    ],
)
@pytest.mark.long
def test_compare_refuses(obs, members, options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(calibration_test(OBS, MEMBERS), calibration_test(obs, members, **options))
