"""jaxcal inside and after NumPyro, distrax and Optax."""

import re
import warnings

import distrax
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import optax
import pandas as pd
import pytest
from jax import export
from numpyro.infer import MCMC, NUTS, Predictive
from scipy import stats

import jaxcal
from jaxcal.distributions import Normal, StudentT, WithDraws

KEY = jax.random.key(0)
COV = np.array([[1.0, 0.5], [0.5, 2.0]], np.float32)
MEANS = np.random.default_rng(0).normal(size=(60, 2)).astype(np.float32)
OBS = MEANS + np.random.default_rng(1).multivariate_normal([0, 0], COV, 60).astype(np.float32)
# A calibrated forecast fails a check at this level once in a thousand seeds.
LEVEL = 1e-3


@pytest.mark.long
def test_predictive_draws_of_a_fitted_model():
    def model(x, y=None):
        slope = numpyro.sample("slope", dist.Normal(0, 3).expand([2]).to_event(1))
        noise = numpyro.sample("noise", dist.HalfNormal(3))
        with numpyro.plate("periods", len(x)):
            numpyro.sample("y", dist.Normal(x[:, None] * slope, noise).to_event(1), obs=y)

    rng = np.random.default_rng(0)
    x = rng.normal(size=2200)
    y = x[:, None] * [1, -2] + 0.5 * rng.normal(size=(2200, 2))
    mcmc = MCMC(NUTS(model), num_warmup=150, num_samples=200, progress_bar=False)
    mcmc.run(KEY, x[200:], y[200:])
    predictive = Predictive(model, mcmc.get_samples())
    draws = predictive(jax.random.key(1), x[:200])["y"]
    assert jaxcal.calibration_test(y[:200], draws, member_axis=0).pvalue > LEVEL
    noisier = y[:200] + 0.5 * rng.normal(size=(200, 2))
    assert jaxcal.calibration_test(noisier, draws, member_axis=0).verdict == "overconfident"
    with pytest.raises(ValueError, match="Predictive"):
        jaxcal.calibration_test(y[:200], predictive(KEY, x[:200], y[:200])["y"], member_axis=0)


@pytest.mark.parametrize(
    ("foreign", "own"),
    [
        (dist.MultivariateNormal(MEANS, COV), Normal(MEANS, COV)),
        (dist.MultivariateNormal(np.zeros(2), COV), Normal(np.zeros(2), COV)),
        (dist.MultivariateStudentT(5.0, MEANS, np.linalg.cholesky(COV)), StudentT(5, MEANS, COV)),
        (distrax.MultivariateNormalFullCovariance(MEANS, COV), Normal(MEANS, COV)),
    ],
)
@pytest.mark.long
def test_foreign_distributions_agree_with_jaxcals_own(foreign, own):
    draws = 2000
    options = {"key": KEY, "draws": draws}
    exact = jaxcal.calibration_test(OBS, own, "log").series
    simulated = jaxcal.calibration_test(OBS, foreign, "log", **options).series
    np.testing.assert_allclose(simulated.realized, exact.realized, rtol=1e-4)
    np.testing.assert_allclose(simulated.pit, exact.pit, atol=4.5 * 0.5 / np.sqrt(draws))
    np.testing.assert_allclose(jaxcal.scores.log_score(OBS, foreign), exact.realized, rtol=1e-4)
    pair = [
        jaxcal.calibration_test(OBS, f, "dovern_manner", key=KEY, draws=20) for f in (foreign, own)
    ]
    np.testing.assert_allclose(pair[0].series.realized, pair[1].series.realized, rtol=1e-3)
    pair = [jaxcal.calibration_test(OBS, f, **options) for f in (foreign, own)]
    np.testing.assert_allclose(pair[0].series.pit, pair[1].series.pit, atol=4.5 / np.sqrt(draws))


def test_a_foreign_distribution_under_jit_and_grad():
    def loss(scale):
        forecast = dist.Normal(MEANS, scale).to_event(1)
        return jaxcal.calibration_series(OBS, forecast, key=KEY, draws=30).realized.mean()

    slope = jax.jit(jax.grad(loss))
    assert slope(0.2) < 0 < slope(5.0)


@pytest.mark.long
def test_a_foreign_density_with_given_draws_and_a_missing_member():
    forecast = dist.Normal(MEANS, 1.0).to_event(1)
    draws = np.array(forecast.sample(KEY, (9,)))
    draws[3, 5] = np.nan
    options = {"member_axis": 0, "nan_policy": "omit"}
    result = jaxcal.calibration_test(OBS, WithDraws(forecast, draws), "log", **options)
    expected = -np.nanmean(stats.norm.logpdf(draws, MEANS).sum(axis=2), axis=0)
    np.testing.assert_allclose(result.series.expected, expected, rtol=1e-5)


@pytest.mark.long
def test_numpyro_support_is_respected_without_validation():
    obs = np.random.default_rng(0).uniform(size=(30, 2))
    obs[4] = 2
    forecast = dist.Exponential(jnp.ones(2), validate_args=False).to_event(1)
    with pytest.warns(jaxcal.CalibrationWarning, match="infinite in period 4"):
        jaxcal.calibration_test(1 - obs, forecast, "log", key=KEY, draws=20)


@pytest.mark.parametrize(
    ("forecast", "remedy"),
    [(dist.Normal(MEANS, 1.0), r"\.to_event\(1\)"), (distrax.Normal(MEANS, 1.0), "Independent")],
)
def test_a_scalar_event_is_refused(forecast, remedy):
    with pytest.raises(ValueError, match=remedy):
        jaxcal.calibration_test(OBS, forecast, key=KEY)


def test_a_discrete_numpyro_distribution():
    shares, obs = np.array([0.5, 0.3, 0.2]), np.random.default_rng(0).integers(3, size=(30, 2))
    forecast = dist.Categorical(jnp.array([shares, shares])).to_event(1)
    np.testing.assert_allclose(
        jaxcal.scores.log_score(obs, forecast), -np.log(shares[obs]).sum(1), 1e-5
    )


def test_labelled_parameters_must_be_in_the_observations_order():
    obs = pd.DataFrame(OBS, columns=["a", "b"])
    assert jaxcal.calibration_test(obs, Normal(obs.mean(), obs.cov()), "log").variable_names == (
        "a",
        "b",
    )
    for other in (obs[["b", "a"]], obs[::-1]):
        with pytest.raises(ValueError, match="one order"):
            jaxcal.calibration_test(obs, Normal(other, COV), "log")


@pytest.mark.long
def test_training_on_the_energy_score_cures_overconfidence():
    rng = np.random.default_rng(0)
    train, held_out = (
        rng.multivariate_normal([0, 0], COV, 4000),
        rng.multivariate_normal([0, 0], COV, 200),
    )
    optimiser = optax.adam(optax.cosine_decay_schedule(0.05, 200))

    def ensemble(factor, key, periods):
        return jax.random.normal(key, (periods, 8, 2)) @ factor

    def loss(factor, key):
        return jaxcal.scores.energy_score(
            train, ensemble(factor, key, len(train)), fair=True
        ).mean()

    def step(carry, key):
        factor, state = carry
        updates, state = optimiser.update(jax.grad(loss)(factor, key), state)
        return (optax.apply_updates(factor, updates), state), None

    narrow = 0.3 * jnp.eye(2)
    (trained, _), _ = jax.lax.scan(
        step, (narrow, optimiser.init(narrow)), jax.random.split(KEY, 200)
    )
    before, after = (
        jaxcal.calibration_test(held_out, ensemble(f, KEY, 200)) for f in (narrow, trained)
    )
    assert before.verdict == "overconfident"
    assert after.pvalue > LEVEL
    np.testing.assert_allclose(trained.T @ trained, COV, atol=0.2)


def sharing_noise(name):
    loc = np.zeros((40, 2), np.float32)
    if name == "t":
        dist = pytest.importorskip("numpyro.distributions")
        return dist.MultivariateStudentT(3.0, loc, np.eye(2, dtype=np.float32))
    if name == "independent t":
        dist = pytest.importorskip("numpyro.distributions")
        return dist.StudentT(3.0, loc).to_event(1)
    distrax = pytest.importorskip("distrax")
    base = distrax.MultivariateNormalDiag(loc[0], loc[0] + 1)
    return distrax.Transformed(base, distrax.Block(distrax.ScalarAffine(loc), 1))


@pytest.mark.long
@pytest.mark.parametrize("name", ["t", "independent t", "transformed"])
def test_foreign_draws_are_independent_across_periods(name):
    from jaxcal.distributions import Foreign

    draws = np.asarray(Foreign(sharing_noise(name)).draw(jax.random.key(0), 150, (40,)))
    correlations = np.corrcoef(np.log(np.linalg.norm(draws, axis=2)))[np.triu_indices(40, 1)]
    assert abs(correlations.mean()) < 4 / np.sqrt(150 * len(correlations))


@pytest.mark.long
@pytest.mark.parametrize("decimals", [6, 3])
def test_support_allows_for_rounding(decimals):
    dist = pytest.importorskip("numpyro.distributions")
    shares = np.random.default_rng(0).dirichlet([9.0] * 5, 50)
    forecast = dist.Dirichlet(np.full(5, 9.0))
    expected = jaxcal.scores.log_score(shares, forecast)
    rounded = jaxcal.scores.log_score(shares.round(decimals), forecast)
    np.testing.assert_allclose(rounded, expected, atol=200 * 10.0**-decimals)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert np.isinf(jaxcal.scores.log_score(0.9 * shares, forecast)).all()
        bounded = dist.Uniform(0, np.float32([0.3])).to_event(1)
        scores = jaxcal.scores.log_score(np.float32([[0.1], [0.3000001], [0.31]]), bounded)
    assert np.isfinite(scores).tolist() == [True, True, False]


def each(law):
    return distrax.Independent(law, 1)


def through(law, bijector):
    return distrax.Transformed(law, distrax.Block(bijector, 1))


TWOS = np.full(2, 2.0, np.float32)
# A law, a point within its support, and points outside it.
BOUNDED = {
    "dirichlet": (lambda: distrax.Dirichlet(TWOS), [0.333, 0.666], [[3, 5], [-0.5, 1.5]]),
    "beta": (lambda: each(distrax.Beta(TWOS, TWOS)), [0.2, 0.7], [[0.5, 1.1], [-0.1, 0.5]]),
    "gamma": (lambda: each(distrax.Gamma(TWOS, TWOS)), [0.2, 7], [[-1, 1], [0, 1]]),
    "bernoulli": (lambda: each(distrax.Bernoulli(TWOS)), [0, 1], [[2, 1], [0.5, 1]]),
    "categorical": (lambda: each(distrax.Categorical(COV)), [0, 1], [[2, 1], [0.5, 1]]),
    "one hot": (lambda: distrax.OneHotCategorical(TWOS), [0, 1], [[1, 1], [0.5, 0.5]]),
    "multinomial": (lambda: distrax.Multinomial(3, TWOS), [1, 2], [[1, 1], [4, -1]]),
    "logit normal": (
        lambda: through(each(distrax.Normal(TWOS, 1.0)), distrax.Sigmoid()),
        [0.2, 0.7],
        [[0.5, 1.1], [0, 0.5]],
    ),
    "log normal": (
        lambda: each(distrax.Transformed(distrax.Normal(TWOS, 1.0), distrax.Lambda(jnp.exp))),
        [0.2, 7],
        [[-1, 1], [0, 1]],
    ),
    "shifted dirichlet": (
        lambda: through(distrax.Dirichlet(TWOS), distrax.Shift(1.0)),
        [1.25, 1.75],
        [[2, 2], [0.25, 0.75]],
    ),
    "dirichlet mixture": (
        lambda: distrax.MixtureSameFamily(distrax.Categorical(TWOS), distrax.Dirichlet(COV)),
        [0.25, 0.75],
        [[3, 5], [-0.5, 1.5]],
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", BOUNDED)
def test_the_support_of_a_distrax_law_is_respected(name):
    make, inside, outside = BOUNDED[name]
    scores = jaxcal.scores.log_score(np.float32([inside, [np.nan, 1], *outside]), make())
    np.testing.assert_allclose(scores[0], -make().log_prob(jnp.float32(inside)), rtol=1e-5)
    # distrax gives a category that is NaN the log probability 0.
    assert np.isnan(scores[1]) or name == "categorical"
    assert np.isposinf(scores[2:]).all()


@pytest.mark.long
def test_a_point_outside_one_component_is_scored_by_the_other():
    def score(shape):
        law = distrax.MixtureOfTwo(0.25, distrax.Gamma(shape, 1.0), distrax.Normal(0 * TWOS, 1.0))
        return jaxcal.scores.log_score(np.float32([-1, -2]), each(law))

    value, gradient = jax.jit(jax.value_and_grad(score))(TWOS)
    assert value == pytest.approx(-np.log(0.75 * stats.norm.pdf([-1, -2])).sum(), rel=1e-5)
    np.testing.assert_array_equal(gradient, 0)


@pytest.mark.long
def test_parameters_that_are_nan_do_not_pass_for_a_point_outside():
    bijector = distrax.Chain([distrax.Sigmoid(), distrax.Shift(np.nan)])
    for law in (
        through(each(distrax.Normal(TWOS, 1.0)), bijector),
        distrax.Dirichlet(np.nan * TWOS),
    ):
        assert np.isnan(jaxcal.scores.log_score(np.float32([0.25, 0.75]), law))


@pytest.mark.long
def test_a_rounded_point_keeps_its_gradient():
    law, point = dist.Dirichlet(np.full(3, 4.0)), jnp.array([0.333, 0.333, 0.333])
    gradient = jax.jit(jax.grad(jaxcal.scores.log_score))(point, law)
    np.testing.assert_allclose(gradient, -9, rtol=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("reduction", ["log", "dovern_manner"])
@pytest.mark.parametrize(
    "make",
    [
        lambda mean: dist.MultivariateNormal(mean, scale_tril=jnp.tril(COV)),
        lambda mean: distrax.MultivariateNormalTri(mean, jnp.tril(COV)),
    ],
    ids=["numpyro", "distrax"],
)
def test_foreign_products_get_the_highest_precision(make, reduction):
    def difference(mean):
        series = jaxcal.calibration_series(OBS, make(mean), reduction, key=KEY, draws=9)
        return series.difference.sum()

    program = export.export(jax.jit(jax.value_and_grad(difference)), platforms=["cuda"])(MEANS)
    products = re.findall(r"stablehlo\.dot.*", program.mlir_module())
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)
