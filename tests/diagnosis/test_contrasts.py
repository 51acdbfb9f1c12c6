import jax
import numpy as np
import pytest

from jaxcal._checks import check_inputs
from jaxcal._diagnosis._evidence import locate_change
from jaxcal._diagnosis._features import Contrast, block_features
from jaxcal._diagnosis._look import Scope, first_look
from jaxcal._door import Naming, Reception
from jaxcal._support import Event
from jaxcal.distributions import Weighted
from jaxcal.series import Options


@pytest.mark.parametrize(
    "variables", [1, 4, *(pytest.param(d, marks=pytest.mark.long) for d in (2, 33))]
)
@pytest.mark.parametrize("points", [pytest.param(3, marks=pytest.mark.long), 9])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.long
def test_null_moments_are_those_of_each_point_taking_the_observations_place(
    variables, points, tied, x64
):
    pool = np.random.default_rng(0).exponential(size=(points, variables))
    pool = np.floor(pool) if tied else pool
    turns = np.stack([np.roll(pool, shift, axis=0) for shift in range(points)])
    weights, shares = np.ones((points, points - 1)), np.full(variables, 1 / variables)
    neighbours = tuple(Event((variables,)).neighbours().values())
    found = jax.jit(block_features)(None, turns[:, 0], turns[:, 1:], weights, shares, neighbours)
    contrasts = [x for x in jax.device_get(found) if isinstance(x, Contrast)]
    assert len(contrasts) == 12
    for value, variance, third in jax.tree.map(np.transpose, contrasts):
        np.testing.assert_allclose(value.mean(axis=0), 0, atol=1e-10)
        np.testing.assert_allclose(variance - np.mean(value**2, axis=0), 0, atol=1e-10)
        if third.any():
            np.testing.assert_allclose(third - np.mean(value**3, axis=0), 0, atol=1e-10)


def measured(obs, forecast, **options):
    problem = check_inputs(obs, forecast, Options(), Reception(), Naming(), **options)
    return jax.tree.leaves(first_look(problem, Scope.of(problem, None), progress=False).data)


@pytest.mark.long
def test_missing_and_weightless_members_change_nothing():
    rng = np.random.default_rng(0)
    obs, members = rng.normal(size=(12, 3)), rng.normal(size=(12, 6, 3))
    gappy = measured(obs, np.insert(members, [0, 4], np.nan, axis=1), nan_policy="omit")
    weighted = measured(obs, Weighted(np.insert(members, 0, 99, axis=1), [0, *[3] * 6]))
    for expected, *found in zip(measured(obs, members), gappy, weighted, strict=True):
        np.testing.assert_allclose(found, [expected] * 2, atol=1e-12)


@pytest.mark.long
@pytest.mark.parametrize("event", [(3,), (6, 7)])
def test_an_accelerator_measures_the_same(event, request):
    pool = 280 + np.random.default_rng(0).normal(size=(12, 9, *event)).astype(np.float32)
    expected = measured(pool[:, 0], pool[:, 1:])
    request.getfixturevalue("accelerator")
    for found, exact in zip(
        measured(pool[:, 0], jax.numpy.asarray(pool[:, 1:])), expected, strict=True
    ):
        np.testing.assert_allclose(found, exact, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("stretch", [(0, 30), (20, 60), (150, 200)])
@pytest.mark.parametrize("height", [8, -8])
def test_a_clear_stretch_is_located_exactly(stretch, height):
    series = np.random.default_rng(0).uniform(-1, 1, 200)
    series[slice(*stretch)] += height
    assert locate_change(series) == stretch
