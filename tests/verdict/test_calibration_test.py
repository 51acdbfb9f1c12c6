import json

import numpy as np
import pytest

from jaxcal import CalibrationWarning, calibration_test, stats
from jaxcal._verdict._result import verdict_of
from tests import formulas
from tests.samples import MEMBERS, OBS


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("estimator", ["pooled", "split", "single"])
def test_result_is_the_formulas_followed_by_the_tests(estimator):
    obs, members = formulas.calibrated(1025, 21, 3)
    lower, upper, realized, expected = reference = formulas.energy_series(obs, members, estimator)
    options = {"kernel": "bartlett", "lags": 3}
    result = calibration_test(obs, members, estimator=estimator, entropy="t", **options)
    formulas.assert_series(result.series, reference, rtol=1e-12, pit_atol=1e-15)
    assert result.gbt.pvalue == pytest.approx(
        stats.knueppel_test(lower, upper=upper, **options).pvalue
    )
    assert result.entropy.pvalue == pytest.approx(
        stats.hac_t_test(realized - expected, **options).pvalue
    )


@pytest.mark.parametrize("reduction", ["energy", "band_depth"])
@pytest.mark.parametrize(("spread", "verdict"), [(0.6, "overconfident"), (1.6, "underconfident")])
def test_reading(reduction, spread, verdict):
    rng = np.random.default_rng(0)
    result = calibration_test(
        rng.normal(size=OBS.shape), spread * rng.normal(size=MEMBERS.shape), reduction
    )
    assert result.verdict == verdict
    assert verdict in str(result)
    assert verdict in result._repr_html_()


def test_verdict_counts_both_tests_and_needs_a_direction():
    def entropy(statistic, pvalue):
        return stats.MeanResult(statistic, pvalue, 0.0, 1.0, 0)

    level, low = np.full(100, 0.5), np.full(100, 0.3)
    assert verdict_of(0.03, entropy(1, 0.3), level, 1, 0.05) == "no evidence against calibration"
    assert verdict_of(0.001, entropy(1, 0.3), level, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(-1, 0.3), low, 1, 0.05) == "underconfident"
    both_ends = np.repeat([0.02, 0.98], [70, 30])
    assert verdict_of(0.001, entropy(-1, 0.3), both_ends, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(3, 0.003), low, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(3, 0.003), level, 0, 0.05) == "miscalibrated"


def test_to_dict_is_strict_json():
    result = calibration_test(OBS, MEMBERS, variable_names=["a", "b", "c"])
    summary = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (summary["periods"], summary["members"], summary["variables"]) == (200, 20, 3)
    assert summary["gbt"]["pvalue"] == result.gbt.pvalue
    assert summary["entropy"]["statistic"] == result.entropy.statistic


@pytest.mark.parametrize("reduction", ["energy", "average_rank", "band_depth"])
def test_an_observation_always_beyond_the_members_is_rejected(reduction):
    result = calibration_test(OBS + 50, MEMBERS, reduction)
    assert max(result.gbt.pvalue, result.entropy.pvalue) < 1e-4


def test_one_ensemble_for_all_periods():
    with pytest.warns(CalibrationWarning, match="share one ensemble"):
        result = calibration_test(OBS, MEMBERS[0])
    formulas.assert_series(
        result.series, formulas.energy_series(OBS, [MEMBERS[0]] * 200), rtol=1e-12
    )


@pytest.mark.long
def test_a_variogram_rejection_is_about_dependence():
    rng = np.random.default_rng(0)
    obs = (rng.normal(size=(200, 1)) + rng.normal(size=(200, 3))) / 2**0.5
    result = calibration_test(obs, rng.normal(size=(200, 20, 3)), "variogram")
    assert result.verdict == "miscalibrated"
    assert "dependence between its variables: their differences vary less" in result.reading
