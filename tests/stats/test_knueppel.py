import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from jaxcal.stats import _moments, gbt_test, knueppel_test
from tests.stats.processes import ar1, assert_size, intervals, on_grid

ESTIMATORS = [{}, {"kernel": "bartlett"}, {"kernel": "ewc"}, {"prewhiten": True}, {"lags": 0}]


def powers_by_quadrature(lower, upper):
    nodes, weights = np.polynomial.legendre.leggauss(5)
    s = np.sqrt(12) * (lower[:, None] + np.outer(upper - lower, nodes + 1) / 2 - 0.5)
    return np.stack([s, s**2 - 1, s**3, s**4 - 1.8]), weights / 2


def test_untied_intervals_give_the_two_block_statistic():
    lower, upper = on_grid(np.random.default_rng(0).random(200), 11)
    powers, weights = powers_by_quadrature(lower, upper)
    moments = powers @ weights
    blocks = moments[::2], moments[1::2]
    expected = sum(200 * m.mean(1) @ np.linalg.solve(m @ m.T / 199, m.mean(1)) for m in blocks)
    result = knueppel_test(lower, upper=upper, lags=0)
    assert (result.statistic, result.df) == (pytest.approx(expected), 4)


def test_hidden_covariance_equals_quadrature():
    lower, upper = np.sort(np.random.default_rng(0).random((2, 30)), axis=0)
    powers, weights = powers_by_quadrature(lower, upper)
    centred = powers - (powers @ weights)[..., None]
    expected = np.einsum("itn,jtn,n->ij", centred, centred, weights) / 30
    found = _moments.covariance_within(
        *np.sqrt(3) * np.array([[lower + upper - 1], [upper - lower]])
    )
    np.testing.assert_allclose(found[0], expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("members", "df"), [(1, 1), (2, 2), (3, 3), (4, 4), (50, 4)])
def test_small_ensembles_have_fewer_degrees_of_freedom(members, df, dtype):
    bounds = on_grid(np.random.default_rng(0).random((1000, 200)), members)
    result = gbt_test(*np.array(bounds, dtype))
    assert (result.df == df).all()
    assert_size(result.pvalue, 0.04)


def test_size_with_ragged_ensembles():
    rng = np.random.default_rng(0)
    bounds = on_grid(rng.random((2000, 200)), rng.integers(2, 12, (2000, 200)))
    assert_size(gbt_test(*bounds).pvalue, 0.04, 0.06)


@pytest.mark.parametrize("zeros", [0.5, 0.84, 0.95])
@pytest.mark.parametrize("periods", [50, 200])
def test_size_with_ties(zeros, periods):
    values = np.maximum(np.random.default_rng(0).random((1500, periods, 12), np.float32), zeros)
    # With under three events expected, even a sample without any cannot be rejected.
    least = 0.025 if periods * (1 - zeros) > 3 else 0
    assert_size(gbt_test(*intervals(values)).pvalue, least, 0.06)


def test_mostly_tied_data_keep_their_power():
    values = np.random.default_rng(0).random((200, 200, 12))
    values[..., 0] **= 1 / 2.2  # twice as many wet days as forecast
    assert np.mean(gbt_test(*intervals(np.maximum(values, 0.84))).pvalue < 0.05) > 0.9


@pytest.mark.parametrize("members", [2, 3, 11, 50])
def test_one_tie_changes_little(members):
    lower, upper = on_grid(np.random.default_rng(0).random((300, 200)), members)
    lower[:, 0], upper[:, 0] = 0, 1 / (members + 1)
    before = gbt_test(lower, upper, lags=0)
    upper[:, 0] *= 2
    after = gbt_test(lower, upper, lags=0)
    np.testing.assert_allclose(after.df, before.df)
    assert np.median(np.abs(after.pvalue - before.pvalue)) < 0.03


@pytest.mark.parametrize("options", ESTIMATORS[:4])
def test_size_under_serial_dependence(options):
    pit = ndtr(ar1(np.random.default_rng(0), 0.5, (1500, 200)))
    assert_size(knueppel_test(pit, **options).pvalue, 0.04, 0.065)


@pytest.mark.parametrize("options", ESTIMATORS)
@pytest.mark.parametrize("members", [None, 2, 11, 5000])
@pytest.mark.parametrize("periods", [50, 1000])
def test_observations_beyond_the_ensemble_get_tiny_p_values(options, members, periods):
    pit = np.ones((4, periods))
    pit[1, ::25] = 0.4  # scattered exceptions
    pit[2, 10 : 10 + periods // 25] = 0.4  # one run of them
    pit[3] -= 1e-3 * np.linspace(0, 1, periods)  # a slow drift
    for side in (pit, 1 - pit):
        bounds = on_grid(side, members) if members else (side, side)
        assert gbt_test(*bounds, **options).pvalue.max() < (1e-5 if periods == 50 else 1e-20)


@pytest.mark.parametrize("options", ESTIMATORS)
def test_pits_piled_in_the_middle_or_at_both_ends_are_rejected(options):
    ends = np.random.default_rng(0).integers(0, 2, 100)
    pit = np.stack([np.full(100, 0.5), ends])
    assert gbt_test(pit, pit, **options).pvalue.max() < 1e-6


def test_a_constant_series_is_refused_only_by_the_public_test():
    lower, upper = np.full(50, 0.9), np.ones(50)
    assert gbt_test(lower, upper).pvalue < 1e-10
    with pytest.raises(ValueError, match="pit is constant"):
        knueppel_test(lower, upper=upper)


@pytest.mark.parametrize("periods", [50, 200, 280, 350, 1000])
def test_a_dry_spell_is_rejected_once_it_is_improbable(periods):
    rejected = gbt_test(np.zeros(periods), np.full(periods, 0.99)).pvalue < 0.05
    assert rejected == (0.99**periods < 0.05)


def test_intervals_without_information_are_refused():
    with pytest.raises(ValueError, match=r"\[0, 1\].*copy of the observations"):
        gbt_test(np.zeros(50), np.ones(50))


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=12, max_size=30),
    st.sampled_from(ESTIMATORS),
)
def test_any_intervals_get_a_p_value_that_mirroring_leaves_alone(pairs, options):
    lower, upper = np.sort([*pairs, (0, 1)], axis=1).T / 4
    result = gbt_test(lower, upper, **options)
    assert 0 <= result.pvalue <= 1
    assert gbt_test(1 - upper, 1 - lower, **options).pvalue == pytest.approx(
        result.pvalue, abs=1e-6
    )
