"""A quick version of benchmarks/diagnosis.py."""

import pytest

from benchmarks.diagnosis import ANY, SCENARIOS, first_findings
from tests.stats.processes import assert_rate

FAULTY = [
    name
    for name, scenario in SCENARIOS.items()
    if scenario.first not in (None, ANY) and "t(8)" not in name
]


@pytest.mark.parametrize("name", FAULTY)
@pytest.mark.long
def test_the_planted_fault_comes_first(name):
    first = SCENARIOS[name].first
    runs = 150 if first in ("tails", "skew") else 25  # These gain little, and are easily outranked.
    assert_rate(first_findings(name, runs)[first] / runs, runs, 0.9, 1)


@pytest.mark.parametrize("case", ["", ", J = 2", ", 84% zeros", ", horizon 4"])
@pytest.mark.long
def test_calibrated_forecasts_rarely_get_a_finding(case):
    assert_rate(1 - first_findings(f"Calibrated{case}", 100)[None] / 100, 100, 0, 0.05)
