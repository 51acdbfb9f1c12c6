"""Agreement with the outputs of the R package forecastcalibration."""

import pytest

from jaxcal import stats
from jaxcal.stats import gbt_test


@pytest.fixture(params=range(4))
def series(request, r_values):
    return r_values["series"][request.param]


def assert_matches(result, expected):
    for name in expected.keys() - {"options"}:
        assert getattr(result, name) == pytest.approx(expected[name], rel=1e-8), expected


def test_knueppel(series):
    for case in series["knueppel"]:
        assert_matches(stats.knueppel_test(series["pit"], **case["options"]), case)


def test_intervals_without_width_are_points(series):
    pit = series["pit"]
    assert stats.knueppel_test(pit, upper=pit) == stats.knueppel_test(pit) == gbt_test(pit, pit)


def test_t(series):
    for case in series["hac_t"]:
        assert_matches(stats.hac_t_test(series["difference"], **case["options"]), case)


def test_berkowitz(series):
    result = stats.berkowitz_test(series["pit"])
    for name, expected in series["berkowitz"].items():
        assert getattr(result, name) == pytest.approx(expected, rel=1e-3)
