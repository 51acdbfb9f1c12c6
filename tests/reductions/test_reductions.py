import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from jaxcal import calibration_series, scores
from jaxcal._arrays import precision
from jaxcal.distributions import Normal, StudentT
from jaxcal.reductions import NAMES
from tests import formulas

COV = np.array([[2.0, 0.6, 0.3], [0.6, 1.0, -0.2], [0.3, -0.2, 0.5]])


def each_as_observation(pool):
    return pool, np.array([np.delete(pool, k, axis=0) for k in range(len(pool))])


@pytest.mark.parametrize(
    "name", ["multivariate_rank", "average_rank", "band_depth", "mean", "variance"]
)
@pytest.mark.long
def test_preranks_match_r(name, r_values, x64):
    cases = [case for case in r_values["ensembles"] if "preranks_obs_first" in case]
    assert cases
    for case in cases:
        arguments = each_as_observation(np.vstack([case["obs"], case["members"]]))
        series = calibration_series(*arguments, name.replace("multivariate_rank", "copula"))
        np.testing.assert_allclose(series.realized, case["preranks_obs_first"][name], atol=1e-8)


def against_the_others(x, others):
    return jnp.abs(x - jnp.median(others, axis=0)).max()


@pytest.mark.parametrize(
    "reduction", [*sorted(set(NAMES) - {"log", "dovern_manner"}), jnp.max, against_the_others]
)
def test_pooled_estimator_is_exact(reduction, x64):
    """If each point in turn is the observation, the PITs tile [0, 1] and differences cancel."""
    rng = np.random.default_rng(0)
    zeros = rng.poisson(0.3, size=(12, 3)) * [0.1, 0.1, 0]
    for pool in (rng.normal(size=(12, 3)), rng.poisson(1.0, size=(12, 3)) * 0.1, zeros):
        series = jax.tree.map(np.asarray, calibration_series(*each_as_observation(pool), reduction))
        levels = np.linspace(0, 1, 25)[:, None]
        mass = np.clip((levels - series.pit_lower) / (series.pit_upper - series.pit_lower), 0, 1)
        np.testing.assert_allclose(mass.mean(axis=1), levels[:, 0], atol=1e-12)
        assert series.difference.sum() == pytest.approx(0, abs=1e-9)


def test_pooled_variogram_is_the_variogram_score(x64):
    obs, members = formulas.calibrated(4, 7, 3)
    realized = calibration_series(obs, members, "variogram").realized
    np.testing.assert_allclose(realized, scores.variogram_score(obs, members))


def dawid_sebastiani(x, reference):
    cov, error = np.cov(reference.T), x - reference.mean(axis=0)
    return np.linalg.slogdet(cov)[1] + error @ np.linalg.solve(cov, error)


def variogram(x, reference):
    def gaps(y):
        return np.sqrt(np.abs(y[..., None] - y[..., None, :]))

    return np.sum((gaps(x) - gaps(reference).mean(axis=0)) ** 2)


def kernel(x, reference):
    return 1 - np.exp(-cdist([x], reference, "sqeuclidean") / (2 * reference.var(0).sum())).mean()


@pytest.mark.parametrize(
    ("reduction", "formula"),
    [
        ("dawid_sebastiani", dawid_sebastiani),
        ("variogram", variogram),
        ("kernel", kernel),
        ("average_rank", lambda x, r: (r < x).mean()),
        ("band_depth", lambda x, r: ((r < x).sum(0) * (r > x).sum(0)).mean()),
        ("copula", lambda x, r: (r <= x).all(axis=1).sum()),
        (against_the_others, lambda x, r: np.abs(x - np.median(r, axis=0)).max()),
    ],
)
def test_split_estimator_follows_the_formula(reduction, formula, x64):
    obs, members = formulas.calibrated(6, 21, 3)
    series = calibration_series(obs, members, reduction, estimator="split")
    for y, x, pit in zip(obs, members, series.pit, strict=True):
        simulated = np.array([formula(draw, x[:10]) for draw in x[10:]])
        assert pit == pytest.approx(formulas.pit_bounds(formula(y, x[:10]), simulated, "split")[0])


def test_without_a_reference_sample_split_uses_every_member():
    obs, members = formulas.calibrated(6, 21, 3)
    series = calibration_series(obs, members, "mean", estimator="split")
    np.testing.assert_allclose(
        series.pit, (members.mean(2) <= obs.mean(1)[:, None]).mean(1), atol=1e-6
    )


@pytest.mark.long
@pytest.mark.parametrize("df", [None, 5.0])
def test_dovern_manner_matches_the_conditional_laws(df, x64):
    obs = np.random.default_rng(0).normal(size=(4, 3)) * 3
    expected = np.zeros(4)
    for i in range(3):
        rest = np.delete(np.arange(3), i)
        inverse = np.linalg.inv(COV[np.ix_(rest, rest)])
        errors = obs[:, i] - obs[:, rest] @ inverse @ COV[rest, i]
        scaled = errors / np.sqrt(COV[i, i] - COV[i, rest] @ inverse @ COV[rest, i])
        if df:
            distance = np.einsum("ti,ij,tj->t", obs[:, rest], inverse, obs[:, rest])
            scaled = stats.norm.ppf(
                stats.t.cdf(scaled * np.sqrt((df + 2) / (df + distance)), df + 2)
            )
        expected += scaled**2
    forecast = StudentT(df, np.zeros(3), COV) if df else Normal(np.zeros(3), COV)
    series = calibration_series(obs, forecast, "dovern_manner", key=jax.random.key(0), draws=9)
    np.testing.assert_allclose(series.realized, expected, rtol=1e-8)


@pytest.mark.parametrize("df", [0.7, 3.0, 30.0, 1000.0])
@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 2e-3), (np.float64, 1e-7)])
@pytest.mark.long
def test_normal_scores_of_a_t_from_centre_to_far_tail(df, dtype, rtol):
    obs = np.array([0.01, 0.3, 1, 3, 9])
    with precision(dtype):
        forecast = StudentT(dtype(df), np.zeros(1, dtype), np.eye(1, dtype=dtype))
        series = calibration_series(
            obs[:, None].astype(dtype), forecast, "dovern_manner", key=jax.random.key(0), draws=2
        )
    np.testing.assert_allclose(series.realized, stats.norm.isf(stats.t.sf(obs, df)) ** 2, rtol=rtol)


def test_average_rank_of_a_normal_is_the_average_pit():
    obs = np.random.default_rng(0).normal(size=(4, 3))
    forecast = Normal(np.ones(3), COV)
    series = calibration_series(obs, forecast, "average_rank", key=jax.random.key(0), draws=9)
    expected = stats.norm.cdf(obs, 1, np.sqrt(np.diag(COV))).mean(axis=1)
    np.testing.assert_allclose(series.realized, expected, rtol=1e-5)


def test_a_function_of_a_closed_form_forecast_gets_that_periods_distribution():
    obs, _ = formulas.calibrated(5, 2, 3)
    options = {"key": jax.random.key(0), "draws": 30}
    forecast = Normal(obs[::-1], COV)
    own = calibration_series(obs, forecast, lambda x, f: -f.log_prob(x), **options)
    named = calibration_series(obs, forecast, "log", exact=False, **options)
    np.testing.assert_allclose(own, named, atol=1e-4)
