import numpy as np
import pytest

from jaxcal._diagnosis._contrasts import Contrast, measure
from jaxcal._diagnosis._evidence import locate_change


@pytest.mark.parametrize("variables", [1, 2, 4, 33])
@pytest.mark.parametrize("points", [3, 9])
@pytest.mark.parametrize("tied", [False, True])
def test_null_moments_are_those_of_each_point_taking_the_observations_place(
    variables, points, tied
):
    pool = np.random.default_rng(0).exponential(size=(points, variables))
    pool = np.floor(pool) if tied else pool
    turns = np.stack([np.roll(pool, shift, axis=0) for shift in range(points)])
    for contrast in measure([(turns[:, 0], turns[:, 1:])], points):
        if isinstance(contrast, Contrast):
            np.testing.assert_allclose(contrast.value.mean(axis=1), 0, atol=1e-10)
            second = np.mean(contrast.value**2, axis=1, keepdims=True)
            np.testing.assert_allclose(contrast.variance - second, 0, atol=1e-10)


def test_missing_members_and_blocks_change_nothing():
    rng = np.random.default_rng(0)
    obs, members = rng.normal(size=(12, 3)), rng.normal(size=(12, 6, 3))
    gappy = np.insert(members, [0, 4], np.nan, axis=1)
    blocks = [(obs[:5], gappy[:5]), (obs[5:], gappy[5:])]
    for found, expected in zip(measure(blocks, 12), measure([(obs, members)], 12), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("stretch", [(0, 30), (20, 60), (150, 200)])
@pytest.mark.parametrize("height", [8, -8])
def test_a_clear_stretch_is_located_exactly(stretch, height):
    series = np.random.default_rng(0).uniform(-1, 1, 200)
    series[slice(*stretch)] += height
    assert locate_change(series) == stretch
