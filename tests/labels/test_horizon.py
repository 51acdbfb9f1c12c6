"""The horizon that labels imply: periods that far apart do not overlap."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from jaxcal.io import Layout, align
from jaxcal.io._align import split

DAYS = pd.date_range("2024-01-06", periods=400)
WEEKS = DAYS[:210:7]
MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS")


def outcomes(times):
    return pd.DataFrame({"date": times, "value": np.arange(len(times)) / 7})


def table(starts, leads, start="origin_date", lead="lead"):
    index = pd.MultiIndex.from_product([starts, leads, [1, 2]], names=[start, lead, "member"])
    return index.to_frame(index=False).assign(value=np.arange(len(index)) / 3)


def hub(horizons):
    rows = table(WEEKS, horizons, "reference_date", "horizon")
    due = rows.reference_date + pd.to_timedelta(7 * rows.horizon, unit="D")
    rows = rows.rename(columns={"member": "output_type_id"})
    return rows.assign(target_end_date=due, output_type="sample")


def grid(starts, leads, **attrs):
    coords = {"init": starts, "lead": ("lead", leads, attrs)}
    return xr.DataArray(np.ones((len(starts), len(leads), 2)), coords, ("init", "lead", "member"))


@pytest.mark.parametrize(
    ("starts", "leads", "horizon", "source"),
    [
        (DAYS[:30], [1], 1, "leads of up to 1 day, and a start every day"),
        (DAYS[:30], [1, 2, 3], 3, "leads of up to 3 days, and a start every day"),
        (WEEKS, [1, 7], 1, "leads of up to 1 week, and a start every week"),
        (WEEKS, [1, 8], 2, "leads of up to 8 days, and a start every week"),
        (DAYS[:30], [0, 1, 2], 3, "count from 0"),
        (DAYS[5:30], [-1, 0, 1, 2], 4, "count from 0"),
        (DAYS[[0, 10, 20, 21, 22, 40, 50]], [5], 3, "starts at least 1 day apart"),
    ],
)
def test_a_start_with_a_lead_or_a_valid_time(starts, leads, horizon, source):
    rows = table(starts, leads)
    dated = rows.assign(valid_time=rows.origin_date + pd.to_timedelta(rows.pop("lead"), unit="D"))
    for forecast, layout in [
        (table(starts, leads), Layout(lead="lead", lead_unit="days", joint="lead")),
        (dated, Layout()),
        (grid(starts, leads, units="days"), Layout()),
        (grid(starts, pd.to_timedelta(leads, unit="D")), Layout()),
    ]:
        aligned = align(outcomes(DAYS), forecast, layout)
        assert aligned._horizon == horizon
        assert source in aligned._horizon_source


@pytest.mark.parametrize("seed", range(5))
def test_irregular_starts_against_the_definition(seed):
    rng = np.random.default_rng(seed)
    days, lead = np.sort(rng.choice(200, 40, replace=False)), int(rng.integers(1, 40))
    overlapping = [s - t for t in range(40) for s in range(t, 40) if days[s] < days[t] + lead]
    aligned = align(outcomes(DAYS), grid(DAYS[days], [lead], units="days"))
    assert aligned._horizon == max(overlapping) + 1


@pytest.mark.parametrize(
    ("horizons", "select", "horizon"),
    [
        ([0, 1, 2, 3], {}, 4),
        ([3], {}, 4),
        ([0, 1, 2, 3], {"horizon": 3}, 4),
        ([0, 1, 2, 3], {"horizon": 0}, 1),
        ([-1, 0, 1], {}, 3),
        ([-1, 0, 1], {"horizon": 1}, 3),
    ],
)
def test_a_hub_counts_from_zero(horizons, select, horizon):
    assert align(outcomes(DAYS[::7]), hub(horizons), Layout(select=select))._horizon == horizon


def test_each_group_has_its_own():
    groups = split(outcomes(DAYS[::7]), hub([0, 1, 2, 3]), Layout(by="horizon"))
    assert [assemble()._horizon for assemble in groups.assemblers.values()] == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("leads", "layout", "horizon"),
    [
        ([0.5, 1.5, 2.5], Layout(floor_lead=True), 3),
        ([2.5], Layout(floor_lead=True), 3),
        ([0, 1, 2], Layout(select={"lead": 2}), 3),
        ([1, 2, 3], Layout(select={"lead": 2}), 2),
    ],
)
def test_selected_and_floored_leads(leads, layout, horizon):
    assert align(outcomes(DAYS), grid(DAYS[:30], leads, units="days"), layout)._horizon == horizon


def test_months():
    aligned = align(outcomes(MONTHS), grid(MONTHS[:40], [1, 2, 3], units="months"))
    assert aligned._horizon == 3
    assert aligned._horizon_source == "leads of up to 3 months, and a start every month"
    assert align(outcomes(MONTHS), grid(MONTHS[:40], range(6), units="months"))._horizon == 6
    rows = table(range(40), range(3))
    due = MONTHS[rows.origin_date + rows.pop("lead")]
    rows = rows.assign(origin_date=MONTHS[rows.origin_date], valid_time=due)
    assert align(outcomes(MONTHS), rows, Layout(select={"lead": 3}))._horizon == 3


def test_a_models_own_calendar():
    pytest.importorskip("cftime")
    days = xr.date_range("2000-01-01", periods=90, calendar="360_day", use_cftime=True)
    obs = xr.DataArray(np.arange(90.0), {"time": days})
    assert align(obs, grid(days[:60:2], [1, 5], units="days"))._horizon == 3


@pytest.mark.parametrize("times", [range(40), [f"{2000 + k // 4}Q{k % 4 + 1}" for k in range(40)]])
def test_steps(times):
    aligned = align(outcomes(times), table(times, [1, 4]), Layout(lead_unit="steps", joint="lead"))
    assert aligned._horizon == 4


def test_periods_named_by_their_outcomes():
    rows = table(DAYS[10:40], [3], "date", "lead_days")
    layout = Layout(time="date", match={"date": "date"})
    assert align(outcomes(DAYS), rows, layout)._horizon == 3
    rows["origin_date"] = rows.date - pd.to_timedelta(rows.pop("lead_days"), unit="D")
    assert align(outcomes(DAYS), rows, layout)._horizon == 3


def test_nothing_is_inferred_without_a_lead_or_its_unit():
    rows = table(DAYS[:30], [3], "date")
    for forecast in (rows, rows.drop(columns="lead")):
        aligned = align(outcomes(DAYS), forecast, Layout(match={"date": "date"}))
        assert (aligned._horizon, aligned._horizon_source) == (None, "")
