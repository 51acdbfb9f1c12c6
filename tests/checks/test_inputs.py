import jax
import numpy as np
import pytest

import jaxcal
from jaxcal import calibration_test
from tests import formulas
from tests.samples import MEMBERS, OBS, assert_same, changed


def test_layouts():
    expected = calibration_test(OBS[:, :1], MEMBERS[..., :1])
    assert_same(calibration_test(OBS[:, 0], MEMBERS[..., 0]), expected)
    assert_same(calibration_test(OBS[:, 0], MEMBERS[..., 0].T, member_axis=0), expected)
    assert_same(calibration_test(OBS[:, 0].tolist(), MEMBERS[..., :1].tolist()), expected)
    expected = calibration_test(OBS, MEMBERS)
    assert_same(calibration_test(OBS, MEMBERS.swapaxes(0, 1), member_axis=0), expected)
    assert_same(calibration_test(OBS, MEMBERS.swapaxes(1, 2), member_axis=-1), expected)


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("estimator", ["pooled", "split"])
def test_omitted_members_and_periods(estimator):
    obs, members = changed(OBS, (4, 1), np.nan), changed(MEMBERS, np.s_[::2, 3, 0], np.nan)
    members[7, 1:] = np.nan
    result = calibration_test(
        obs, members, estimator=estimator, nan_policy="omit", times=range(1000, 1200)
    )
    kept = np.delete(np.arange(200), [4, 7])
    expected = [
        formulas.energy_period(obs[t], members[t][~np.isnan(members[t, :, 0])], estimator)
        for t in kept
    ]
    formulas.assert_series(result.series, np.transpose(expected), rtol=1e-12)
    assert result.times == tuple(str(1000 + t) for t in kept)
    notes = " ".join(result.notes)
    assert all(text in notes for text in ("period 1004", "period 1007", "19 to 20 members"))


def test_an_omitted_member_does_not_count():
    obs, members = np.linspace(2, 2.5, 30), np.tile([1, 3, np.nan], (30, 1))
    with pytest.raises(ValueError, match="period 0, member 2"):
        calibration_test(obs, members)
    result = calibration_test(obs + np.arange(30) % 2, members, nan_policy="omit")
    assert result.members == 2
    assert (result.series.pit_upper[0], result.series.difference[0]) == (1 / 3, -1)


def test_omitted_observations_keep_their_distributions_aligned():
    forecast = jaxcal.distributions.Normal(MEMBERS.mean(axis=1), np.eye(3))
    options = {"key": jax.random.key(0), "draws": 20}
    whole = calibration_test(OBS, forecast, **options)
    part = calibration_test(changed(OBS, 4, np.nan), forecast, nan_policy="omit", **options)
    np.testing.assert_allclose(part.series, np.delete(whole.series, 4, axis=1))


@pytest.mark.parametrize(
    ("obs", "forecast", "options", "message"),
    [
        (MEMBERS, OBS, {}, "swapped"),
        (OBS, MEMBERS.swapaxes(0, 1), {}, "member_axis=0"),
        (OBS, MEMBERS[:-1], {}, r"\(200, members, 3\)"),
        (OBS, OBS, {}, "point forecast"),
        (OBS[:, :1], MEMBERS[..., 0], {}, r"obs \(periods,\) goes with"),
        (OBS[:3], MEMBERS[:3], {}, "too few periods"),
        (OBS, MEMBERS[:, :1], {}, "at least 2 members"),
        (OBS, [[1, 2], [3]], {}, "rectangular"),
        (OBS.astype(str), MEMBERS, {}, "real numbers"),
        (changed(OBS, (9, 1), np.nan), MEMBERS, {}, "NaN.*period 9, variable 1.*omit"),
        (changed(OBS, (9, 1), np.inf), MEMBERS, {"nan_policy": "omit"}, "infinite.*period 9"),
        (OBS, changed(MEMBERS, (150, 2, 1), np.nan), {}, "NaN.*period 150, member 2"),
        (
            OBS,
            changed(MEMBERS, (150, 2, 1), -np.inf),
            {"reduction": "copula"},
            "infinite.*period 150",
        ),
        (OBS, np.ma.masked_equal(changed(MEMBERS, (8, 0), -999), -999), {}, "masked.*period 8"),
        (OBS, np.repeat(OBS[:, None], 20, axis=1), {}, "Predictive"),
        (OBS[[0] * 200], MEMBERS[[0] * 200], {}, "constant"),
        (OBS, MEMBERS, {"reduction": lambda x: 0 * x[0]}, "constant"),
        (OBS, MEMBERS, {"reduction": lambda x: jax.numpy.log(x[0])}, "NaN or infinite in period"),
        (OBS, MEMBERS, {"kernel": "parzen"}, "kernel"),
        (OBS, MEMBERS, {"nan_policy": "drop"}, "nan_policy"),
        (OBS, MEMBERS, {"level": 5}, "level"),
        (OBS, MEMBERS, {"times": [1, 2]}, "200 labels"),
    ],
)
def test_bad_input(obs, forecast, options, message):
    with pytest.raises(ValueError, match=message):
        calibration_test(obs, forecast, **options)


def test_tracing_is_refused_with_a_remedy():
    with pytest.raises(ValueError, match="calibration_series"):
        jax.jit(calibration_test)(OBS, MEMBERS)
