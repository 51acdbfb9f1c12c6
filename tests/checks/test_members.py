"""Members that are not plain draws, and outcomes that are coarser than they are."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal.distributions import Normal
from tests.checks import members as kinds
from tests.checks.members import codes, forecast, remarks

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def at_most(rate, runs):
    """A count that this rate exceeds once in a thousand times."""
    return stats.binom.ppf(0.999, runs, rate)


@pytest.mark.parametrize("change", kinds.UNLIKE)
@pytest.mark.parametrize(("law", "shape"), [("normal", (200, 20, 4)), ("skewed", (900, 16, 2))])
def test_unlike_members(rng, change, law, shape):
    assert codes(*forecast(rng, law, shape, change)) == ["unlike_members"]


def test_the_odd_member_is_named(rng):
    (control,) = remarks(*forecast(rng, "counts", (200, 20, 3), kinds.last_control))
    assert "member 20 tends to lie near the middle" in control
    assert "opposite" in remarks(*forecast(rng, "normal", (200, 20, 3), kinds.halves))[0]


@pytest.mark.parametrize("change", [kinds.halves, kinds.control])
def test_among_many_members_a_pair_or_control_is_harmless(rng, change):
    assert not codes(*forecast(rng, "normal", (100, 400, 2), change))


@pytest.mark.parametrize("key", [lambda x: x[..., 5], lambda x: x.sum(2), lambda x: (x**2).sum(2)])
def test_members_in_the_order_of_a_key(rng, key):
    obs, members = kinds.apart(kinds.noise(rng, 200, 21, 12))
    assert not codes(obs, np.take_along_axis(members, key(members).argsort()[..., None], axis=1))


@pytest.mark.parametrize("law", ["normal", "counts"])
def test_sorted_blocks_are_no_chain(rng, law):
    obs, members = forecast(rng, law, (200, 100, 2))
    blocks = np.sort(members.reshape(200, 10, 10, 2), axis=2).reshape(members.shape)
    assert not codes(obs, blocks)
    assert codes(obs, blocks, estimator="split") == ["sorted_members"]


@pytest.mark.parametrize("law", kinds.LAWS)
def test_a_chain_is_still_a_chain(rng, law):
    assert codes(*forecast(rng, law, (200, 60, 2), kinds.chain)) == ["autocorrelated_members"]


def test_members_that_run_on_are_exchangeable(rng):
    shapes = [(30, 8, 2), (60, 10, 1), (300, 20, 3)] * 10
    warned = sum(bool(codes(*forecast(rng, "normal", x, kinds.running_on))) for x in shapes)
    assert warned <= at_most(0.01, len(shapes))


@pytest.mark.parametrize(("step", "finer"), [(1, 1e-9), (1, 0.1), (1, 0.5), (5 / 9, 1e-9)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_coarse_outcomes_and_their_cure(rng, step, finer, dtype):
    def rounded(x, size):
        return (273.15 + size * np.round(x * step / size)).astype(dtype)

    obs, members = forecast(rng, "normal", (200, 20, 4))
    (warning,) = remarks(rounded(obs, step), rounded(members, finer))
    assert warning.code == "coarse_outcomes"
    assert f"steps of {step:.3g}" in warning
    assert not codes(rounded(obs, step), rounded(members, step))


def test_fine_rounding_is_harmless(rng):
    obs, members = forecast(rng, "normal", (2000, 20, 4))
    assert not codes((2 * obs).round(1), 2 * members)


def test_coarse_outcomes_beside_a_distribution(rng):
    obs, law = rng.normal(size=(500, 1)).round(), Normal(np.zeros(1), np.eye(1))
    result = jaxcal.calibration_test(obs, law, "log", key=jax.random.key(0))
    assert "coarse_outcomes" in [warning.code for warning in result.warnings]


@pytest.mark.parametrize("means", [(1, 5), (5, 20), (20, 60), (3, 400)])
@pytest.mark.parametrize("levels", [kinds.HUB_LEVELS, np.arange(1, 100) / 100])
def test_quantiles_of_counts(rng, means, levels):
    assert codes(*kinds.count_quantiles(rng, 200, levels, *means)) == ["quantiles_as_members"]
    assert not codes(*kinds.count_quantiles(rng, 200, np.sort(rng.random((200, 23))), *means))


def test_a_long_horizon_is_no_shift(rng):
    runs = [codes(*kinds.walk(rng, 200, 28, 4, 1 / 1.5), rejected=True) for _ in range(30)]
    assert sum("shifted_periods" in found for found in runs) <= at_most(0.01, len(runs))


@pytest.mark.parametrize("variables", [1, 4])
def test_a_true_shift_at_a_long_horizon(rng, variables):
    obs, members = kinds.walk(rng, 400, 4, variables, 1)
    assert "shifted_periods" in codes(obs[:-30], members[30:], rejected=True)


@pytest.mark.long
@pytest.mark.parametrize("law", kinds.LAWS)
def test_plain_draws_get_no_warning(rng, law):
    shapes = [(20, 3, 1), (20, 50, 2), (60, 5, 4), (200, 20, 3), (2000, 11, 1)] * 40
    warned = sum(bool(codes(*forecast(rng, law, shape))) for shape in shapes)
    assert warned <= at_most(0.002, len(shapes))


def test_antithetic_pairs_whose_neighbours_are_a_little_alike(rng):
    half = rng.normal(size=(200, 10, 4))
    half[:, 1:] += 0.3 * half[:, :-1]
    members = np.concatenate([half, -half], axis=1)
    assert "unlike_members" in codes(rng.normal(size=(200, 4)), members)
