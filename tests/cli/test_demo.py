import numpy as np

from jaxcal.cli import main
from jaxcal.cli._demo import var_forecasts
from jaxcal.datasets import us_macro


def test_demo_tests_both_forecasts(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr().out
    assert output.count("GBT") == 2
    assert "Constant volatility" in output
    assert "Time-varying volatility" in output


def test_demo_forecasts_use_only_the_past():
    values = us_macro().values[:60]
    altered = np.concatenate([values[:50], values[50:] + 5])
    before, after = (var_forecasts(x, 0.9, np.random.default_rng(0)) for x in (values, altered))
    np.testing.assert_array_equal(before[:11], after[:11])
    assert not np.allclose(before[11], after[11])
