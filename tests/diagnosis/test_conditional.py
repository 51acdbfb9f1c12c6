"""Faults that averages hide, `given`, and sizes."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.diagnosis import conditional, paths, random_walk
from jaxcal import diagnose, plot

RNG = np.random.default_rng(0)
OBS, MEMBERS = RNG.normal(size=(300, 2)), RNG.normal(size=(300, 10, 2))
CALM = RNG.random(300) < 0.5
DATES = pd.date_range("2020-01-01", periods=300, freq="W")


@pytest.mark.parametrize("fault", ["signal", "spread_skill", "skew"])
@pytest.mark.long
def test_the_planted_fault_comes_first(fault):
    assert diagnose(*conditional(fault)(np.random.default_rng(0))).findings[0].kind == fault


@pytest.mark.long
def test_independent_horizons_are_named_by_their_axis():
    finding = diagnose(*paths(joint=False)(np.random.default_rng(0))).findings[0]
    assert "too low between neighbours along axis_1" in finding.message


@pytest.mark.long
def test_random_walks_raise_no_false_findings():
    rng = np.random.default_rng(0)
    cases = (random_walk(rng) for _ in range(100))
    assert sum(bool(diagnose(y, x, **more).findings) for y, x, more in cases) <= 10


@pytest.mark.parametrize("values", [CALM, np.where(CALM, "calm", "wild"), CALM + RNG.random(300)])
def test_a_regime_by_labels_or_numbers(values):
    finding = diagnose(
        OBS + 0.6 * (CALM - 0.5)[:, None] * 2, MEMBERS, given={"state": values}
    ).findings[0]
    assert finding.kind == "regime"
    assert "depends on state" in finding.message


@pytest.mark.parametrize(
    ("shift", "stretch", "sentence"),
    [
        (CALM - 0.5, 1, ". The forecast"),
        (CALM + 5, 1, ". Once the above is corrected, the forecast"),
        (5, CALM + 0.5, ". Once the above is corrected, the errors"),
    ],
)
def test_figures_say_whether_they_are_of_the_corrected_forecast(shift, stretch, sentence):
    findings = diagnose((OBS.T * stretch + shift).T, MEMBERS, given={"state": CALM}).findings
    (regime,) = (finding for finding in findings if finding.kind == "regime")
    assert sentence in regime.message


def test_a_season_and_a_break_are_told_apart():
    season = 1 + 0.4 * np.cos(2 * np.pi * DATES.day_of_year.to_numpy() / 365)
    finding = diagnose(OBS * season[:, None], MEMBERS, times=DATES).findings[0]
    assert "from December to February the observations stray further" in finding.message
    step, days = np.repeat([[1.6], [0.6]], [110, 190], axis=0), pd.date_range("2020", periods=300)
    assert diagnose(OBS * step, MEMBERS, times=days).findings[0].kind == "time_varying"


@pytest.mark.long
def test_given_by_column_or_series_follows_the_labels():
    forecast = pd.DataFrame(MEMBERS[..., 0], columns=[f"m{k}" for k in range(10)]).assign(
        time=DATES
    )
    obs = pd.DataFrame(
        {"time": DATES, "value": OBS[:, 0] + 2 * CALM - 1, "state": np.where(CALM, "a", "b")}
    )
    obs = obs.sample(frac=1, random_state=0)
    for given in ("state", {"state": obs.set_index("time").state}):
        assert (
            "where state is a the observations lie higher"
            in diagnose(obs, forecast, given=given).findings[0].message
        )
    for given in ("weather", {"state": CALM[:10]}, CALM):
        with pytest.raises(ValueError, match="given"):
            diagnose(obs, forecast, given=given)
    in_order, backwards = obs.sort_values("time"), forecast[::-1]
    assert diagnose(in_order, forecast, given={"calm": CALM}).findings[0].kind == "regime"
    for pair in ((obs, forecast), (in_order, backwards)):
        for values in (CALM, pd.Series(CALM)):
            with pytest.raises(ValueError, match="another order"):
                diagnose(*pair, given={"calm": values})


@pytest.mark.long
def test_sizes_cover_the_truth_even_with_three_members():
    rng = np.random.default_rng(0)
    sizes = diagnose(rng.normal(size=(200, 600)), 0.3 + 0.8 * rng.normal(size=(200, 3, 600))).sizes
    for (_, low, high), truth in ((sizes.bias, 0.3), (sizes.spread_ratio, 0.8)):
        assert np.mean((low < truth) & (truth < high)) == pytest.approx(
            0.95, abs=3 * (0.0475 / 600) ** 0.5
        )


@pytest.mark.parametrize(("event", "by"), [((3,), None), ((6, 2), "axis_1"), ((7, 9), None)])
@pytest.mark.long
def test_sizes_are_plotted(event, by):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    pool = RNG.normal(size=(30, 6, *event))
    diagnosis = diagnose(pool[:, 0], pool[:, 1:], member_axis=1)
    left = plot.sizes(diagnosis, by=by, figure=figure).axes[0]
    bias = diagnosis.sizes.bias.estimate.reshape(event)
    if by:
        np.testing.assert_allclose(left.lines[1].get_ydata(), bias[:, 0])
    else:
        np.testing.assert_allclose(
            left.collections[0].get_array() if event[1:] else left.lines[1].get_xdata(), bias
        )
