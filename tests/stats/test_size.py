"""Quick versions of benchmarks/size.py, and gross miscalibration from end to end."""

import numpy as np
import pytest

import jaxcal
from benchmarks.size import NAMES, Case, rejection_rates
from tests.stats.processes import assert_rate

RUNS, TARGET = 500, (0.03, 0.07)


@pytest.mark.parametrize("members", [2, 51])
@pytest.mark.long
def test_both_default_tests(members):
    for rate in rejection_rates(Case("normal", 4, members, 200), RUNS)["energy"]:
        assert_rate(rate, RUNS, *TARGET)


@pytest.mark.long
def test_every_reduction():
    for gbt, *_ in rejection_rates(Case("normal", 3, 11, 200), RUNS, NAMES, check=False).values():
        assert_rate(gbt, RUNS, *TARGET)


@pytest.mark.parametrize("data", ["Poisson(0.3)", "84% zeros"])
@pytest.mark.parametrize("variables", [1, 2])
@pytest.mark.long
def test_tied_data(data, variables):
    gbt, *_ = rejection_rates(Case(data, variables, 11, 200), RUNS)["energy"]
    assert_rate(gbt, RUNS, *TARGET)


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("estimator", ["pooled", "split", "single"])
def test_innsbrucks_raw_temperature_is_rejected_outright(real_data, estimator):
    path = real_data / "weather" / "innsbruck_table.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 13))
    for kernel in ("qs", "bartlett", "ewc"):
        for periods, bound in [(60, 1e-5), (len(table), 1e-100)]:
            obs, members = table[:periods, 0], table[:periods, 1:]
            result = jaxcal.calibration_test(obs, members, estimator=estimator, kernel=kernel)
            assert result.gbt.pvalue < bound


@pytest.mark.parametrize("data", ["log-normal", "Cauchy", "95% zeros"])
@pytest.mark.long
def test_the_entropy_test_with_skewed_scores_and_few_periods(data):
    _, entropy, _ = rejection_rates(Case(data, 2, 20, 50), 1000)["energy"]
    assert_rate(entropy, 1000, 0.03, 0.05)
