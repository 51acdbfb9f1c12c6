import numpy as np

from jaxcal.cli import main
from jaxcal.cli._demo import var_forecasts, with_recent_spread
from jaxcal.datasets import us_macro


def test_demo_tests_both_forecasts(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr().out
    assert output.count("GBT") == 2
    assert output.count("Diagnosis of") == 2
    assert "Mean energy score over 162 periods" in output


def test_demo_forecasts_use_only_the_past():
    values = us_macro().values[:60]
    altered = np.concatenate([values[:50], values[50:] + 5])
    before, after = (var_forecasts(x, np.random.default_rng(0)) for x in (values, altered))
    np.testing.assert_array_equal(before[:11], after[:11])
    assert not np.allclose(before[11], after[11])


def test_the_mending_uses_only_the_past():
    pool = np.random.default_rng(0).normal(size=(30, 21, 2))
    altered = np.concatenate([pool[:20, 0], pool[20:, 0] + 5])
    before, after = (
        with_recent_spread(y, pool[:, 1:], np.random.default_rng(0)) for y in (pool[:, 0], altered)
    )
    np.testing.assert_array_equal(before[:21], after[:21])
    assert after[21].std() > 2 * before[21].std()
