import dataclasses
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy import special, stats

from jaxcal import CalibrationWarning, calibration_series, calibration_test, scores
from jaxcal.distributions import Custom, Normal, NormalMixture, StudentT, WithDraws

KEY = jax.random.key(0)
EYE = np.eye(2)


def parameters(*shape):
    rng = np.random.default_rng(shape)
    roots = rng.normal(size=(*shape, shape[-1] + 3))
    return rng.normal(size=shape), roots @ roots.swapaxes(-1, -2) / shape[-1]


@pytest.mark.parametrize("variables", [1, 4, 17])
@pytest.mark.long
def test_densities_match_scipy(variables, x64):
    means, covs = parameters(19, variables)
    x = 2 * means[::-1]
    normals = np.array(
        [stats.multivariate_normal.logpdf(x, *p) for p in zip(means, covs, strict=True)]
    )
    np.testing.assert_allclose(scores.log_score(x, Normal(means, covs)), -np.diag(normals))
    np.testing.assert_allclose(Normal(means[0], covs[0]).log_prob(x), normals[0])
    for df in (4.5, 300):
        student = stats.multivariate_t(means[0], covs[0], df).logpdf(x)
        np.testing.assert_allclose(StudentT(df, means[0], covs[0]).log_prob(x), student)
    weights = np.arange(19.0)
    mixture = special.logsumexp(normals, axis=0, b=weights[:, None] / weights.sum())
    np.testing.assert_allclose(NormalMixture(means, covs, weights).log_prob(x), mixture)


def test_mixture_density_far_in_the_tail_and_between_tight_components():
    means, covs = np.array([[0.0, 0.0], [1e3, 0.0]]), np.array([EYE, 1e-2 * EYE])
    x = np.array([[1e3 + 0.125, 0.0], [-300.0, 0.0]])
    terms = [stats.multivariate_normal.logpdf(x, *p) for p in zip(means, covs, strict=True)]
    expected = special.logsumexp(terms, axis=0, b=0.5)
    np.testing.assert_allclose(NormalMixture(means, covs).log_prob(x), expected, rtol=1e-5)


@pytest.mark.long
def test_a_large_mixture_holds_no_matrix_of_pairs():
    def series(obs, means, covs):
        return calibration_series(obs, NormalMixture(means, covs), "log", key=KEY).difference.sum()

    shapes = [jax.ShapeDtypeStruct(s, np.float32) for s in ((8, 3), (8, 5000, 3), (8, 5000, 3, 3))]
    for function in (series, jax.grad(series, argnums=1)):
        memory = jax.jit(function).lower(*shapes).compile().memory_analysis()
        assert memory.temp_size_in_bytes < 4 * 5000**2


@pytest.mark.long
def test_draws_follow_their_laws():
    means, covs = parameters(2, 3)
    direction = np.array([1.0, -2.0, 0.5])
    centres, spreads = means @ direction, np.sqrt(covs @ direction @ direction)

    def mixture_cdf(x):
        return stats.norm.cdf(x[:, None], centres, spreads) @ [0.25, 0.75]

    for forecast, cdf in [
        (Normal(means[0], covs[0]), stats.norm(centres[0], spreads[0]).cdf),
        (StudentT(3, means[0], covs[0]), stats.t(3, centres[0], spreads[0]).cdf),
        (NormalMixture(means, covs, [1, 3]), mixture_cdf),
    ]:
        assert stats.kstest(np.asarray(forecast.sample(KEY, 20_000)) @ direction, cdf).pvalue > 1e-3


@pytest.mark.parametrize("df", [None, 6.0, 1e3])
def test_exact_log_score_laws_match_scipy(df):
    means, covs = parameters(30, 3)
    obs = means[::-1]
    squared = np.einsum("ti,ij,tj->t", obs - means, np.linalg.inv(covs[0]), obs - means)
    forecast = StudentT(df, means, covs[0]) if df else Normal(means, covs[0])
    pit = stats.f.cdf(squared / 3, 3, df) if df else stats.chi2.cdf(squared, 3)
    law = (
        stats.multivariate_t(shape=covs[0], df=df) if df else stats.multivariate_normal(cov=covs[0])
    )
    result = calibration_test(obs, forecast, "log")
    assert (result.estimator, result.members) == ("exact", 0)
    np.testing.assert_allclose(result.series.pit, pit, atol=1e-9)
    np.testing.assert_allclose(result.series.expected, law.entropy(), rtol=1e-6)


@pytest.mark.long
def test_simulated_log_score_agrees_with_the_exact_law():
    means, covs = parameters(20, 3)
    forecast, obs, draws = StudentT(6, means, covs), means + 1, 4000
    exact = calibration_series(obs, forecast, "log")
    simulated = calibration_series(obs, forecast, "log", exact=False, key=KEY, draws=draws)
    np.testing.assert_allclose(simulated.pit, exact.pit, atol=4 * 0.5 / np.sqrt(draws))
    spread = np.std(forecast.log_prob(forecast.sample(KEY, draws)), axis=1).max()
    np.testing.assert_allclose(simulated.expected, exact.expected, atol=4 * spread / np.sqrt(draws))


@pytest.mark.long
def test_every_form_of_one_forecast_gives_one_result():
    means, _ = parameters(30, 2)
    obs, normal = means[::-1], Normal(means, EYE)
    members = normal.sample(KEY, 40)
    custom = Custom(
        lambda key, draws, mean: mean + jax.random.normal(key, (draws, 2), jnp.float32),
        lambda x, mean: jax.scipy.stats.norm.logpdf(x, mean).sum(),
        means,
    )
    options = {"key": KEY, "draws": 40, "exact": False}
    expected = calibration_series(obs, normal, "log", **options)
    for forecast in (normal, custom, WithDraws(normal, members), WithDraws(custom, members)):
        np.testing.assert_allclose(
            calibration_test(obs, forecast, "log", **options).series, expected, atol=1e-4
        )
    sampled = calibration_test(obs, normal, **options).series
    np.testing.assert_allclose(sampled, calibration_series(obs, members), atol=1e-5)


def test_an_offset_in_a_closed_form_changes_nothing():
    means, _ = parameters(30, 2)
    results = [
        calibration_test(means[::-1] + offset, Normal(means + offset, EYE), key=KEY, draws=300)
        for offset in (0, 1e9)
    ]
    np.testing.assert_allclose(results[1].series, results[0].series, atol=1e-5)


def test_an_observation_outside_the_support():
    pair = (
        lambda key, draws: jax.random.exponential(key, (draws, 2)),
        lambda x: jax.scipy.stats.expon.logpdf(x).sum(),
    )
    obs = np.random.default_rng(0).exponential(size=(40, 2))
    obs[17, 1] = -1
    with pytest.warns(CalibrationWarning, match="infinite in period 17"):
        result = calibration_test(obs, pair, "log", key=KEY, draws=19)
    assert (result.series.pit_lower[17], result.series.pit_upper[17]) == (0.95, 1)
    assert (result.entropy.statistic, result.entropy.pvalue) == (np.inf, 0)
    assert result.verdict == "overconfident"
    assert result.to_dict()["entropy"]["statistic"] == "inf"


@pytest.mark.long
@pytest.mark.parametrize("reduction", ["energy", "log"])
def test_gradient_through_reparameterised_draws(reduction, x64):
    obs, _ = parameters(3, 2)

    @jax.jit
    def difference(mean, spread):
        forecast = Normal(mean, spread**2 * EYE + 0.3)
        return calibration_series(obs, forecast, reduction, key=KEY, draws=8).difference.mean()

    check_grads(difference, (np.array([0.1, -0.2]), 0.7), order=1, modes=["rev"], eps=1e-6)


@pytest.mark.long
def test_gradient_through_a_large_factorisation(x64):
    obs, covs = parameters(3, 6)

    @jax.jit
    def total(covs):
        forecast = Normal(np.zeros(6), covs)
        return scores.log_score(obs, forecast).sum() + forecast.sample(KEY, 2).sum()

    check_grads(total, (covs,), order=1, eps=1e-6)


def test_gradient_of_a_mixtures_density(x64):
    means, covs = parameters(5, 2)

    @jax.jit
    def score(means, spread, weights):
        return scores.log_score(np.ones((3, 2)), NormalMixture(means, spread * covs, weights))

    check_grads(score, (means, 0.7, np.arange(1.0, 6)), order=1, modes=["rev"], eps=1e-6)


@dataclasses.dataclass
class Model:
    spread: float

    def sample(self, key, draws):
        def step(state, noise):
            return state + noise, None

        return jax.lax.scan(
            step,
            jnp.zeros((draws, 2), jnp.float32),
            self.spread * jax.random.normal(key, (1, draws, 2)),
        )[0]


@pytest.mark.long
@pytest.mark.parametrize(
    "series", [calibration_series, lambda *x, **k: calibration_test(*x, **k).series]
)
def test_a_changed_model_is_sampled_anew(series):
    obs, model = parameters(30, 2)[0], Model(1.0)
    before = series(obs, Custom(model.sample, None), key=KEY, draws=20).expected
    model.spread = 3.0
    after = series(obs, Custom(model.sample, None), key=KEY, draws=20).expected
    np.testing.assert_allclose(after, 3 * before, rtol=1e-5)


def test_draws_frozen_by_tracing_are_noticed():
    frozen = Custom(lambda key, draws: np.random.default_rng(0).normal(size=(draws, 2)), None)
    with pytest.warns(CalibrationWarning, match="share one ensemble"):
        calibration_test(parameters(30, 2)[0], frozen, key=KEY, draws=20)


@pytest.mark.long
def test_gradients_of_a_t_forecast(x64):
    obs = np.array([[0.0, 1.0], [2.0, -1.0]])

    @jax.jit
    def difference(df, mean):
        by_df = calibration_series(obs, StudentT(df, mean, EYE), "log")
        by_mean = calibration_series(obs, StudentT(5, mean, EYE), "dovern_manner", key=KEY, draws=4)
        return (by_df.difference + by_mean.difference).sum()

    check_grads(difference, (5.0, np.zeros(2)), order=1, modes=["rev"], eps=1e-6)


MANY_FACTORISATIONS = """
import jax, jaxcal, numpy as np
covs = np.eye(20) * np.linspace(1, 2, 5000)[:, None, None]
obs = np.random.default_rng(0).normal(size=(5000, 20))
forecast = jaxcal.distributions.Normal(np.zeros(20), covs)
jaxcal.calibration_test(obs, forecast, "log")
key = jax.random.key(0)
jaxcal.calibration_series(obs, forecast, "dovern_manner", key=key, draws=9).pit.item(0)
own = lambda x, f: x @ jax.numpy.linalg.cholesky(f.cov) @ x
jaxcal.calibration_test(obs, forecast, own, key=key, draws=2)
"""


@pytest.mark.long
def test_blocks_that_factorise_matrices_do_not_deadlock():
    assert subprocess.run([sys.executable, "-c", MANY_FACTORISATIONS], timeout=240).returncode == 0


def series_of(forecast, *args, **options):
    return calibration_series(np.zeros((8, 2)), forecast, *args, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Normal([0, 0], [EYE, [[1, 2], [2, 1]]]), r"positive definite at index \[1\]"),
        (lambda: Normal([0, 0], [[1, 0], [0.5, 1]]), "Cholesky factor"),
        (lambda: Normal([0, np.nan], EYE), "NaN"),
        (lambda: Normal([0, 0], [1, 1]), r"\(\.\.\., d, d\)"),
        (lambda: Normal([0, 0, 0], EYE), "3 variables"),
        (lambda: Normal(np.zeros((3, 2)), [EYE] * 4), "disagree"),
        (lambda: StudentT(0, [0, 0], EYE), "df is not positive"),
        (lambda: NormalMixture(np.zeros((3, 2)), [EYE] * 2), "3 components"),
        (lambda: NormalMixture(np.zeros((2, 2)), [EYE] * 2, [-1, -2]), "not their logs"),
        (lambda: series_of(Normal([0, 0], EYE)), r"key=jax\.random\.key"),
        (lambda: series_of(Normal([0, 0], EYE), key=0), "one JAX key"),
        (lambda: series_of(Normal([0, 0], EYE), key=KEY, draws=1), "at least 2"),
        (lambda: series_of(Normal(np.zeros((7, 2)), EYE), key=KEY), "batch shape"),
        (lambda: series_of(Normal([0], [[1]]), key=KEY), "1 variables"),
        (lambda: series_of(Normal([0, 0], EYE), "log", standardize=True), "standardize"),
        (lambda: series_of(Custom(lambda key, n: jnp.zeros(n), None), key=KEY), "must return"),
        (
            lambda: series_of(Custom(lambda key, n: jnp.zeros((n, 2)), None), "log", key=KEY),
            "log_prob",
        ),
        (lambda: series_of(WithDraws(stats.norm.logpdf, np.ones((8, 3, 2))), "log"), "jax.scipy"),
        (lambda: series_of(WithDraws(jnp.abs, np.ones((8, 3, 2))), "log"), "scalar"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
