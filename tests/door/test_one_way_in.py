"""The tests, the series and the scores read the same input alike."""

import jax
import numpy as np
import pytest

from jaxcal import CalibrationWarning, calibration_series, calibration_test, series_test
from jaxcal.distributions import Weighted
from jaxcal.scores import energy_score

pytestmark = pytest.mark.filterwarnings("error:.*fields:jaxcal.CalibrationWarning")
rng = np.random.default_rng(0)
FIELDS, MEMBERS = rng.normal(size=(30, 4, 5)), rng.normal(size=(30, 8, 4, 5))


def assert_agree(series, result):
    np.testing.assert_allclose(series.difference, result.series.difference, atol=2e-5)
    gathered = series_test(series)
    assert (gathered.periods, gathered.variables) == (result.periods, result.variables)
    assert gathered.pvalue == pytest.approx(result.pvalue, rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"reduction": "roughness"},
        {"reduction": lambda x: x[1, 2] - x[0].sum()},
        {"variable_weights": np.arange(4.0)[:, None], "thin": 2},
    ],
)
@pytest.mark.long
def test_fields(options):
    series = jax.jit(lambda *x: calibration_series(*x, **options))(FIELDS, MEMBERS)
    assert_agree(series, calibration_test(FIELDS, MEMBERS, **options))


def test_a_score_of_fields():
    flat = energy_score(FIELDS.reshape(30, -1), MEMBERS.reshape(30, 8, -1))
    np.testing.assert_array_equal(energy_score(FIELDS, MEMBERS), flat)


@pytest.mark.parametrize(
    ("members", "axis"), [(MEMBERS, 1), (MEMBERS.swapaxes(0, 1), 0), (MEMBERS[:, :4], -2)]
)
def test_a_batch_that_may_be_fields_is_named(members, axis):
    with pytest.warns(CalibrationWarning, match="If it holds 30 fields"):
        assert calibration_series(FIELDS, members, member_axis=axis).pit.shape == (30, 4)


def test_a_plain_batch_is_not_doubted():
    assert calibration_series(FIELDS, MEMBERS.swapaxes(1, 2)).pit.shape == (30, 4)
    assert calibration_series(FIELDS, MEMBERS[:, :4], member_axis=2).pit.shape == (30, 4)


@pytest.mark.filterwarnings("ignore:.*effective:jaxcal.CalibrationWarning")
@pytest.mark.parametrize("axis", [0, -3, 1, -2, 2, -1])
def test_weights_follow_the_members_axes(axis):
    obs, members = rng.normal(size=(12, 3)), rng.normal(size=(12, 12, 3))
    weights = rng.uniform(0.2, 1, (12, 12))
    expected = energy_score(obs, members, weights=weights, fair=True)
    forecast = Weighted(np.moveaxis(members, 1, axis), weights.T if axis % 3 == 0 else weights)
    result = calibration_test(obs, forecast, member_axis=axis)
    np.testing.assert_allclose(result.series.realized, expected, rtol=1e-5)
    assert_agree(calibration_series(obs, forecast, member_axis=axis), result)


@pytest.mark.parametrize("weights", [[1, -1, 1], [0, 0, 0]])
@pytest.mark.parametrize("entry", [calibration_test, calibration_series, energy_score])
def test_one_check_of_weights(entry, weights):
    with pytest.raises(ValueError, match="not negative, and at least 1 must be positive"):
        entry(FIELDS[:, 0], Weighted(MEMBERS[:, :3, 0], weights))


@pytest.mark.parametrize("options", [{}, {"reduction": "kernel", "standardize": True}])
@pytest.mark.long
def test_missing_members(options, x64):
    obs, members = FIELDS[:, 0], MEMBERS[:, :, 0].copy()
    members[::3, 2, 1] = members[::4, 0] = np.nan
    series = calibration_series(obs, members, nan_policy="omit", **options)
    assert_agree(series, calibration_test(obs, members, nan_policy="omit", **options))
    alone = calibration_series(obs[0], members[0, [1, 3, 4, 5, 6, 7]], **options)
    np.testing.assert_allclose([x[0] for x in series], alone, rtol=1e-12)
    with pytest.raises(ValueError, match="leave members out"):
        calibration_series(obs, members, "band_depth", nan_policy="omit")


@pytest.mark.filterwarnings("ignore:.*effective:jaxcal.CalibrationWarning")
def test_labelled_weights():
    xr = pytest.importorskip("xarray")
    time, member = np.datetime64("2020-01-01") + np.arange(30), np.arange(8)
    weights = rng.uniform(0.2, 1, (30, 8))
    obs = xr.DataArray(FIELDS[:, 0], {"time": time}, ("time", "site"))
    members = xr.DataArray(
        MEMBERS[:, :, 0], {"time": time, "member": member}, ("time", "member", "site")
    )
    labelled = xr.DataArray(weights, {"time": time, "member": member})
    forecast = Weighted(members[rng.permutation(30)], labelled[::-1, ::-1].T)
    plain = calibration_series(FIELDS[:, 0], Weighted(MEMBERS[:, :, 0], weights))
    assert_agree(plain, calibration_test(obs, forecast))
    np.testing.assert_allclose(calibration_series(obs, forecast), plain, atol=1e-6)
    with pytest.raises(ValueError, match="no weight"):
        calibration_test(obs, Weighted(members, labelled[1:]))
