"""Weighted members and variables, thinning, and periods that lack variables."""

import functools

import numpy as np
import pytest
from scipy.signal import lfilter

import jaxcal
from jaxcal import CalibrationWarning, calibration_series, calibration_test
from jaxcal.distributions import Weighted
from tests import formulas

pd = pytest.importorskip("pandas")
xr = pytest.importorskip("xarray")

OBS, MEMBERS = formulas.calibrated(40, 10, 4)
WEIGHTS = np.array([0.5, 1, 2, 1.5])


@pytest.mark.parametrize("reduction", ["energy", pytest.param("kernel", marks=pytest.mark.long)])
def test_equal_and_zero_weights_are_plain_members(reduction):
    padded = Weighted(np.insert(MEMBERS, 3, 50, axis=1), np.insert(np.full(10, 1e-60), 3, 0))
    found, expected = (
        calibration_test(OBS, x, reduction, standardize=True) for x in (padded, MEMBERS)
    )
    np.testing.assert_allclose(found.series, expected.series, atol=1e-9)
    assert found.entropy.pvalue == pytest.approx(expected.entropy.pvalue)


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
def test_weighted_scores_are_fair_and_follow_the_member_axis():
    weights = np.random.default_rng(1).uniform(0.5, 2, (40, 10))
    result = calibration_test(OBS, Weighted(MEMBERS.swapaxes(0, 1), weights.T), member_axis=0)
    scores = [
        formulas.energy_score(y, x, True, w) for y, x, w in zip(OBS, MEMBERS, weights, strict=True)
    ]
    np.testing.assert_allclose(result.series.realized, scores)


@pytest.mark.long
@pytest.mark.parametrize(
    ("reduction", "estimator"),
    [("energy", "pooled"), ("energy", "linear"), ("band_depth", "pooled")],
)
def test_importance_weights_mend_a_wide_proposal(reduction, estimator):
    rng = np.random.default_rng(0)
    obs, members = rng.normal(size=(300, 2)), 1.6 * rng.normal(size=(300, 600, 2))
    forecast = Weighted(members, np.exp(-(members**2).sum(axis=2) * (1 - 1.6**-2) / 2))
    assert calibration_test(obs, forecast, reduction, estimator=estimator).pvalue > 1e-3
    assert calibration_test(obs, members, reduction, estimator=estimator).pvalue < 1e-9


def test_few_effective_members():
    weights = np.tile([10.0, 10, 10, *[1] * 7], (40, 1))
    weights[7] = np.eye(10)[0]
    with pytest.warns(CalibrationWarning, match="too few effective"):
        result = calibration_test(OBS, Weighted(MEMBERS, weights))
    assert "under 2 effective members (period 7)" in result.notes[0]


@pytest.mark.parametrize("weights", [-np.ones(10), np.zeros(10), np.full(10, np.nan), np.ones(9)])
def test_bad_member_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        calibration_test(OBS, Weighted(MEMBERS, weights))


@pytest.mark.long
def test_variable_weights_multiply_squared_differences_after_standardising():
    pool = np.concatenate([OBS[:, None], MEMBERS], axis=1)
    standard = (pool - pool.mean(1, keepdims=True)) / pool.std(1, keepdims=True)
    for points, standardize in ((pool, False), (standard, True)):
        points = points * np.sqrt(WEIGHTS)
        result = calibration_test(OBS, MEMBERS, variable_weights=WEIGHTS, standardize=standardize)
        formulas.assert_series(
            result.series, formulas.energy_series(points[:, 0], points[:, 1:]), rtol=1e-10
        )
    with pytest.raises(ValueError, match="no use for variable_weights"):
        calibration_test(OBS, MEMBERS, "copula", variable_weights=WEIGHTS)


def test_variable_weights_by_label():
    labels = {"time": range(40), "lat": [60.0, 0.0], "lon": [5, 10]}
    obs = xr.DataArray(OBS.reshape(40, 2, 2), labels)
    forecast = xr.DataArray(MEMBERS.reshape(40, 10, 2, 2), labels, ("time", "member", "lat", "lon"))
    area = xr.DataArray([1, 0.5], {"lat": [0.0, 60.0]})
    expected = calibration_test(OBS, MEMBERS, variable_weights=[0.5, 0.5, 1, 1]).mean_score
    for members in (forecast.transpose("lon", "member", "lat", "time"), forecast.values):
        for weights in ("coslat", "area", area):
            result = calibration_test(
                obs.assign_coords(area=area), members, variable_weights=weights
            )
            assert result.mean_score == pytest.approx(expected)
    with pytest.raises(ValueError, match="do not match"):
        calibration_test(obs, forecast, variable_weights=area[:1])


def test_what_goes_by_position_does_not_follow_input_that_is_reordered():
    labels = {"time": range(40), "location": [*"dbca"]}
    obs = xr.DataArray(OBS, labels)
    forecast = xr.DataArray(MEMBERS, labels, ("time", "member", "location"))
    expected = calibration_test(OBS, MEMBERS, variable_weights=WEIGHTS).mean_score
    assert calibration_test(obs, forecast, variable_weights=WEIGHTS).mean_score == expected
    test = functools.partial(calibration_test, layout=jaxcal.io.Layout(joint="location"))
    tables = [x.to_dataframe("value").reset_index() for x in (obs, forecast)]
    for pair in ((obs.sortby("location"), forecast), (obs, forecast.sortby("location")), tables):
        with pytest.raises(ValueError, match="another order"):
            test(*pair, variable_weights=WEIGHTS)
        by_label = dict(zip("dbca", WEIGHTS, strict=True))
        assert test(*pair, variable_weights=by_label).mean_score == pytest.approx(expected)
        with pytest.warns(CalibrationWarning, match="variable_names is matched by position"):
            test(*pair, variable_names=[*"DBCA"])
    with pytest.warns(CalibrationWarning, match="times is matched by position"):
        calibration_test(obs[::-1], forecast[::-1], times=range(40))


@pytest.mark.parametrize(
    "reduction",
    [
        "energy",
        *(
            pytest.param(x, marks=pytest.mark.long)
            for x in ("kernel", "variance", "variogram", "band_depth", "copula", "dawid_sebastiani")
        ),
    ],
)
def test_partial_periods_are_tested_on_their_own_variables(reduction):
    obs, members = OBS + 280, MEMBERS + 280
    obs[::2, 1], members[::4, 3, 1] = np.nan, np.nan
    result = calibration_test(obs, members, reduction, nan_policy="partial")
    for rows, used in ((slice(0, None, 2), [0, 2, 3]), (slice(1, None, 2), [0, 1, 2, 3])):
        expected = calibration_test(obs[rows][:, used], members[rows][..., used], reduction).series
        np.testing.assert_allclose(result.series.pit[rows], expected.pit)
        np.testing.assert_allclose(result.series.difference[rows], expected.difference, atol=1e-7)
    assert not result.warnings
    pure = calibration_series(obs - 280, members - 280, reduction, nan_policy="partial")
    np.testing.assert_allclose(pure.pit, result.series.pit, atol=1e-6)


def test_partial_tables_keep_their_periods():
    index = pd.MultiIndex.from_product(
        [range(40), range(10), list("abcd")], names=["time", "member", "variable"]
    )
    forecast = pd.DataFrame({"value": MEMBERS.ravel()}, index)
    obs = OBS.copy()
    obs[np.arange(40), np.arange(40) % 4] = np.nan
    table = pd.DataFrame({"value": obs.ravel()}, index.droplevel("member").unique()).dropna()
    with pytest.raises(ValueError, match='nan_policy="partial"'):
        calibration_test(table, forecast)
    results = [
        calibration_test(*x, nan_policy="partial") for x in ((table, forecast), (obs, MEMBERS))
    ]
    np.testing.assert_allclose(results[0].series, results[1].series)
    sizes = jaxcal.diagnose(table, forecast, nan_policy="partial").sizes
    np.testing.assert_allclose(sizes.bias.estimate, np.nanmean(MEMBERS.mean(axis=1) - obs, axis=0))


@pytest.mark.long
def test_scattered_gaps_at_many_stations():
    rng = np.random.default_rng(0)
    obs = np.where(rng.random((365, 40)) < 0.1, np.nan, rng.normal(size=(365, 40)))
    members = rng.normal(size=(365, 20, 40))
    with pytest.warns(CalibrationWarning) as caught:
        calibration_test(obs, members, nan_policy="omit")
    assert 'nan_policy="partial"' in str(caught[0].message)
    assert calibration_test(obs, members, nan_policy="partial").periods == 365


def test_thinning():
    rng = np.random.default_rng(0)
    obs, noise = rng.normal(size=(200, 2)), rng.normal(size=(200, 260, 2))
    chains = lfilter([0.19**0.5], [1, -0.9], noise, axis=1)[:, 60:]
    with pytest.warns(CalibrationWarning, match='thin="auto"'):
        calibration_test(obs, chains)
    result = calibration_test(obs, chains, thin="auto")
    step = int(result.notes[0].split()[5].rstrip(":"))
    assert 30 <= step <= 66
    assert result.pvalue == calibration_test(obs, chains[:, ::step]).pvalue
    assert calibration_test(obs, noise[:, :200], thin="auto").members == 200
    with pytest.raises(ValueError, match="sorted"):
        calibration_test(obs, np.sort(chains, axis=1), thin="auto")
