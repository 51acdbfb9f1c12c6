"""Slips in the input are named from the numbers alone, and poor forecasts are not called slips."""

import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal.distributions import Normal

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
_rng = np.random.default_rng(0)
SIGNAL = 3 * _rng.normal(size=(200, 3))
NOISE, DRAWS = _rng.normal(size=(200, 3)), _rng.normal(size=(200, 20, 3))
OBS, MEMBERS = SIGNAL + NOISE, SIGNAL[:, None] + DRAWS
WALK = NOISE.cumsum(axis=0)
RAIN = np.maximum(NOISE - 0.3, 0), np.maximum(DRAWS - 0.3, 0)
LEVELS = (DRAWS.argsort(axis=1).argsort(axis=1) + 1) / 21


def changed(array, index, value):
    copy = array.astype(float)
    copy[index] = value
    return copy


def packed(x):
    scale, offset = np.ptp(x) / 65533, (x.max() + x.min()) / 2
    return np.round((x - offset) / scale) * scale + offset


def resampled(distinct):
    return np.take_along_axis(MEMBERS, _rng.integers(0, distinct, (200, 20, 1)), axis=1)


def doubts(obs, forecast, function=jaxcal.calibration_test, **options):
    found = function(obs, forecast, **options).warnings
    return " ".join(text for text in found if text.startswith("Check the input"))


SLIPS = {
    "1 period later": (OBS[:-1], MEMBERS[1:]),
    "7 periods later": (OBS[:-7], MEMBERS[7:]),
    "2 periods earlier": (OBS[2:], MEMBERS[:-2]),
    "3 periods later": (WALK[:-4], (WALK[3:-1, None] + DRAWS[4:])),
    "variable 2 fit the outcomes of variable 0": (OBS[:, [2, 1, 0]], MEMBERS),
    "permuted": (NOISE + np.array([0, 10, 20]), DRAWS + np.array([10, 20, 0])),
    "look permuted": (NOISE * [1, 3, 9], DRAWS * [9, 3, 1]),
    "far below the forecasts, by 273": (OBS, MEMBERS + 273.15),
    "variable 1 nearly all lie far above": (OBS + np.array([0, 18, 0]), MEMBERS),
    "another scale": (RAIN[0], RAIN[1] / 1000),
    "times as much": (100 * OBS, MEMBERS),
    "another scale than": (1.8 * OBS, MEMBERS),
    "fill_value=-999": (changed(OBS, (17, 1), -999), MEMBERS),
    "fill_value=9999": (changed(OBS, np.s_[::10], 9999), MEMBERS),
    "fill_value=-9999": (OBS, changed(MEMBERS, np.s_[::4, :3], -9999)),
    "fill_value=-99.9": (OBS, changed(MEMBERS, (77, 5, 2), -99.9)),
    "fill_value=1e+20": (changed(OBS, np.s_[5::9, 0], 1e20), MEMBERS),
    "fill_value=-123": (changed(OBS, np.s_[5::9, 0], -123), MEMBERS),
    "fill_value=0": (changed(OBS + 280, np.s_[5::9, 0], 0), MEMBERS + 280),
    "exact copies": (OBS, resampled(20)),
    "exact copies in": (OBS, resampled(5)),
    "are exact copies": (OBS, MEMBERS[:, :10].repeat(2, axis=1)),
    "All members are equal in variable 2": (OBS, changed(MEMBERS, np.s_[..., 2], SIGNAL[:, 2:])),
    "All members are equal": (OBS, np.ones_like(MEMBERS)),
    "Member 4 of 20 is 0": (OBS, changed(MEMBERS, np.s_[:, 3], 0)),
    "equals the outcome": (OBS, changed(MEMBERS, np.s_[:, -1], OBS)),
    "member equals the outcome": (OBS, np.sort(changed(MEMBERS, np.s_[:, 0], OBS), axis=1)),
    "One member equals": (NOISE.round(), changed(DRAWS, np.s_[:, 0], NOISE).round()),
    "quantiles": (OBS, SIGNAL[:, None] + stats.norm.ppf(LEVELS)),
    "like quantiles": (NOISE**2, stats.gamma.ppf(LEVELS, 1 + SIGNAL[:, None] ** 2)),
    "look like quantiles": (
        OBS,
        SIGNAL[:, None] + np.quantile(NOISE, np.arange(1, 21) / 21, axis=0),
    ),
    "rounding away": tuple(map(packed, RAIN)),
    "a rounding away": (RAIN[0], RAIN[1] + 1e-4 * _rng.random((200, 1, 1))),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_slip_is_named(cause):
    assert cause in doubts(*SLIPS[cause])
    assert cause in doubts(*SLIPS[cause], jaxcal.diagnose)


@pytest.mark.parametrize("units", [[1, 1, 300, 300], [1e-3, 1, 1, 1], [1] * 60 + [50] * 40])
def test_scales_that_hide_others(units):
    pool = np.random.default_rng(0).normal(size=(60, 11, len(units))) * units
    assert "standardize=True" in doubts(pool[:, 0], pool[:, 1:])
    assert not doubts(pool[:, 0], pool[:, 1:], standardize=True)


def test_a_flipped_field():
    rng = np.random.default_rng(0)
    pool = rng.normal(size=(40, 6, 30, 10)) + np.linspace(0, 40, 30)[:, None]
    assert "permuted" in doubts(pool[:, 0, ::-1].reshape(40, -1), pool[:, 1:].reshape(40, 5, -1))


def test_slips_beside_a_distribution():
    forecast = Normal(SIGNAL, np.eye(3))
    assert "later" in doubts(np.roll(OBS, 2, axis=0), forecast, reduction="log")
    assert "fill code" in doubts(changed(OBS, 4, -999), forecast, reduction="log")


@pytest.mark.parametrize(
    ("obs", "forecast"),
    [
        (OBS, SIGNAL[:, None] + 0.1 * DRAWS),
        (OBS, SIGNAL[:, None] + [1, 0.2, 3] * DRAWS),
        (OBS, MEMBERS + 2),
        (NOISE * [1, 2, 3], 0.3 * DRAWS * [1, 2, 3]),
        (NOISE[1:], NOISE[:-1, None] + 0.3 * DRAWS[1:]),
        (WALK[1:], WALK[:-1, None] + 0.4 * DRAWS[1:]),
        (WALK[4:], WALK[:-4, None] + DRAWS[4:]),
        (RAIN[0], 0.5 * RAIN[1]),
        (NOISE.round(1), (0.3 * DRAWS).round(1)),
        (np.exp(NOISE).round(), np.exp(DRAWS).round()),
        (np.log1p(np.exp(OBS / 2).round()), np.log1p(np.exp(MEMBERS / 2).round())),
        (RAIN[0] - SIGNAL, RAIN[1] - SIGNAL[:, None]),
        (100 * (NOISE > 0) * (9 + NOISE), 100 * (DRAWS > 0) * (9 + DRAWS)),
    ],
)
def test_a_poor_or_discrete_forecast_is_no_slip(obs, forecast):
    assert not doubts(obs, forecast, standardize=True)


def test_the_warning_comes_before_the_verdict():
    result = jaxcal.calibration_test(OBS, MEMBERS + 273)
    for text in (str(result), result._repr_html_()):
        assert text.index("Check the input") < text.index("The forecast is")
    diagnosis = str(jaxcal.diagnose(OBS, MEMBERS + 273))
    assert diagnosis.index("Check the input") < diagnosis.index("1. bias")


@pytest.mark.parametrize(
    ("forecast", "remedy"),
    [
        ({"y": MEMBERS}, "Pass one of its arrays"),
        ((x for x in MEMBERS), r"np\.stack"),
        ((MEMBERS, np.ones((200, 20))), "Weighted"),
        ("forecast.csv", r"io\.read"),
    ],
)
def test_other_objects_get_their_own_remedy(forecast, remedy):
    with pytest.raises(ValueError, match=remedy) as caught:
        jaxcal.calibration_test(OBS, forecast)
    assert "NaN" not in str(caught.value)


def test_pytorch():
    torch = pytest.importorskip("torch")
    with pytest.raises(ValueError, match=r"PyTorch distribution.*pass draws"):
        jaxcal.calibration_test(OBS, torch.distributions.Normal(torch.zeros(3), 1.0))
    members = torch.tensor(MEMBERS, requires_grad=True).bfloat16()
    expected = jaxcal.calibration_test(OBS, members.float().detach().numpy())
    assert jaxcal.calibration_test(OBS, members).pvalue == expected.pvalue
