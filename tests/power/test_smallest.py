"""`smallest_fault`, against simulations that share no code with it."""

import numpy as np
import pytest

import jaxcal
from jaxcal.power import smallest_fault

T, J, D, RUNS = 60, 10, 3, 400


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("fault", ["bias", "too_narrow", "too_wide", "correlation"])
def test_the_fault_has_the_stated_power_afresh(fault):
    found = smallest_fault(fault, periods=T, members=J, variables=D, power=0.7, replications=RUNS)
    assert found.low < found.size < found.high
    rng, rejected = np.random.default_rng(1), 0
    for _ in range(RUNS):
        obs, members = rng.normal(size=(T, D)), rng.normal(size=(T, J, D))
        if fault == "correlation":
            obs = np.sqrt(1 - found.size) * obs + np.sqrt(found.size) * rng.normal(size=(T, 1))
        else:
            members = members + found.size if fault == "bias" else members * found.size
        rejected += jaxcal.calibration_test(obs, members).pvalue < 0.05
    # Both the search and this check have the error of so many runs.
    assert abs(rejected / RUNS - 0.7) < 3 * np.sqrt(2 * 0.7 * 0.3 / RUNS)


@pytest.mark.long
def test_a_fault_that_no_size_shows():
    found = smallest_fault("correlation", periods=5, members=2, variables=2, replications=100)
    assert found.size is None
    assert "however large" in str(found)


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        ("tails", {}, "fault"),
        ("bias", {"power": 80}, "power"),
        ("correlation", {"variables": 1}, "no correlation"),
        ("bias", {"members": 1}, "members"),
    ],
)
def test_bad_input(fault, options, message):
    with pytest.raises(ValueError, match=message):
        smallest_fault(fault, **{"periods": T, "members": J, "variables": D} | options)
