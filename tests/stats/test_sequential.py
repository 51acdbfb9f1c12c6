import itertools

import numpy as np
import pytest

from jaxcal.stats import sequential_test


def test_the_evidence_is_a_fair_game_over_all_sequences_of_tied_ranks():
    edges = np.array([0, 0.7, 0.9, 1])
    ranks = np.array(list(itertools.product(range(3), repeat=6)))
    evalues = sequential_test(edges[ranks], upper=edges[ranks + 1]).evalues
    np.testing.assert_allclose(np.diff(edges)[ranks].prod(axis=1) @ evalues, 1)


@pytest.mark.parametrize("horizon", [1, 4, 100])
def test_later_periods_do_not_change_the_earlier_evidence(horizon):
    pit = np.random.default_rng(0).beta(2, 0.6, 60)
    whole, start = (sequential_test(x, horizon=horizon) for x in (pit, pit[:23]))
    np.testing.assert_allclose(start.evalues, whole.evalues[:23])
    assert whole.pvalue <= start.pvalue


def test_the_horizon_keeps_the_level_for_repeated_outcomes():
    pit = np.repeat(np.random.default_rng(0).random((400, 50)), 4, axis=1)
    rates = [np.mean(sequential_test(pit, horizon=h).pvalue < 0.05) for h in (4, 1)]
    assert rates[0] < 0.05 < 0.3 < rates[1]


def test_pits_at_the_ends_stay_finite():
    assert sequential_test([1.0]).pvalue > 0.05
    assert 0 < sequential_test(np.ones(5000)).pvalue < 1e-100
    with pytest.raises(ValueError, match="horizon"):
        sequential_test([0.5], horizon=0)
