"""The VAR's sampler against closed forms, its own prior, and a known truth."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxcal._arrays import precision
from jaxcal.studies._macro import _algebra, _chain
from jaxcal.studies._macro._gibbs import Samples, Walk, initial_state
from jaxcal.studies._macro._priors import WalkPrior, Walks, calibrate
from jaxcal.studies._macro._smoother import Observations, draw_path

KEY = jax.random.key(0)


@pytest.fixture(autouse=True)
def _in_float64():
    with precision(np.float64):
        yield


def copies(array, batch):
    return np.repeat(np.asarray(array, float)[..., None], batch, axis=-1)


def assert_mean(draws, expected):
    """Within 4.5 standard errors; the draws lie along the last axis."""
    error = draws.std(axis=-1) / np.sqrt(draws.shape[-1])
    np.testing.assert_array_less(np.abs(draws.mean(axis=-1) - expected), 4.5 * error + 1e-12)


@pytest.mark.long
def test_paths_have_the_exact_normal_posterior():
    rng, periods, batch = np.random.default_rng(0), 5, 20_000
    design, values = rng.normal(size=(periods, 2, 3)), rng.normal(size=(periods, 2))
    design[0] = 0  # padding
    moves = np.array([0, 1, 1, 1, 0])
    noise = rng.uniform(0.5, 2, (periods, 2))
    mean, root, drift = rng.normal(size=3), rng.normal(size=(3, 3)), rng.normal(size=(3, 3))
    seen = Observations(*(copies(part, batch) for part in (values, design, noise)))
    path, scatter = jax.jit(draw_path)(
        KEY, seen, *(copies(part, batch) for part in (mean, root, drift, moves))
    )

    age = np.cumsum(moves) - moves
    prior = np.kron(np.ones((periods, periods)), root @ root.T)
    prior += np.kron(np.minimum.outer(age, age), drift @ drift.T)
    z = np.einsum("st,smk->smtk", np.eye(periods), design).reshape(2 * periods, -1)
    gain = prior @ z.T @ np.linalg.inv(z @ prior @ z.T + np.diag(noise.ravel()))
    centre = np.tile(mean, periods) + gain @ (values.ravel() - z @ np.tile(mean, periods))
    errors = np.reshape(path, (-1, batch)) - centre[:, None]
    assert_mean(np.asarray(errors), 0)
    assert_mean(np.asarray(errors[:, None] * errors), prior - gain @ z @ prior)
    steps = np.diff(path, axis=0)
    np.testing.assert_allclose(scatter, np.einsum("tib,tjb->ijb", steps, steps), atol=1e-9)


def test_inverse_wishart_blocks_have_their_own_laws():
    scale, df = np.array([[2, 9, 9], [9, 1, 0.6], [9, 0.6, 3]]), np.array([2, 7, 7])
    linked = np.array([0, 1, 1])[:, None] == np.array([0, 1, 1])
    draw = jax.jit(_algebra.inverse_wishart_root)
    root = np.asarray(draw(KEY, copies(scale, 20_000), copies(df, 20_000), linked))
    cov = np.einsum("ikb,jkb->ijb", root, root)
    assert not cov[0, 1:].any()
    assert stats.kstest(2 / cov[0, 0], stats.chi2(2).cdf).pvalue > 1e-3
    assert stats.kstest(3 / cov[2, 2], stats.chi2(6).cdf).pvalue > 1e-3
    assert_mean(cov[1:, 1:], scale[1:, 1:] / (7 - 2 - 1))


@pytest.mark.long
def test_sweeps_keep_the_joint_law_of_parameters_and_data():
    """Geweke's (2004) check: the truth is one posterior draw, so later ones have its law."""
    rng, periods, batch = np.random.default_rng(1), 12, 1500

    def from_prior(mean, scale, blocks):
        size = len(mean)
        cov, df = np.zeros((batch, size, size)), np.zeros(size)
        for block in blocks:
            count = df[block].size
            df[block] = count + 2
            law = stats.invwishart(count + 2, scale * np.eye(count))
            cov[:, block, block] = law.rvs(batch, random_state=rng).reshape(batch, count, count)
        root = np.linalg.cholesky(cov).transpose(1, 2, 0)
        steps = np.einsum("ijb,tjb->tib", root, rng.normal(size=(periods, size, batch)))
        steps[0] = mean[:, None] + 0.5 * rng.normal(size=(size, batch))
        prior = (mean, 0.5 * np.eye(size), scale * np.eye(size), df)
        return Walk(steps.cumsum(axis=0), root), WalkPrior(*(copies(p, batch) for p in prior))

    truth, priors = map(
        Walks._make,
        zip(
            from_prior(np.zeros(6), 0.2, [slice(6)]),
            from_prior(np.full(3, 0.5), 0.05, [slice(1), slice(1, 3)]),
            from_prior(np.array([1.0, 2, 3]), 0.1, [slice(3)]),
            strict=True,
        ),
    )
    x = np.stack([np.ones((periods, batch)), rng.normal(size=(periods, batch))], axis=1)
    u = np.exp(truth.log_variances.path / 2) * rng.normal(size=(periods, 3, batch))
    a = truth.loadings.path
    u[:, 1] -= a[:, 0] * u[:, 0]
    u[:, 2] -= a[:, 1] * u[:, 0] + a[:, 2] * u[:, 1]
    y = np.einsum("tikb,tkb->tib", truth.coefficients.path.reshape(periods, 3, 2, batch), x) + u

    def features(state):
        for path, root in jax.device_get(state):
            cov = np.einsum("ikb,jkb->bij", root, root)
            yield from (path[0], path[-1], path[0] ** 2, np.abs(path[-1] - path[0]) ** 0.5)
            yield from (np.log(cov.diagonal(0, 1, 2).T), np.linalg.slogdet(cov)[1][None])
            yield cov[None, :, -1, -2] ** 2 / cov[:, -1, -1] / cov[:, -2, -2]
        errors = y - (state.coefficients.path.reshape(periods, 3, 2, batch) * x[:, None]).sum(2)
        errors = np.array(errors)
        errors[:, 1] += state.loadings.path[:, 0] * errors[:, 0]
        yield np.abs(errors * np.exp(-state.log_variances.path / 2))[:, :2].mean(axis=0)

    later, _ = _chain.advance(KEY, truth, Samples(y, x), priors)
    before, after = (np.concatenate(list(features(state))) for state in (truth, later))
    assert_mean(after - before, 0)
    assert np.corrcoef(truth.log_variances.path[0, 0], later.log_variances.path[0, 0])[0, 1] < 0.7


INTERCEPT, SLOPE = np.array([1.0, -0.5]), np.array([[0.6, 0.1], [-0.2, 0.4]])
LOADING = -0.8


def posterior_paths(sd, model):
    """Draws of each walk, (T, k, draws), on eight data sets whose shocks have the (T, 2) `sd`."""
    rng = np.random.default_rng(2)
    y = np.zeros((8, len(sd), 2))
    for t in range(1, len(sd)):
        u = sd[t] * rng.normal(size=(8, 2))
        u[:, 1] -= LOADING * u[:, 0]
        y[:, t] = INTERCEPT + y[:, t - 1] @ SLOPE.T + u
    data, priors = _chain.stack(list(y), model)
    state, draws = initial_state(priors, len(data.responses)), []
    for key in jax.random.split(KEY, 16):
        state, _ = _chain.advance(key, state, data, priors)
        draws.append([np.asarray(walk.path) for walk in state])
    return [np.mean(paths, axis=0) for paths in zip(*draws[6:], strict=True)]


@pytest.mark.parametrize("model", ["stochastic_volatility", "constant"])
@pytest.mark.long
def test_known_parameters_are_recovered(model):
    sd = np.tile([1.0, 0.5], (341, 1))
    if model == "stochastic_volatility":
        sd[190:] *= 3
    coefficients, loadings, log_variances = posterior_paths(sd, model)
    # About four standard errors of a mean over eight data sets, from 300 periods or from 75.
    truth = np.column_stack([INTERCEPT, SLOPE]).ravel()
    np.testing.assert_allclose(coefficients.mean(axis=(0, 2))[[0, 3]], INTERCEPT, atol=0.17)
    np.testing.assert_allclose(
        np.delete(coefficients.mean(axis=(0, 2)) - truth, [0, 3]), 0, atol=0.1
    )
    np.testing.assert_allclose(loadings.mean(), LOADING, atol=0.04)
    for part in (slice(25, 100), slice(200, 275)):
        found = log_variances[part].mean(axis=(0, 2))
        np.testing.assert_allclose(found, 2 * np.log(sd[41:][part][0]), atol=0.23)
    if model == "constant":
        assert np.ptp(log_variances, axis=0).max() < 1e-3
        assert np.ptp(coefficients, axis=0).max() < 1e-3


def test_futures_follow_the_closed_form_and_keep_drifting():
    batch, last = 20_000, np.array([2.0, -1.0])
    values = (np.column_stack([INTERCEPT, SLOPE]).ravel(), [LOADING], np.log([1.0, 0.25]))
    simulate = jax.jit(_chain.simulate)

    def futures(drift):
        roots = (np.zeros((6, 6)), np.zeros((1, 1)), drift * np.eye(2))
        walks = (
            Walk(copies(v, batch), copies(r, batch)) for v, r in zip(values, roots, strict=True)
        )
        start = jnp.asarray(copies(last, batch))
        return jax.device_get(simulate(jax.random.split(KEY, 2), Walks(*walks), start))

    one_step = np.array([[1, 0.8], [0.8, 0.64 + 0.25]])
    mean = INTERCEPT + SLOPE @ (INTERCEPT + SLOPE @ last)
    cov = SLOPE @ one_step @ SLOPE.T + one_step
    fixed = futures(0.0)
    np.testing.assert_allclose(fixed.means[1, :, 0], mean)
    np.testing.assert_allclose(fixed.covs[1, :, :, 0], cov)
    errors = fixed.draws[1] - mean[:, None]
    assert_mean(errors, 0)
    assert_mean(errors[:, None] * errors, cov)
    assert_mean(futures(0.5).covs[0], np.exp(0.5**2 / 2) * one_step)


def test_a_constant_training_series_is_refused():
    training = np.random.default_rng(0).normal(size=(41, 3))
    training[:, 2] = 0.25
    with pytest.raises(ValueError, match="one series is constant"):
        calibrate(training, "constant")
