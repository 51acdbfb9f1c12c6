"""Scores with labels, extreme weights, large offsets and missing members."""

import functools

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import jaxcal
from jaxcal import CalibrationWarning, scores
from jaxcal.distributions import Normal, NormalMixture, StudentT, Weighted, WithDraws

_rng = np.random.default_rng(0)
OBS, MEMBERS = _rng.normal(size=(4, 3)), _rng.normal(size=(4, 9, 3))
OF_ENSEMBLES = [
    scores.energy_score,
    scores.kernel_score,
    scores.variogram_score,
    scores.dawid_sebastiani_score,
]


def slow_fair_energy(obs, members, weights):
    pairs = np.outer(weights, weights) * (1 - np.eye(len(weights)))
    within = np.sum(pairs * cdist(members, members)) / pairs.sum()
    return np.average(cdist(members, obs[None])[:, 0], weights=weights) - within / 2


@pytest.mark.parametrize(
    "logs", [np.arange(9) - 120, np.arange(9) + 200, [0, *range(-28, -20)], [*range(-208, -200), 0]]
)
def test_tiny_huge_and_uneven_weights(logs):
    weights = np.exp(np.array(logs, float))
    expected = [slow_fair_energy(y, x, weights) for y, x in zip(OBS, MEMBERS, strict=True)]
    fair = functools.partial(scores.energy_score, OBS, MEMBERS, fair=True)
    np.testing.assert_allclose(fair(weights=weights), expected, rtol=2e-5, atol=2e-6)
    if np.abs(logs).max() < 80:
        np.testing.assert_allclose(jax.jit(fair)(weights=weights), expected, rtol=2e-5, atol=2e-6)


def test_a_mixtures_tiny_weights():
    parts = MEMBERS[0, :2], np.stack([np.eye(3)] * 2)
    tiny, plain = (NormalMixture(*parts, np.array([3, 1]) * x) for x in (1e-60, 1.0))
    np.testing.assert_allclose(scores.log_score(OBS, tiny), scores.log_score(OBS, plain), 1e-6)


@pytest.mark.parametrize("score", OF_ENSEMBLES)
@pytest.mark.long
def test_missing_members_can_be_left_out(score):
    holed = MEMBERS.copy()
    holed[1, 0, 2] = holed[2, 4:8] = np.nan
    expected = [score(y, x[~np.isnan(x).any(axis=1)]) for y, x in zip(OBS, holed, strict=True)]
    omitting = functools.partial(score, nan_policy="omit")
    np.testing.assert_allclose(omitting(OBS, holed), expected, rtol=1e-4)
    assert np.isfinite(jax.grad(lambda x: omitting(OBS, x).sum())(holed)).all()
    assert np.isnan(score(OBS, holed)).tolist() == [False, True, True, False]


def test_a_member_without_weight_may_be_anything():
    for absent in (np.nan, np.inf, 1e12):
        members = np.array([[absent], [1], [3]]) + 1e9
        assert scores.energy_score([2 + 1e9], members, weights=[0, 1, 1]) == 0.5


@pytest.mark.parametrize("offset", [1e9, np.array([1e9, 0, -1e6])])
@pytest.mark.long
def test_large_offsets(offset):
    obs, members = OBS + offset, MEMBERS + offset
    for score in (scores.energy_score, scores.kernel_score, scores.dawid_sebastiani_score):
        np.testing.assert_allclose(score(obs, members), score(OBS, MEMBERS), rtol=1e-4)
    gaps = [np.abs(x[..., None] - x[..., None, :]) ** 0.5 for x in (obs, members)]
    expected = np.sum((gaps[0] - gaps[1].mean(axis=1)) ** 2, axis=(1, 2))
    np.testing.assert_allclose(scores.variogram_score(obs, members), expected, rtol=1e-5)
    centre = offset * np.ones(3)
    for forecast, law in (
        (Normal(centre, np.eye(3)), stats.multivariate_normal(np.zeros(3))),
        (StudentT(4.0, centre, np.eye(3)), stats.multivariate_t(np.zeros(3), df=4)),
    ):
        series = jaxcal.calibration_series(obs, forecast, "log")
        for actual in (scores.log_score(obs, forecast), series.realized):
            np.testing.assert_allclose(actual, -law.logpdf(OBS), rtol=1e-5)
    np.testing.assert_array_equal(
        *(jaxcal.calibration_series(*x, "mean").pit for x in ((obs, members), (OBS, MEMBERS)))
    )


@pytest.mark.parametrize(
    "parts", [[[1, 1], [1, 0], [0, 1]], [[1, 0], [1, 1e-2], [0, 1]], [[1, 0], [0, 1], [0, 0]]]
)
def test_a_singular_ensemble_has_no_dawid_sebastiani_score(parts):
    rng, parts = np.random.default_rng(0), np.array(parts).T
    obs, members = rng.normal(size=(200, 2)) @ parts, rng.normal(size=(200, 20, 2)) @ parts
    with pytest.warns(CalibrationWarning, match="singular in 200 of 200"):
        assert np.isnan(scores.dawid_sebastiani_score(obs, members)).all()


def test_labels_are_aligned_or_refused():
    xr = pytest.importorskip("xarray")
    labels = {"time": [5, 6, 7, 8], "station": ["a", "b", "c"]}
    obs = xr.DataArray(OBS, labels)
    members = xr.DataArray(MEMBERS, labels | {"member": range(9)}, ("time", "member", "station"))
    anonymous = [x.assign_coords(name=x.station).drop_vars("station") for x in (obs, members)]
    shuffle = {"station": [2, 0, 1], "time": [3, 1, 0, 2]}
    for function in (*OF_ENSEMBLES, lambda *x: jaxcal.calibration_series(*x).difference):
        for y, x in ((obs, members), anonymous):
            actual = function(y, x.isel(shuffle).transpose("member", "station", "time"))
            np.testing.assert_allclose(actual, function(OBS, MEMBERS), rtol=1e-6)
        with pytest.raises(ValueError, match="labels of time differ"):
            function(obs, members.assign_coords(time=[6, 7, 8, 9]))
    weights = xr.DataArray(np.arange(9.0), {"member": range(9)})
    np.testing.assert_allclose(
        scores.energy_score(obs, members, weights=weights[::-1]),
        scores.energy_score(OBS, MEMBERS, weights=weights.values),
    )
    frames = obs[0].to_pandas(), members[0].to_pandas().iloc[:, ::-1]
    assert scores.energy_score(*frames) == scores.energy_score(OBS[0], MEMBERS[0])
    with pytest.raises(ValueError, match="one order"):
        scores.log_score(obs[:, ::-1], Normal(obs[0].drop_vars("time"), np.eye(3)))
    with pytest.warns(CalibrationWarning, match="matched by position"):
        scores.energy_score(obs, members.rename(time="init").assign_coords(init=[1, 2, 3, 4]))


def test_weights_follow_the_labels_or_are_refused():
    xr = pytest.importorskip("xarray")
    labels = {"time": [5, 6, 7, 8], "member": [*"abcdefghi"], "station": [*"xyz"]}
    members = xr.DataArray(MEMBERS, labels)
    obs = members[:, 0].drop_vars("member").copy(data=OBS)
    shares, areas = np.exp(members[..., 0]), np.exp(obs[0])

    def series(y, x, w, v, **options):
        return jaxcal.calibration_series(y, Weighted(x, w), variable_weights=v, **options).realized

    expected = series(OBS, MEMBERS, shares.values, areas.values)
    mixed = members[::-1, ::-1, ::-1]
    for found in (
        series(obs, mixed, shares.T, areas[::-1]),
        series(obs, mixed.transpose("member", ...), shares, areas, member_axis=0),
        series(obs, MEMBERS, shares.values, areas.to_series()[::-1]),
        series(obs, members, shares.values, areas.values),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-5)
    for call in (
        lambda: series(obs, mixed, shares.values, areas),
        lambda: series(obs, mixed, shares, areas.values),
        lambda: scores.energy_score(obs, mixed, weights=shares.values),
    ):
        with pytest.raises(ValueError, match="weights have no labels"):
            call()


def test_a_plain_density_does_not_follow_draws_that_are_reordered():
    xr = pytest.importorskip("xarray")
    labels = {"time": [5, 6, 7, 8], "station": [*"xyz"]}
    obs, draws = xr.DataArray(OBS, labels), xr.DataArray(MEMBERS, labels, ("time", "m", "station"))
    density = Normal(MEMBERS.mean(axis=1), np.eye(3))

    def series(y, x):
        return jaxcal.calibration_series(y, WithDraws(density, x), "log", exact=False).difference

    np.testing.assert_array_equal(series(obs, draws), series(OBS, MEMBERS))
    for mixed in (draws[::-1], draws[..., ::-1]):
        with pytest.raises(ValueError, match="density has no labels"):
            series(obs, mixed)
