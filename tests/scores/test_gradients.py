"""The closed-form gradients, against the plain formula differentiated in float64."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcal import kernels
from jaxcal._arrays import precision
from jaxcal.scores import energy_score, kernel_score

pytestmark = pytest.mark.long


def plain(obs, members, weights, gaussian=False):
    def distance(gaps):
        squared = jnp.sum(gaps**2, axis=-1)
        root = jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1)), 0)
        return 1 - jnp.exp(-squared / 2) if gaussian else root

    w = weights / weights.sum(axis=1, keepdims=True)
    between = jnp.einsum("ti,tij,tj->t", w, distance(members[:, None] - members[:, :, None]), w)
    near = jnp.sum(w * distance(members - obs[:, None]), axis=1)
    return jnp.sum(near - between / (2 * (1 - jnp.sum(w * w, axis=1))))


def ours(obs, members, weights, gaussian=False):
    score = kernel_score if gaussian else energy_score
    return score(obs, members, weights=weights, fair=True).sum()


def problem(count, variables, scale=1.0):
    rng = np.random.default_rng([count, variables])
    pool = (scale * rng.normal(size=(2, count + 1, variables))).astype(np.float32)
    return pool[:, 0], pool[:, 1:], rng.uniform(0.5, 2, (2, count)).astype(np.float32)


def exactly(transform, *arrays):
    with precision(np.float64):
        return jax.tree.map(np.asarray, jax.jit(transform)(*(x.astype(float) for x in arrays)))


def assert_close(actual, expected, tolerance=2e-5):
    for a, e in zip(jax.tree.leaves(actual), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, e, atol=tolerance * np.abs(e).max())


@pytest.mark.parametrize("on_cpu", [True, False], ids=["cpu", "accelerator"])
@pytest.mark.parametrize(
    ("count", "variables", "gaussian"),
    [(2, 300, False), (7, 3, True), (9, 40, False), (130, 10, False), (40, 30, True)],
)
def test_gradients_in_observations_members_and_weights(count, variables, gaussian, on_cpu):
    arrays = problem(count, variables, variables**-0.5)
    expected = exactly(jax.grad(lambda *x: plain(*x, gaussian), (0, 1, 2)), *arrays)
    with kernels.assuming(kernels.Conditions(on_cpu)):
        actual = jax.jit(jax.grad(lambda *x: ours(*x, gaussian), (0, 1, 2)))(*arrays)
    assert_close(actual, expected)


@pytest.mark.parametrize("on_cpu", [True, False], ids=["cpu", "accelerator"])
@pytest.mark.parametrize("variables", [3, 30])
def test_close_pairs_copies_and_an_outlier(variables, on_cpu):
    obs, members, weights = problem(20, variables)
    members[:, 1] = members[:, 2] + 1e-4 * members[:, 3]
    members[:, 4], members[:, 7] = members[:, 5], obs
    members[1, 6] *= 1e6
    expected = exactly(jax.grad(plain, 1), obs, members, weights)
    with kernels.assuming(kernels.Conditions(on_cpu)):
        actual = jax.jit(jax.grad(lambda *x: ours(*x), 1))(obs, members, weights)
    assert_close(actual, expected, 1e-4)


@pytest.mark.parametrize("transform", [jax.jacfwd, jax.hessian])
def test_forward_mode_and_hessians(transform):
    arrays = problem(4, 2)
    assert_close(jax.jit(transform(ours, 1))(*arrays), exactly(transform(plain, 1), *arrays))


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_gradient_is_free_of_the_unit(scale):
    obs, members, weights = problem(7, 3)
    gradient = jax.jit(jax.grad(ours, 1))
    assert_close(gradient(scale * obs, scale * members, weights), gradient(obs, members, weights))
