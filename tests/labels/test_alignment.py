"""Data frames are matched by label, and every doubt is an error."""

import tracemalloc

import numpy as np
import pandas as pd
import pyarrow
import pytest

import jaxcal
from jaxcal._labels._layout import is_labelled
from tests.tables import (
    DATES,
    MEMBERS,
    OBS,
    VARIABLES,
    align,
    assert_is_the_problem,
    assert_refused,
    hub_tables,
    long_tables,
    wide_tables,
)

pytestmark = pytest.mark.filterwarnings("ignore:With only")


def by_member():
    obs, forecast = long_tables()
    forecast["member"] = "m" + forecast.member.astype(str)
    return obs, forecast.pivot(index=["time", "variable"], columns="member", values="value")


@pytest.mark.parametrize("forecasts", [long_tables, wide_tables, by_member])
@pytest.mark.parametrize("observations", [long_tables, wide_tables])
def test_any_form_goes_with_any_other(forecasts, observations):
    assert_is_the_problem(align(observations()[0][::-1], forecasts()[1][::-1]))


def test_indexes_series_and_arrow_tables():
    obs, forecast = long_tables()
    series = forecast.set_index(["time", "member", "variable"]).value.rename("x")
    assert_is_the_problem(align(pd.DataFrame(OBS, DATES, VARIABLES), series))
    assert_is_the_problem(align(pyarrow.table(obs), pyarrow.table(forecast)))
    assert not any(map(is_labelled, (OBS, [1], None)))


def test_calibration_test_takes_frames_and_keeps_their_labels():
    obs, forecast = long_tables()
    result = jaxcal.calibration_test(obs[:-3], forecast.sample(frac=1, random_state=0))
    assert result.gbt.pvalue == jaxcal.calibration_test(OBS[:5], MEMBERS[:5]).gbt.pvalue
    assert (result.times[0], result.variable_names) == ("2023-12-09", VARIABLES)
    assert result.notes[0].startswith("1 of 6 periods left out: no outcome yet")


def test_labelled_observations_beside_an_array():
    obs = pd.DataFrame(OBS, DATES, VARIABLES)
    assert jaxcal.calibration_test(obs, MEMBERS).variable_names == VARIABLES
    for column in ("NA", ["NA"]):
        assert align(obs[column], MEMBERS[..., 1]).obs.shape == (6,)
    assert jaxcal.calibration_test(obs[["NA"]], MEMBERS[..., 1]).variable_names == ("NA",)
    with pytest.raises(ValueError, match="out of calendar order"):
        jaxcal.calibration_test(obs[::-1], MEMBERS)
    with pytest.raises(ValueError, match="by position"):
        jaxcal.calibration_test(OBS, long_tables()[1])


def test_one_table_with_members_and_outcomes():
    table = pd.DataFrame({"date": DATES, "temp": OBS[:, 0], "rain": OBS[:, 1]})
    for j in reversed(range(11)):
        table[[f"tempfc.{j}", f"rainfc.{j}"]] = MEMBERS[:, j, :2]
    for layout in ({}, {"member_columns": "{variable}fc.*"}):
        aligned = align(None, table, **layout)
        assert aligned.variable_names == ("temp", "rain")
        np.testing.assert_array_equal(aligned.forecast, MEMBERS[..., :2])
        np.testing.assert_array_equal(aligned.obs, OBS[:, :2])
    np.testing.assert_array_equal(align(None, table, select={"variable": "rain"}).obs, OBS[:, 1:2])
    with pytest.raises(ValueError, match="not have the same members"):
        align(None, table.drop(columns="rainfc.3"))


def test_long_table_with_its_outcomes():
    obs, forecast = long_tables()
    both = forecast.merge(obs.rename(columns={"value": "observed"}))
    assert_is_the_problem(
        align(None, both.rename(columns={"value": "predicted", "member": "sample_id"}))
    )
    with pytest.raises(ValueError, match="observations"):
        align(None, forecast)


@pytest.mark.parametrize("stem", ["q", "p", "quantile_", "h", "lead_"])
def test_quantiles_and_horizons_are_not_taken_for_members(stem):
    table = pd.DataFrame({"time": [1, 2], "obs": 1.0, f"{stem}10": 0.5, f"{stem}90": 1.5})
    with pytest.raises(ValueError, match="no members were found"):
        align(None, table)


@pytest.mark.parametrize(
    "times",
    [
        [-2, 1, 2, 9, 10, 100],
        ["1", "2", "9", "10", "11", "100"],
        ["t1", "t2", "t9", "t10", "t11", "t100"],
        ["t=1", "t=2", "t=9", "t=10", "t=11", "t=100"],
        ["1999:9", "1999:10", "1999:11", "2000:1", "2000:2", "2000:10"],
        ["2019-51", "2019-52", "2020-1", "2020-2", "2020-10", "2020-13"],
        ["1998/99", "1999/00", "2000/01", "2009/10", "2012/13", "2019/20"],
        ["1999H1", "1999H2", "2000H1", "2000H2", "2001H1", "2001H2"],
        ["3Q1999", "4Q1999", "1Q2000", "2Q2000", "3Q2000", "1Q2001"],
        *(DATES.strftime(style) for style in ("%Y_%m_%d", "%Y-%b-%d", "%Y%m%d_06", "%F 18Z")),
        [f"{day.year}年{day.month}月{day.day}日" for day in DATES],
        ["Q3 1999", "Q4 1999", "Q1 2000", "Q2 2000", "Q3 2000", "Q1 2001"],
        ["2020-W9", "2020-W10", "2020-W53", "2021-W01", "2021-W2", "2021-W11"],
        ["Nov 1999", "Dec 1999", "Jan 2000", "Feb 2000", "Apr 2000", "Aug 2000"],
        ["1999M9", "1999M10", "1999M11", "2000M1", "2000M2", "2000M10"],
        [f"2024-10-27 02:{m}+0{h}:00" for h in (2, 1) for m in ("00", "20", "40")],
        [
            f"1/13/2024 {t}"
            for t in ("12:00 AM", "1:00 AM", "11:00 AM", "12:00 PM", "1:00 PM", "9:00 PM")
        ],
        pd.period_range("1999Q3", periods=6, freq="Q"),
        pd.period_range("1999-09", periods=6, freq="M"),
        pd.period_range("1999-12-01", periods=6, freq="W"),
    ],
    ids=lambda times: str(times[0]),
)
def test_times_are_put_in_calendar_order(times):
    obs, forecast = (t.sample(frac=1, random_state=0) for t in long_tables(times=times))
    aligned = align(obs, forecast)
    np.testing.assert_array_equal(aligned.obs, OBS)
    np.testing.assert_array_equal(aligned.forecast, MEMBERS)


def test_times_without_a_known_order():
    obs, forecast = long_tables(times=list("uvwcba"))
    assert_refused("--dates as-listed", align, obs, forecast)
    np.testing.assert_array_equal(align(obs[::-1], forecast, dates="as-listed").obs, OBS)
    obs, forecast = long_tables(times=["11.2020", "12.2020", *(f"0{m}.2021" for m in range(1, 5))])
    assert_refused(r"--dates %m\.%Y", align, obs, forecast)
    np.testing.assert_array_equal(align(obs, forecast, dates="%m.%Y").obs, OBS)


@pytest.mark.parametrize("style", ["%d%m%Y", "%m%d%Y"])
@pytest.mark.parametrize("kind", [str, int])
def test_dates_that_end_with_the_year_are_not_sorted_as_numbers(style, kind):
    tables = long_tables(times=DATES.strftime(style).map(kind))
    assert_refused(f"--dates {style}", align, *tables)
    assert_is_the_problem(align(*tables, dates=style))
    np.testing.assert_array_equal(align(*long_tables(times=range(12_000, 12_006))).obs, OBS)


@pytest.mark.parametrize(
    "name", ["value", "forecast", "Index", "level_0", "lead", "period", "target", "origin", "1.0"]
)
@pytest.mark.parametrize("long_observations", [False, True])
def test_variable_may_be_named_like_another_column(name, long_observations):
    obs, forecast = (table.rename(columns={"NA": name}) for table in wide_tables())
    if long_observations:
        obs = long_tables(variables=("01", name, "Zürich"))[0]
    aligned = align(obs, forecast)
    np.testing.assert_array_equal(aligned.obs, OBS)
    np.testing.assert_array_equal(aligned.forecast, MEMBERS)


def test_observed_column_in_which_members_differ_is_never_dropped():
    obs, forecast = wide_tables()
    with pytest.raises(ValueError, match="members differ in 'NA'"):
        align(obs, forecast.assign(NA=forecast.NA.astype(str) + "%"))
    obs, forecast = obs.assign(week=3), forecast.assign(week=forecast.member % 2)
    assert_refused("--value '01,NA,Zürich,week'", align, obs, forecast)
    assert align(obs, forecast, value=[*VARIABLES, "week"]).forecast.shape == (6, 11, 4)
    assert_is_the_problem(align(obs, forecast, ignore="week"))


def test_two_columns_named_like_values():
    obs, forecast = long_tables()
    assert_refused(
        r"'obs', 'value'\. Choose with --obs-value", align, obs.assign(obs=obs.index), forecast
    )
    assert_refused(
        r"'value', 'predicted'\. Choose with --value", align, obs, forecast.assign(predicted=0.5)
    )
    assert_is_the_problem(align(obs.assign(obs=obs.index), forecast, obs_value="value"))
    assert_is_the_problem(align(obs, forecast.assign(forecast="ours")))


def test_time_zones():
    obs, forecast = long_tables()
    forecast["time"] = forecast.time.dt.tz_localize("UTC").dt.tz_convert("Europe/Vienna")
    with pytest.raises(ValueError, match="offset from UTC"):
        align(obs, forecast)
    assert_is_the_problem(align(obs.assign(time=obs.time.dt.tz_localize("UTC")), forecast))


def test_labels_that_a_spreadsheet_made_numbers():
    obs = long_tables(variables=[1, 2, 10])[0]
    aligned = align(obs, long_tables(variables=["01", "02", "10"])[1])
    np.testing.assert_array_equal(aligned.obs, OBS)
    assert "'01' with '1'" in aligned.notes[0]
    apart = align(*long_tables(variables=["001", "01", "1"]))
    np.testing.assert_array_equal(apart.obs, OBS)


@pytest.mark.parametrize("side", [0, 1])
def test_duplicates_that_disagree(side):
    tables = list(long_tables())
    tables[side] = pd.concat([tables[side], tables[side].iloc[:1].assign(value=0.5)])
    assert_refused(r"duplicate rows that disagree.*2023-12-09.*--duplicates", align, *tables)
    assert_is_the_problem(align(*tables, duplicates="first"))
    last = align(*tables, duplicates="last")
    assert (last.obs, last.forecast)[side].flat[0] == 0.5


def test_incomplete_periods_are_left_out_and_counted():
    obs, forecast = long_tables()
    obs.loc[4, "value"] = np.nan
    forecast = forecast[(forecast.time != DATES[3]) | (forecast.variable != "NA")]
    aligned = align(obs[:-3], forecast)
    assert_is_the_problem(aligned, [0, 2, 4])
    assert (
        "1 of 6 periods left out: no forecast for a variable such as variable 'NA'"
        in aligned.notes[0]
    )
    assert "2 of 6 periods left out: no outcome yet" in aligned.notes[1]


def test_variable_without_observations_is_an_error():
    obs, forecast = long_tables()
    with pytest.raises(ValueError, match="no observations for variable 'NA'"):
        align(obs[obs.variable != "NA"], forecast)
    obs, forecast = wide_tables()
    with pytest.raises(ValueError, match="variable 'NA', which the observations lack"):
        align(obs.drop(columns="NA"), forecast)
    assert align(obs.drop(columns="NA"), forecast, ignore="NA").variable_names == ("01", "Zürich")


def test_weighted_members_are_refused():
    obs, forecast = long_tables()
    for name in ("weight", "probability"):
        with pytest.raises(ValueError, match="unequal weights"):
            align(obs, forecast.assign(**{name: forecast.member / 66}))
    assert_is_the_problem(align(obs, forecast.assign(weight=1 / 11)))


def test_columns_of_any_name():
    obs, forecast = long_tables()
    obs.columns, forecast.columns = ["Tag", "Ort", "Messung"], ["Datum", "Lauf", "Stadt", "Wert"]
    layout = {
        "time": "datum",
        "member": "lauf",
        "joint": "stadt",
        "value": "wert",
        "obs_value": "messung",
    }
    aligned = align(obs, forecast, **layout, match={"Datum": "Tag", "Stadt": "Ort"})
    np.testing.assert_array_equal(aligned.obs, OBS)
    assert aligned.variable_names[0] == "Stadt=01"


@pytest.mark.parametrize(
    "option", ["time", "member", "value", "obs_value", "joint", "by", "ignore", "lead"]
)
def test_unknown_column_is_named(option):
    assert_refused(
        f"--{option.replace('_', '-')} names 'typo'", align, *long_tables(), **{option: "typo"}
    )


def test_column_with_two_parts():
    for layout in ({"member": "value", "value": "value"}, {"joint": "time"}):
        with pytest.raises(ValueError, match="two parts"):
            align(*long_tables(), **layout)


def test_select():
    tables = long_tables()
    assert_is_the_problem(align(*tables, select={"time": "2024-01-01.."}), slice(2, None))
    assert_is_the_problem(align(*tables, select={"time": DATES[:2]}), slice(2))
    assert_is_the_problem(align(*tables, select={"time": "2023..2024-01"}), slice(4))
    aligned = align(*tables, select={"member": "2..4,11", "variable": ["NA"]})
    np.testing.assert_array_equal(aligned.forecast, MEMBERS[:, [1, 2, 3, 10], 1:2])
    with pytest.raises(ValueError, match=r"no label 'Bern'.*'01', 'NA'"):
        align(*tables, select={"variable": "NA,Bern"})
    assert_refused("--select names 'typo'", align, *tables, select={"typo": 1})


def test_hub_output_needs_no_options():
    target, output, arrays = hub_tables()
    for place, (obs, members) in arrays.items():
        aligned = align(target, output.sample(frac=1, random_state=0), select={"location": place})
        np.testing.assert_array_equal(aligned.obs, obs)
        np.testing.assert_array_equal(aligned.forecast, members)
    assert aligned.variable_names == ("horizon=0", "horizon=1")
    with pytest.raises(ValueError, match="3 groups by 'location'"):
        align(target, output)


def test_hub_target_data_with_versions_or_as_oracle_output():
    target, output, arrays = hub_tables(locations=["01"])
    series = target.rename(columns={"value": "observation"}).assign(as_of="2025-03-01")
    versions = pd.concat([series, series.assign(as_of="2025-02-01", observation=0)])
    np.testing.assert_array_equal(align(versions, output).obs, arrays["01"][0])
    assert not align(versions, output, select={"as_of": "2025-02-01"}).obs.any()
    oracle = target.rename(columns={"date": "target_end_date", "value": "oracle_value"})
    oracle = oracle.assign(target="inc hosp", output_type="sample", output_type_id=None)
    oracle = pd.concat(
        [oracle.assign(output_type="cdf", output_type_id="5", oracle_value=1), oracle]
    )
    np.testing.assert_array_equal(align(oracle, output).obs, arrays["01"][0])


def test_hub_mistakes():
    target, output, _ = hub_tables()
    with pytest.raises(ValueError, match="not joint over location, horizon"):
        align(target, output, joint=["location", "horizon"])
    with pytest.raises(ValueError, match="no 'sample'"):
        align(target, output.assign(output_type="cdf"))
    assert_refused(
        "--select target=", align, target, pd.concat([output, output.assign(target="inc death")])
    )
    assert_refused("--match location=", align, target.rename(columns={"location": "fips"}), output)


def test_lead_gives_the_time_of_the_outcome():
    target, output, arrays = hub_tables(locations=["01"])
    output = output.drop(columns="target_end_date")
    assert_refused("--lead-unit", align, target, output)
    for unit in ("weeks", "steps"):
        np.testing.assert_array_equal(align(target, output, lead_unit=unit).obs, arrays["01"][0])
    with pytest.raises(ValueError, match="when a forecast was made or what it is for"):
        align(target, output.rename(columns={"reference_date": "date"}))


@pytest.mark.parametrize(
    ("made", "due", "more", "layout"),
    [
        ("origin", "time", {}, {}),
        ("cutoff", "ds", {}, {}),
        ("forecast_date", "time", {"horizon": 1}, {}),
        ("made", "time", {}, {"time": "made"}),
        ("time", "verification_date", {}, {}),
    ],
)
def test_forecast_is_not_compared_with_the_day_it_was_made(made, due, more, layout):
    obs, forecast = long_tables(times=pd.date_range("2024-01-01", periods=6))
    days = forecast.pop("time")
    forecast = forecast.assign(**{made: days - pd.Timedelta(days=1), due: days}, **more)
    np.testing.assert_array_equal(align(obs, forecast, **layout).obs, OBS)


def test_lead_in_months_keeps_to_month_ends():
    ends = pd.date_range("2023-01-31", periods=8, freq="ME")
    forecast = pd.DataFrame({"origin": ends[:6], "horizon": 2, "m1": 0.0, "m2": 1.0})
    aligned = align(pd.Series(np.arange(8.0), ends), forecast, lead_unit="months")
    assert aligned.obs[:, 0].tolist() == [2, 3, 4, 5, 6, 7]


@pytest.mark.long
@pytest.mark.parametrize("time", ["every row its own", "one"])
def test_wrong_keys_are_refused_before_allocating(time):
    rows = np.arange(30_000)
    times = rows if time == "every row its own" else 0
    forecast = pd.DataFrame({"time": times, "member": rows, "variable": rows, "value": 1.0})
    tracemalloc.start()
    assert_refused("--joint", align, forecast.drop(columns="member"), forecast)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # The array would take 7 GB or more.


def test_coordinates_are_variables_only_if_members_differ_in_them():
    obs, forecast = (t.assign(year=t.time.dt.year, lat=47.3) for t in wide_tables())
    assert_is_the_problem(align(obs, forecast))
    obs, forecast = (t.rename(columns={"01": "lat", "NA": "lon"}) for t in wide_tables())
    assert align(obs, forecast).variable_names == ("lat", "lon", "Zürich")
