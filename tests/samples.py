"""One calibrated sample that many tests share."""

import pytest

from tests import formulas

OBS, MEMBERS = formulas.calibrated(200, 20, 3)


def changed(array, index, value):
    copy = array.copy()
    copy[index] = value
    return copy


def assert_same(result, other, rel=1e-6):
    assert result.gbt.statistic == pytest.approx(other.gbt.statistic, rel=rel)
    assert result.entropy.statistic == pytest.approx(other.entropy.statistic, rel=rel)
