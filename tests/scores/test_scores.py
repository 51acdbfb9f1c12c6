import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads
from scipy.spatial.distance import cdist

from jaxcal import scores
from tests import formulas

OBS, MEMBERS = np.array([3.0, 0.0]), np.array([[0.0, 0.0], [3.0, 4.0]])


def test_scores_match_r(r_values, x64):
    for case in r_values["ensembles"]:
        arguments = case["obs"], case["members"]
        assert scores.energy_score(*arguments) == pytest.approx(case["energy_score"], abs=1e-8)
        if "variogram_score" in case:
            assert scores.variogram_score(*arguments) == pytest.approx(
                case["variogram_score"], abs=1e-8
            )


def test_worked_example():
    assert scores.energy_score(OBS, MEMBERS) == 2.25
    assert scores.energy_score(OBS, MEMBERS, fair=True) == 1.0
    assert scores.energy_score(OBS, MEMBERS, weights=[3, 1]) == pytest.approx(2.3125)
    assert scores.energy_score(OBS, MEMBERS[[0, 0, 0, 1]]) == pytest.approx(2.3125)
    gradient = jax.grad(scores.energy_score, argnums=1)(OBS, MEMBERS)
    np.testing.assert_allclose(gradient, [[-0.35, 0.2], [-0.15, 0.3]], rtol=1e-6)


@pytest.mark.parametrize(
    "score", [scores.energy_score, scores.kernel_score, scores.variogram_score]
)
def test_gradient_is_finite_where_points_coincide(score):
    members = np.array([[0.0, 0.0], [0.0, 0.0], [3.0, 0.0], [3.0, 4.0]])
    chex.assert_tree_all_finite(jax.grad(score, argnums=(0, 1))(OBS, members))


@pytest.mark.parametrize(
    ("count", "variables"), [(5, 3), pytest.param(101, 1, marks=pytest.mark.long), (7, 25)]
)
@pytest.mark.long
def test_derivatives_match_finite_differences(count, variables, x64):
    rng = np.random.default_rng(0)
    arguments = rng.normal(size=(2, variables)), rng.normal(size=(2, count, variables))
    weights = rng.uniform(1, 2, size=(2, count))

    @jax.jit
    def score(obs, members, weights):
        return scores.energy_score(obs, members) + scores.energy_score(
            obs, members, weights=weights
        )

    check_grads(score, (*arguments, weights), order=1, eps=1e-7, atol=1e-5, rtol=1e-5)


def test_large_offsets_do_not_cancel():
    assert scores.energy_score(np.float32([512695]), np.float32([[512695], [512804]])) == 27.25
    assert scores.energy_score(OBS + 1e9, MEMBERS + 1e9) == 2.25
    assert scores.energy_score(OBS.astype(int) + 2**40, MEMBERS.astype(int) + 2**40) == 2.25
    assert scores.energy_score(OBS.astype(np.uint8), MEMBERS.astype(np.uint8)) == 2.25


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_extreme_units_neither_overflow_nor_vanish(unit):
    assert float(scores.energy_score(OBS * unit, MEMBERS * unit)) / unit == pytest.approx(2.25)


def test_members_of_very_different_sizes():
    members = np.array([[0.0], [2.0], [1e-25], [3.0], [1.0]])
    assert scores.energy_score([1.0], members) == pytest.approx(
        formulas.energy_score([1.0], members)
    )


def test_two_point_masses_in_fifty_dimensions():
    members = np.repeat([np.zeros(50), np.full(50, 50**-0.5)], 2500, axis=0).astype(np.float32)
    assert scores.energy_score(np.zeros(50, np.float32), members) == pytest.approx(0.25, abs=1e-5)


def test_one_member():
    assert scores.energy_score(OBS, MEMBERS[1:]) == 4
    with pytest.raises(ValueError, match="at least 2 members"):
        scores.energy_score(OBS, MEMBERS[1:], fair=True)


@pytest.mark.parametrize(("count", "variables"), [(6, 4), (101, 1)])
@pytest.mark.parametrize("fair", [False, True])
@pytest.mark.long
def test_weighted_scores_match_the_formula(count, variables, fair, x64):
    obs, members = formulas.calibrated(3, count, variables)
    weights = np.random.default_rng(1).uniform(size=(3, count))
    options = {"fair": fair, "weights": weights}

    def gaussian(a, b):
        return 1 - np.exp(-cdist(a, b, "sqeuclidean") / (2 * 1.5**2))

    energy = scores.energy_score(obs, members, **options)
    kernel = scores.kernel_score(obs, members, bandwidth=1.5, **options)
    assert energy[2] == pytest.approx(formulas.energy_score(obs[2], members[2], fair, weights[2]))
    assert kernel[2] == pytest.approx(
        formulas.energy_score(obs[2], members[2], fair, weights[2], gaussian)
    )


@pytest.mark.parametrize("variables", [1, 3, 6])
def test_dawid_sebastiani_matches_the_formula(variables, x64):
    obs, members = formulas.calibrated(2, 12, variables)
    cov, error = np.atleast_2d(np.cov(members[1].T)), obs[1] - members[1].mean(axis=0)
    expected = np.linalg.slogdet(cov)[1] + error @ np.linalg.solve(cov, error)
    assert scores.dawid_sebastiani_score(obs, members)[1] == pytest.approx(expected)


def test_variogram_of_another_order():
    # Both ordered pairs: 2 (3² − (0² + 1²) / 2)².
    assert scores.variogram_score(OBS, MEMBERS, p=2) == pytest.approx(2 * 8.5**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scores.energy_score(np.zeros((9, 1)), np.zeros((9, 4))), r"\(9, members, 1\)"),
        (lambda: scores.energy_score(np.zeros(9), np.zeros((9, 4))), "For one variable"),
        (lambda: scores.energy_score(MEMBERS, OBS), "swapped"),
        (lambda: scores.energy_score(np.zeros((9, 2)), np.zeros((4, 9, 2))), "move axis 0"),
        (lambda: scores.energy_score(OBS, MEMBERS, weights=[1, 2, 3]), "one weight for each"),
        (lambda: scores.energy_score(OBS, MEMBERS, weights=[2, -1]), "negative"),
        (lambda: scores.energy_score(OBS, MEMBERS, weights=[1, 0], fair=True), "at least 2"),
        (lambda: scores.energy_score(OBS * 1j, MEMBERS), "real numbers"),
        (lambda: scores.kernel_score(OBS, MEMBERS, bandwidth=0), "positive"),
        (lambda: scores.dawid_sebastiani_score(OBS, MEMBERS), "at least 3 members"),
        (lambda: scores.log_score(OBS, MEMBERS), "needs a density"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_masked_values_are_not_read():
    assert jnp.isnan(scores.energy_score(OBS, np.ma.masked_equal(MEMBERS, 4)))
