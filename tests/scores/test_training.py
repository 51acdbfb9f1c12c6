"""The CRPS, fractional fairness, weights of variables, and the fair variogram score."""

import itertools

import jax
import numpy as np
import pytest
from scipy import special

from jaxcal import scores

long = pytest.mark.long


def slow_crps(obs, members, fair, weights=None):
    """By its definition as an integral over the gaps between the sorted values."""
    shares = np.ones(len(members)) if weights is None else np.asarray(weights, float)
    shares = shares / shares.sum()
    ends = np.sort(np.append(members, obs).astype(float))
    order = np.argsort(members)
    below = np.append(0, np.cumsum(shares[order]))[np.searchsorted(members[order], ends, "right")]
    plain = np.diff(ends) @ (below - (obs <= ends))[:-1] ** 2
    if not fair:
        return plain
    half_spread = np.diff(ends) @ (below * (1 - below))[:-1]
    return plain - fair * half_spread * (1 / (1 - shares @ shares) - 1)


def pool(*shape):
    values = np.random.default_rng(0).normal(size=shape)
    return values[:, 0], values[:, 1:]


@pytest.mark.parametrize(
    "count", [2, 17, *(pytest.param(n, marks=long) for n in (3, 16, 256, 511, 512, 10_000))]
)
@pytest.mark.parametrize("fair", [False, 0.95, pytest.param(True, marks=long)])
def test_crps_is_the_integral(count, fair, x64):
    obs, members = pool(3, count + 1, 2)
    obs[0], members[0] = np.rint(obs[0]), np.rint(members[0])
    found = scores.crps(obs, members, fair=fair)
    for t, k in np.ndindex(obs.shape):
        assert found[t, k] == pytest.approx(slow_crps(obs[t, k], members[t, :, k], fair), abs=1e-11)


@long
@pytest.mark.parametrize("count", [5, 200])
def test_crps_with_weights_and_with_gaps_in_single_variables(count, x64):
    obs, members = pool(2, count + 1, 2)
    weights = np.random.default_rng(1).uniform(0.1, 2, count)
    members[0, 1, 0] = np.nan
    for given in (None, weights):
        kept = scores.crps(obs, members, fair=0.5, weights=given)
        assert np.argwhere(np.isnan(kept)).tolist() == [[0, 0]]
        found = scores.crps(obs, members, fair=0.5, weights=given, nan_policy="omit")
        for t, k in np.ndindex(obs.shape):
            known = ~np.isnan(members[t, :, k])
            own = None if given is None else given[known]
            assert found[t, k] == pytest.approx(
                slow_crps(obs[t, k], members[t, known, k], 0.5, own)
            )


def test_crps_of_fields_has_their_shape():
    obs, members = pool(2, 5, 3, 6)
    flat = scores.crps(obs.reshape(2, -1), members.reshape(2, 4, -1))
    np.testing.assert_array_equal(scores.crps(obs, members), flat.reshape(2, 3, 6))
    assert scores.crps(obs[:0, 0], members[:0, :, 0]).shape == (0, 6)


def test_fair_crps_is_unbiased_for_the_normal_law():
    obs, members = 0.7 * np.ones((1, 200_000)), pool(1, 3, 200_000)[1]
    exact = 0.7 * (2 * special.ndtr(0.7) - 1) + np.exp(-0.245) * (2 / np.pi) ** 0.5 - np.pi**-0.5
    found = np.asarray(scores.crps(obs, members, fair=True), float)
    assert abs(found.mean() - exact) < 4 * found.std() / found.size**0.5


@pytest.mark.parametrize("count", [2, *(pytest.param(n, marks=long) for n in (16, 40, 600))])
def test_crps_has_finite_gradients_at_ties(count):
    def loss(obs, members):
        return scores.crps(obs, members, fair=0.95).sum()

    members = np.tile([0.0, 1.0], (count, 1))
    of_obs, of_members = jax.grad(loss, (0, 1))(np.zeros(2), members)
    assert np.isfinite(of_members).all()
    # A common shift changes nothing.
    np.testing.assert_allclose(of_members.sum(axis=0) + of_obs, 0, atol=1e-4)
    assert of_obs[1] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(
    "score",
    [
        scores.energy_score,
        *(pytest.param(x, marks=long) for x in (scores.kernel_score, scores.variogram_score)),
    ],
)
def test_a_fraction_mixes_the_fair_and_the_plain_score(score):
    data = pool(3, 5, 2)
    plain, mixed, fair = (score(*data, fair=x) for x in (False, 0.95, True))
    assert (fair < plain).all()
    np.testing.assert_allclose(mixed, 0.95 * fair + 0.05 * plain, atol=1e-6)


def test_almost_fair_by_hand():
    assert scores.energy_score([3.0, 0], [[0.0, 0], [3, 4]], fair=0.95) == pytest.approx(1.0625)


@pytest.mark.parametrize("fair", [-0.1, 1.01, 95, np.nan, "yes", [0.5, 0.5]])
@pytest.mark.parametrize("score", ["crps", "energy_score", "kernel_score", "variogram_score"])
def test_fairness_lies_between_0_and_1(score, fair):
    with pytest.raises(ValueError, match="from 0 to 1"):
        getattr(scores, score)(*pool(1, 3, 2), fair=fair)


@pytest.mark.parametrize(
    "score", [scores.energy_score, pytest.param(scores.kernel_score, marks=long)]
)
def test_a_variables_weight_is_a_number_of_copies(score):
    obs, members = pool(3, 5, 3)
    copies = [0, 0, 0, 2]
    expected = score(obs[:, copies], members[..., copies], fair=True)
    obs[0, 1] = members[1, :, 1] = np.nan
    for policy in ("propagate", "omit"):
        found = score(obs, members, fair=True, variable_weights=[3, 0, 1], nan_policy=policy)
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_weights_by_latitude_spread_over_a_field():
    obs, members = pool(2, 5, 3, 6)
    area = np.array([0.2, 1, 0.5])[:, None]
    expected = scores.energy_score(obs * area**0.5, members * area**0.5)
    found = scores.energy_score(obs, members, variable_weights=area)
    np.testing.assert_allclose(found, expected, rtol=1e-5)
    with pytest.raises(ValueError, match="not negative"):
        scores.energy_score(obs, members, variable_weights=-area)


@pytest.mark.parametrize("count", [2, pytest.param(3, marks=long)])
def test_fair_variogram_score_is_that_of_the_law_on_average(count, x64):
    (obs,), (law,) = pool(1, 5, 3)
    ensembles = law[list(itertools.product(range(len(law)), repeat=count))]
    each = scores.variogram_score(np.tile(obs, (len(ensembles), 1)), ensembles, fair=True)
    np.testing.assert_allclose(each.mean(), scores.variogram_score(obs, law), rtol=1e-12)
    gappy = np.insert(ensembles, 1, np.nan, axis=1)
    found = scores.variogram_score(
        np.tile(obs, (len(gappy), 1)), gappy, fair=True, nan_policy="omit"
    )
    np.testing.assert_allclose(found, each, atol=1e-12)
