"""Every column, coordinate and attribute has a part, or is reported."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxcal
from jaxcal import CalibrationWarning, io
from tests.tables import align, assert_refused

pytestmark = pytest.mark.filterwarnings("error::jaxcal.CalibrationWarning")
DAYS = pd.date_range("2024-01-01", periods=40)
_rng = np.random.default_rng(0)
OBS, MEMBERS = _rng.normal(size=(40, 3)), _rng.normal(size=(40, 6, 3))


def table(**labels):
    return pd.DataFrame(labels | {f"m{j}": MEMBERS[:30, j, 0] for j in range(6)})


def outcomes(time="date", **labels):
    return pd.DataFrame({time: DAYS, "obs": OBS[:, 0]} | labels)


def grids(**labels):
    coords = {"time": DAYS} | labels
    return (
        xr.DataArray(OBS, coords, ("time", "point")),
        xr.DataArray(MEMBERS, coords, ("time", "member", "point")),
    )


@pytest.mark.parametrize("name", ["Dates", "fecha", "week_ending"])
@pytest.mark.parametrize("style", ["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d", "%d %b %Y"])
def test_dates_are_known_by_their_type(name, style):
    obs = outcomes(name).assign(**{name: DAYS.strftime(style)})
    aligned = align(obs, table(**{name: DAYS[3:33].strftime(style)}))
    np.testing.assert_array_equal(aligned.obs, OBS[3:33, :1])


def test_rows_are_matched_by_number_only_with_a_warning_and_if_nothing_contradicts():
    obs = pd.DataFrame({"obs": OBS[:30, 0]})
    with pytest.warns(CalibrationWarning, match="matched by their numbers"):
        np.testing.assert_array_equal(align(obs, table()).obs, OBS[:30, :1])
    assert_refused(
        "'Jahr' is '1991' in a forecast and '1990'.*--time Jahr",
        align,
        obs.assign(Jahr=range(1990, 2020)),
        table(Jahr=range(1991, 2021)),
    )
    assert len(align(obs.assign(Jahr=range(1990, 2020)), table(Jahr=range(1990, 2020))).obs) == 30


@pytest.mark.parametrize(
    ("name", "lead", "layout"),
    [
        ("forecast_hour", 48, {}),
        ("lead_days", 2, {}),
        ("days_ahead", 2, {}),
        ("xq", pd.Timedelta(days=2), {}),
        ("lead", "2 days", {}),
        ("step", "48h", {}),
        ("lead", 48, {"lead_unit": "hr"}),
        ("xq", 2, {"lead": "xq", "lead_unit": "d"}),
    ],
)
def test_a_lead_is_added(name, lead, layout):
    aligned = align(outcomes(), table(init=DAYS[:30], **{name: lead}), **layout)
    np.testing.assert_array_equal(aligned.obs, OBS[2:32, :1])


@pytest.mark.parametrize(("unit", "lead"), [("h", 48), ("hr", 48), ("d", 2), ("Hours", 48)])
def test_a_leads_unit_may_be_short(unit, lead):
    coords = {"init": DAYS[:30], "L": ("L", [lead], {"units": unit})}
    forecast = xr.DataArray(MEMBERS[:30, :, :1], coords, ("init", "member", "L"))
    np.testing.assert_array_equal(align(outcomes(), forecast).obs, OBS[2:32, :1])


@pytest.mark.parametrize(
    "labels",
    [
        {"init": DAYS[:30]},
        {"issued": DAYS[:30]},
        {"init": DAYS[:30], "xq": 2},
        {"zork": DAYS[:30], "xq": 2},
        {"date": DAYS[:30], "forecast_hour": 48},
        {"date": DAYS[:30], "vdate": DAYS[2:32]},
    ],
    ids=lambda labels: ",".join(labels),
)
def test_an_origin_is_never_the_outcomes_time_in_silence(labels):
    with pytest.warns(CalibrationWarning, match="compared with the outcome at its"):
        aligned = align(outcomes(), table(**labels))
    np.testing.assert_array_equal(aligned.obs, OBS[:30, :1])
    first, *others = labels
    assert not align(outcomes(), table(**labels), match={first: "date"}, ignore=others).warnings


@pytest.mark.parametrize("step", ["D", "MS", "B"])
@pytest.mark.parametrize(("origin", "due"), [("init", "valid_time"), ("made", "time")])
def test_origin_and_valid_time_give_the_lead(step, origin, due):
    times = pd.date_range("2020-01-01", periods=43, freq=step)
    t, j, h = np.indices(MEMBERS.shape).reshape(3, -1)
    forecast = pd.DataFrame({origin: times[t], due: times[t + h + 1], "member": j})
    obs = pd.Series(np.arange(43.0), times)
    aligned = align(obs, forecast.assign(value=MEMBERS.ravel()))
    np.testing.assert_array_equal(aligned.obs, np.arange(40)[:, None] + [1, 2, 3])
    np.testing.assert_array_equal(aligned.forecast, MEMBERS)
    second = "2d" if step == "D" else 2
    kept = align(obs, forecast.assign(value=MEMBERS.ravel()), select={"lead": second})
    np.testing.assert_array_equal(kept.forecast, MEMBERS[..., 1:2])


def test_efi_rows_of_parameters_are_no_members():
    forecast = pd.DataFrame({"datetime": DAYS.repeat(2), "family": "normal", "prediction": 1.0})
    with pytest.raises(ValueError, match="no 'sample'"):
        align(outcomes(), forecast.assign(parameter=["mu", "sigma"] * 40), member="parameter")


def test_month_ends_in_a_models_calendar():
    ends = xr.date_range("2000-01-31", periods=41, freq="ME", calendar="noleap", use_cftime=True)
    coords = {"init": ends[:40], "lead": ("lead", [1], {"units": "months"})}
    forecast = xr.DataArray(MEMBERS[..., :1], coords, ("init", "member", "lead"))
    aligned = align(xr.DataArray(np.arange(41.0), {"time": ends}), forecast)
    np.testing.assert_array_equal(aligned.obs[:, 0], np.arange(1, 41))


def test_monthly_stamps():
    starts = pd.date_range("2000-01-01", periods=40, freq="MS")
    obs, forecast = grids(time=starts)
    middles = starts + pd.to_timedelta(starts.days_in_month / 2, unit="D")
    np.testing.assert_array_equal(align(obs.assign_coords(time=middles), forecast).obs, OBS)
    with pytest.warns(CalibrationWarning, match="matched by month"):
        align(obs.assign_coords(time=starts + pd.offsets.MonthEnd()), forecast)


def test_days_without_a_year_keep_their_order_over_new_year():
    days = pd.date_range("2023-12-20", periods=30).strftime("%d.%m")
    both = table(date=days, obs=OBS[:30, 0])
    for labels in (days, days.astype(float), days.str[3:] + "." + days.str[:2]):
        assert_refused("--dates as-listed", align, None, both.assign(date=labels))
    np.testing.assert_array_equal(align(None, both, dates="%d.%m").obs, OBS[:30, :1])


@pytest.mark.parametrize("default_labels", [False, True])
@pytest.mark.parametrize(
    "labels", [["a", "b", "c"], [7, 3, 5], [b"x", b"y", b"z"], [1.5, 2.5, 0.5]]
)
def test_identifiers_in_auxiliary_coordinates_align_stations(labels, default_labels):
    obs, forecast = grids(station_id=("point", labels))
    obs = obs.isel(point=[2, 0, 1])
    if default_labels:
        obs, forecast = (x.assign_coords(point=range(3)) for x in (obs, forecast))
    for other in (obs, obs.rename(station_id="name"), obs.rename(point="site")):
        np.testing.assert_array_equal(align(other, forecast).obs, OBS)


def test_identifiers_as_data_variables_and_with_further_stations():
    role = {"cf_role": "timeseries_id"}
    obs, forecast = (x.to_dataset(name="t") for x in grids())
    obs = obs.assign(name=("point", ["a", "b", "c"], role)).isel(point=[2, 1, 0])
    forecast = forecast.assign(code=("point", ["a", "b", "c"], role)).isel(point=[0, 2])
    np.testing.assert_array_equal(align(obs, forecast).obs, OBS[:, [0, 2]])


def test_a_selection_by_position_applies_to_both_sides():
    np.testing.assert_array_equal(align(*grids(), select={"point": 2}).obs, OBS[:, 2:])


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        (lambda x: x.assign_coords(level=500), lambda x: x.assign_coords(level=850), "'500'"),
        (lambda x: x.assign_coords(plev=500), lambda x: x.assign_coords(level=850), "'500'"),
        (lambda x: x.assign_attrs(level=500), lambda x: x.assign_attrs(level=850), "'500'"),
        (lambda x: x.assign_attrs(units="m"), lambda x: x.assign_attrs(units="km"), "'km'"),
        (
            lambda x: x.assign_coords(name=("point", list("abc"))),
            lambda x: x.assign_coords(name=("point", list("xyz"))),
            "'a' in a forecast and 'x'",
        ),
    ],
)
def test_what_both_grids_carry_is_compared(ours, theirs, cause):
    obs, forecast = grids()
    with pytest.warns(CalibrationWarning, match=cause):
        result = jaxcal.calibration_test(theirs(obs), ours(forecast))
    assert cause in result.to_dict()["warnings"][0]
    assert not align(ours(obs), ours(forecast)).warnings


@pytest.mark.parametrize(
    ("name", "ours", "theirs"),
    [("unit", "K", "degC"), ("level", 500, 850), ("Ort", "Bern", "Graz")],
)
def test_what_both_tables_carry_is_compared(name, ours, theirs):
    long = table(date=DAYS[:30]).melt("date", var_name="member", value_name="obs")
    for forecast in (table(date=DAYS[:30]), long):
        with pytest.warns(CalibrationWarning, match=f"'{ours}' in a forecast and '{theirs}'"):
            aligned = align(outcomes(**{name: theirs}), forecast.assign(**{name: ours}))
        assert aligned.obs.shape == (30, 1)


@pytest.mark.parametrize(("ours", "theirs"), [("K", "kelvin"), ("m s**-1", "m/s"), ("°C", "degC")])
def test_spellings_of_one_unit_agree(ours, theirs):
    obs, forecast = grids()
    assert not align(obs.assign_attrs(units=theirs), forecast.assign_attrs(units=ours)).notes


def test_quantities_carry_their_units():
    units = pytest.importorskip("pint").UnitRegistry()
    obs, forecast = grids()
    for pair in (
        (obs.copy(data=OBS * units.km), forecast.copy(data=MEMBERS * units.m)),
        (OBS * units.km, MEMBERS * units.m),
    ):
        for function in (jaxcal.calibration_test, jaxcal.scores.energy_score):
            with pytest.warns(CalibrationWarning, match="'meter' in the forecasts and 'kilometer'"):
                function(*pair)


def test_members_weights_are_not_dropped():
    obs, forecast = grids()
    weights = ("member", np.arange(1, 7))
    for weighted in (
        forecast.assign_coords(weight=weights),
        forecast.to_dataset(name="x").assign(log_weights=weights),
    ):
        assert_refused("unequal weights", align, obs, weighted)
    np.testing.assert_array_equal(
        align(obs, forecast.assign_coords(weight=("member", [2] * 6))).obs, OBS
    )


def test_what_has_no_part_is_in_the_result():
    forecast = table(date=DAYS[:30], run="a", ens_mean=MEMBERS[:30, :, 0].mean(axis=1))
    result = jaxcal.calibration_test(outcomes(quality=1), forecast)
    assert result.to_dict()["notes"] == [
        "Not used, of the forecasts: 'run' (always 'a'), 'ens_mean'.",
        "Not used, of the observations: 'quality' (always '1').",
    ]
    with pytest.warns(CalibrationWarning, match="'control' looks like a member"):
        align(outcomes(), table(date=DAYS[:30], control=MEMBERS[:30, 0, 1]))


@pytest.mark.parametrize("name", ["index", "Index", "level_0"])
@pytest.mark.parametrize("scale", [5, 1e6])
def test_a_variable_named_like_row_numbers(name, scale):
    obs, forecast = (
        x.rename(point="variable").assign_coords(variable=["a", name, "c"]) for x in grids()
    )
    obs, forecast = ((scale * (x + 5)).round() for x in (obs, forecast))
    frames = (x.to_dataset("variable").to_dataframe().reset_index() for x in (obs, forecast))
    np.testing.assert_array_equal(align(*frames).forecast, forecast)


def test_land_only_observations():
    obs, forecast = grids(point=[10.0, 20.0, 30.0])
    aligned = align(obs.where(obs.point > 10), forecast)
    np.testing.assert_array_equal(aligned.obs, OBS[:, 1:])
    assert aligned.notes == ("1 of 3 variables left out: never observed (point '10').",)
    with pytest.warns(CalibrationWarning, match="lack that label"):
        align(obs[:, 1:], forecast)


@pytest.mark.parametrize("name", ["lon", "longitude"])
def test_longitudes_of_either_convention(name):
    obs, forecast = (x.rename(point="lon") for x in grids(point=np.float32([0.1, 180, 349.9])))
    obs = obs.assign_coords(lon=[0.1, -180, -10.1]).sortby("lon").rename(lon=name)
    np.testing.assert_array_equal(align(obs, forecast).obs, OBS)


def test_a_missing_value_is_named_by_its_labels():
    forecast = table(date=DAYS[:30]).melt("date", var_name="member")
    forecast.loc[3, "value"] = np.nan
    with pytest.raises(ValueError, match=r"no value for date '2024-01-04', member 'm0'.*omit"):
        jaxcal.calibration_test(outcomes(), forecast)
    with pytest.raises(ValueError, match="'#DIV/0!'"):
        align(outcomes(), forecast.assign(value=["#DIV/0!", *forecast.value[1:]]))


@pytest.mark.long
def test_layout_in_the_entry_points():
    obs, forecast = outcomes().assign(obs=np.r_[-99, OBS[1:, 0]]), table(init=DAYS[:30], h=0)
    layout = io.Layout(lead="h", lead_unit="days", fill_value=-99)
    expected = jaxcal.calibration_test(OBS[1:30, 0], MEMBERS[1:30, :, 0], horizon=1)
    assert jaxcal.calibration_test(obs, forecast, layout=layout).pvalue == expected.pvalue
    with pytest.warns(CalibrationWarning, match="only 29 periods"):
        assert jaxcal.diagnose(obs, forecast, layout=layout).periods == 29
    arrays = obs.obs.to_numpy()[:30], MEMBERS[:30, :, 0]
    options = {"layout": io.Layout(fill_value=[-99, 9999]), "nan_policy": "omit", "horizon": 1}
    assert jaxcal.calibration_test(*arrays, **options).pvalue == expected.pvalue
    assert_refused("--lead", jaxcal.calibration_test, *arrays, layout=layout)
