import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import jaxcal
from jaxcal._verdict import _calibration
from tests import formulas

pytestmark = pytest.mark.long


@pytest.mark.parametrize("variables", [1, 3, 25])
def test_the_formula(variables):
    obs, members = formulas.calibrated(20, 800, variables)
    expected = []
    for y, x in zip(obs, members, strict=True):
        chosen = np.arange(0, 768, 3)
        values = cdist(np.vstack([y, np.delete(x, chosen, axis=0)]), x[chosen]).mean(axis=1)
        spread = values[1:].mean()
        bounds = formulas.pit_bounds(values[0], values[1:], "pooled")
        expected.append([*bounds, values[0] - spread / 2, spread / 2])
    result = jaxcal.calibration_test(obs, members, estimator="linear")
    formulas.assert_series(result.series, np.array(expected).T, rtol=1e-5, pit_atol=1.01 / 545)
    assert result.estimator == "linear"


def test_a_small_ensemble_is_pooled():
    obs, members = formulas.calibrated(20, 30, 2)
    series = jaxcal.calibration_series(obs, members, estimator="linear")
    formulas.assert_series(series, formulas.energy_series(obs, members), rtol=1e-5)


@pytest.mark.parametrize("reduction", ["energy", "kernel", "average_rank", "copula"])
def test_ranks_are_uniform_with_ties(reduction):
    rng = np.random.default_rng(0)
    pool = rng.poisson(0.7, size=(1500, 521, 2)).astype(np.float32)
    series = jaxcal.calibration_series(pool[:, 0], pool[:, 1:], reduction, estimator="linear")
    assert stats.kstest(rng.uniform(series.pit_lower, series.pit_upper), "uniform").pvalue > 1e-3


def test_a_long_pooled_test_says_so_before_it_starts(monkeypatch, capsys):
    obs, members = formulas.calibrated(30, 600, 2)
    assert not jaxcal.calibration_test(obs, members).notes
    monkeypatch.setattr(_calibration, "_LONG_WORK", 1e6)
    (note,) = jaxcal.calibration_test(obs, members).notes
    assert 'estimator="linear"' in note
    assert note in capsys.readouterr().err
    assert not jaxcal.calibration_test(obs, members, estimator="linear").notes
