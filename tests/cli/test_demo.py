import re

import numpy as np
import pytest

import jaxcal
from jaxcal.cli import main
from jaxcal.cli._demo import no_change_forecasts
from jaxcal.datasets import us_macro


def test_the_demo_tells_its_story(capsys):
    assert main(["demo"]) == 0
    _, first, second, third = re.split(r"\n-+\n", capsys.readouterr().out)
    assert first.startswith("The forecast is not calibrated")
    before, after = map(float, re.findall(r"\d\.\d\d", second))
    assert after < 0.95 * before
    # The closing words say that faults remain, as the later years were calmer.
    assert "too_wide" in third


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_story_holds_for_other_seeds(seed):
    values = us_macro().values
    obs, forecast = values[40:], no_change_forecasts(values, np.random.default_rng(seed))
    diagnosis = jaxcal.diagnose(obs[:81], forecast[:81], horizon=1)
    assert diagnosis.findings[0].kind == "signal"
    before, after = (
        jaxcal.scores.energy_score(obs[81:], x, fair=False).mean()
        for x in (forecast[81:], diagnosis.mend(forecast[81:]))
    )
    assert after < 0.95 * before


def test_demo_forecasts_use_only_the_past():
    values = us_macro().values[:60]
    altered = np.concatenate([values[:50], values[50:] + 5])
    before, after = (no_change_forecasts(x, np.random.default_rng(0)) for x in (values, altered))
    np.testing.assert_array_equal(before[:11], after[:11])
    assert not np.allclose(before[11], after[11])
