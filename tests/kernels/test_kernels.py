import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export
from jax.test_util import check_grads
from scipy.spatial.distance import cdist
from scipy.stats import rankdata

import jaxcal
from jaxcal import kernels
from jaxcal.distributions import Normal, NormalMixture, StudentT
from jaxcal.kernels import _batching, _distances, _line, _mixture

pytestmark = pytest.mark.long

# Primes, and one more than a vector, a tile or a threshold, for each of the methods.
SHAPES = [
    (7, 17, 3),
    (113, 37, 2),
    (97, 101, 1),
    (97, 33, 20),
    (6563, 5, 10),
    (513, 129, 21),
    (5, 3, 1031),
]
SYMMETRIC_SHAPES = [(2, 1), (53, 5), (401, 2), (2003, 7), (2401, 2), (257, 23), (51, 2053)]


def sample(*shape):
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def both_sums(points, reference, weights, point_weights=None):
    if reference is None:
        return kernels.within_sums(points, weights)[1]
    return kernels.distance_sums(points, reference, weights, point_weights)


def sums(points, reference, weights=None, **known):
    with kernels.assuming(kernels.Conditions(**known)):
        return jax.jit(jax.vmap(lambda *x: both_sums(*x).each))(points, reference, weights)


both_forms = pytest.mark.parametrize("on_cpu", [True, False], ids=["cpu", "accelerator"])


@both_forms
@pytest.mark.parametrize(("count", "others", "variables"), SHAPES)
def test_distance_sums_match_scipy(count, others, variables, on_cpu):
    points, reference = sample(2, count, variables) + 280, sample(2, others, variables) + 280
    weights = np.abs(sample(2, others))
    expected = [cdist(x, r) @ w for x, r, w in zip(points, reference, weights, strict=True)]
    actual = sums(points, reference, weights, on_cpu=on_cpu)
    np.testing.assert_allclose(actual, expected, rtol=5e-6)


@pytest.mark.parametrize(("count", "variables"), SYMMETRIC_SHAPES)
def test_symmetric_sums_match_scipy(count, variables):
    points, weights = sample(2, count, variables) + 280, np.abs(sample(2, count))
    expected = [cdist(x, x) @ w for x, w in zip(points, weights, strict=True)]
    actual = sums(points, None, weights, own_core=True)
    np.testing.assert_allclose(actual, expected, rtol=5e-6)


@both_forms
@pytest.mark.parametrize(("count", "variables"), [(300, 1), (40, 3), (300, 30), (40, 300)])
def test_tight_clusters_far_apart_keep_their_own_distances(count, variables, on_cpu):
    points = sample(count, variables)
    points[::3] += 1e4
    # Only the distances within the far cluster count, and those are what a product loses.
    weights = (np.arange(count) % 3 == 0).astype(np.float32)
    expected = cdist(points, points) @ weights
    (own,) = sums(points[None], None, weights[None], on_cpu=on_cpu)
    (cross,) = sums(points[None], points[None], weights[None], on_cpu=on_cpu)
    np.testing.assert_allclose([own, cross], [expected] * 2, rtol=1e-5)


@pytest.mark.parametrize("field", ["each", "total"])
@pytest.mark.parametrize(("count", "others"), [(2, None), (5, None), (5, 4)])
def test_both_sums_have_their_derivatives(field, count, others, x64):
    def function(*arguments):
        return getattr(both_sums(*arguments), field)

    arguments = [sample(count, 3), None, np.abs(sample(count)), None]
    if others:
        arguments[1:] = sample(others, 3), np.abs(sample(others)), np.abs(sample(count))
    check_grads(jax.jit(function), jax.tree.map(np.float64, tuple(arguments)), order=1, eps=1e-6)


def test_nested_vmap_with_shared_operands():
    points, reference = sample(3, 4, 9, 2), sample(4, 11, 2)
    inner = jax.vmap(lambda *x: kernels.distance_sums(*x).each)
    expected = np.array(
        [[cdist(x, r).sum(1) for x, r in zip(p, reference, strict=True)] for p in points]
    )
    np.testing.assert_allclose(jax.vmap(inner, (0, None))(points, reference), expected, rtol=1e-5)
    shared_points = jax.vmap(kernels.distance_sums, (None, 0))(points[0, 0], reference).each
    np.testing.assert_allclose(
        shared_points[2], cdist(points[0, 0], reference[2]).sum(1), rtol=1e-5
    )


@pytest.mark.parametrize("variables", [3, 40])
@pytest.mark.parametrize("symmetric", [False, True])
def test_accelerator_blocking_gives_the_same_sums(variables, symmetric, monkeypatch):
    monkeypatch.setattr(_distances, "_ACCELERATOR_DISTANCES", 2**15)  # several batches
    points = sample(2, 301, variables) + 280
    reference = points if symmetric else sample(2, 131, variables) + 280
    actual = sums(points, None if symmetric else reference, on_cpu=False)
    np.testing.assert_allclose(actual[1], cdist(points[1], reference[1]).sum(1), rtol=5e-6)


@pytest.mark.parametrize("variables", [2, 9])
def test_accelerator_blocking_gives_the_same_mixture_density(variables):
    points, means = sample(50, variables), sample(37, variables)
    whiteners, offsets = np.tril(sample(37, variables, variables)), sample(37)
    errors = np.einsum("kij,nkj->nki", whiteners, points[:, None] - means.astype(float))
    expected = np.logaddexp.reduce(offsets - (errors**2).sum(-1) / 2, axis=1)
    actual = _mixture.in_blocks(jnp.asarray(points), (means, whiteners, offsets), values=2000)
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)


def everything_with_a_product(obs, members):
    variables = obs.shape[1]
    cov = jnp.eye(variables) + obs[0, 0] ** 2
    mixture = NormalMixture(members[:, :9], jnp.broadcast_to(cov, (9, variables, variables)))
    options = {"key": jax.random.key(0), "draws": 40}
    return (
        [jaxcal.calibration_series(obs, members, estimator=e) for e in ("pooled", "split")],
        jaxcal.calibration_series(obs, members, "dawid_sebastiani"),
        jaxcal.calibration_series(obs, mixture, "log", **options),
        jaxcal.calibration_series(obs, Normal(obs, cov), "dovern_manner", **options),
        jaxcal.calibration_series(obs, StudentT(5, obs, cov), "log"),
        jax.grad(lambda x: jaxcal.scores.energy_score(obs, x).sum())(members),
    )


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
@pytest.mark.parametrize("variables", [3, 50])
def test_export_asks_for_highest_precision_in_every_product(platform, variables):
    shapes = [jax.ShapeDtypeStruct(s, np.float32) for s in ((4, variables), (4, 6000, variables))]
    exported = export.export(jax.jit(everything_with_a_product), platforms=[platform])(*shapes)
    products = re.findall(r"stablehlo\.(?:dot|convolution).*", exported.mlir_module())
    assert products
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


@pytest.mark.parametrize(
    ("shape", "estimator"),
    [((64, 10_000, 10), "pooled"), ((64, 10_000, 10), "split"), ((1, 5000, 50), "pooled")],
)
def test_no_distance_matrix_is_ever_held(shape, estimator):
    def series(obs, members):
        return jaxcal.calibration_series(obs, members, estimator=estimator)

    gradient = jax.value_and_grad(lambda *x: series(*x).difference.sum(), argnums=1)
    arguments = [jax.ShapeDtypeStruct(s, np.float32) for s in (shape[::2], shape)]
    one_matrix = 4 * (shape[1] // 2 if estimator == "split" else shape[1]) ** 2
    for function in (series, gradient):
        memory = jax.jit(function).lower(*arguments).compile().memory_analysis()
        assert memory.temp_size_in_bytes < min(one_matrix, 256e6)


@both_forms
@pytest.mark.parametrize("count", [9, 600])
def test_midranks_match_scipy_with_ties(count, on_cpu):
    points = np.round(2 * sample(count, 3))
    with kernels.assuming(kernels.Conditions(on_cpu)):
        ranks = kernels.jit(kernels.midranks)(points, points)
    np.testing.assert_array_equal(ranks + 0.5, rankdata(points, axis=0))


@pytest.mark.parametrize("variables", [1, 3, 21])
def test_dominated_counts(variables):
    points = np.round(sample(43, variables) + 3 * sample(43, 1))
    expected = (points[None] <= points[:, None]).all(axis=2).sum(axis=1)
    np.testing.assert_array_equal(jax.jit(kernels.dominated_counts)(points, points), expected)


def test_integer_sort_orders_floats():
    values = np.array([3, -0.0, -np.inf, 1e-30, -2, 0, np.inf, -1e30], np.float32)
    np.testing.assert_array_equal(_line.sort_values(jnp.asarray(values)), np.sort(values))


@pytest.mark.parametrize("limit", [0, 3, 4, 13, 20])
def test_map_batches_meets_every_item_once(limit, monkeypatch):
    monkeypatch.setattr(_batching, "_SMALL_VALUES_AT_ONCE", limit)
    values = jnp.arange(13.0)
    np.testing.assert_array_equal(kernels.map_batches(jnp.square, values, 1), values**2)


@both_forms
def test_linear_recurrence_follows_its_definition(on_cpu):
    factors, terms, state = 0.5 * sample(37, 2), sample(1, 37, 2)[0], sample(2)
    with kernels.assuming(kernels.Conditions(on_cpu)):
        actual = kernels.jit(kernels.linear_recurrence)(factors, terms, state)
    expected = [state := a * state + b for a, b in zip(factors, terms, strict=True)]
    np.testing.assert_allclose(actual, expected, atol=1e-5)


def test_a_tpu_is_given_no_64_bit_bitcast(x64):
    def everything(obs, members):
        line = obs[:, :1], members[..., :1]
        names = "energy", "kernel", "average_rank", "band_depth"
        series = [jaxcal.calibration_series(obs, members, name) for name in names]
        return series, jaxcal.calibration_series(*line), jaxcal.scores.energy_score(*line)

    shapes = [jax.ShapeDtypeStruct(s, np.float64) for s in ((4, 3), (4, 600, 3))]
    text = export.export(jax.jit(everything), platforms=["tpu"])(*shapes).mlir_module()
    casts = re.findall(r"bitcast_convert.*", text)
    assert casts
    assert not any(re.search(r"[fi]64>", line) for line in casts)
