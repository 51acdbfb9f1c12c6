"""The archives of weather and river services, and tables as other tools write them."""

import gzip
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import jaxcal
from jaxcal import io
from jaxcal.cli import main

xr = pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
DAY = pd.Timedelta("1D")


def archive(every=4, starts=30, leads=(1, 2, 3), freq="D", seed=0):
    """Outcomes; the forecast (start, number, lead) that knows their signal; and its outcomes."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2001-01-01", periods=every * starts + 6, freq=freq)
    signal = 4 * rng.normal(size=len(times))
    obs = xr.DataArray(signal + rng.normal(size=len(times)), {"time": times}, name="q")
    due = every * np.arange(starts)[:, None] + np.array(leads)
    members = signal[due][:, None] + rng.normal(size=(starts, 10, len(leads)))
    coords = {"init": times[: every * starts : every], "number": np.arange(10), "lead": list(leads)}
    return obs, xr.DataArray(members, coords, name="q"), obs.values[due]


def assert_read(aligned, forecast, outcomes):
    np.testing.assert_allclose(aligned.obs, outcomes)
    np.testing.assert_allclose(aligned.forecast, forecast)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("name", ["forecastMonth", "leadtime_month", "fcmonth"])
@pytest.mark.parametrize("as_table", [False, True])
def test_a_seasonal_forecasts_first_month_is_its_start(name, as_table):
    obs, forecast, outcomes = archive(12, leads=(0, 1, 2), freq="MS")
    given = forecast.assign_coords(lead=[1, 2, 3]).rename(lead=name)
    given = given.to_dataframe().reset_index() if as_table else given
    assert_read(io.align(obs, given, io.Layout(joint=name)), forecast, outcomes)
    late = io.align(obs, given, io.Layout(joint=name, lead_offset=0))
    np.testing.assert_array_equal(late.obs[:, :2], outcomes[:, 1:])


@pytest.mark.parametrize(
    ("every", "freq", "unit", "error"),
    [(12, "MS", "months", 1), (7, "D", "days", 1), (4, "D", "days", -1), (3, "7D", "weeks", -1)],
)
def test_leads_that_are_one_off_are_noticed_however_far_apart_the_starts(every, freq, unit, error):
    obs, forecast, outcomes = archive(every, leads=(2, 3, 4), freq=freq)
    given = forecast.assign_coords(lead=forecast.lead + error)
    (warning,) = jaxcal.calibration_test(obs, given, layout=io.Layout(lead_unit=unit)).warnings
    assert f"Layout(lead_offset={-error})" in warning
    assert_read(
        io.align(obs, given, io.Layout(lead_unit=unit, lead_offset=-error)), forecast, outcomes
    )


@pytest.mark.parametrize("leads", [(1,), (1, 2, 3)])
@pytest.mark.parametrize("spread", [0.2, 0.6])
def test_a_narrow_forecast_of_a_random_walk_is_not_taken_for_shifted(leads, spread):
    obs, forecast, _ = archive(starts=200, leads=leads)
    rng = np.random.default_rng(1)
    obs = obs.copy(data=rng.normal(size=obs.size).cumsum())
    steps = spread * rng.normal(size=forecast.shape).cumsum(axis=2)
    forecast = forecast.copy(data=obs.sel(time=forecast.init).values[:, None, None] + steps)
    result = jaxcal.calibration_test(obs, forecast, layout=io.Layout(lead_unit="days"))
    assert (result.verdict, codes(result)) == ("overconfident", [])


@pytest.mark.parametrize("step", [0, 1])
@pytest.mark.parametrize("form", ["grid", "no valid time", "table"])
def test_observations_with_a_start_are_matched_on_their_valid_time(step, form):
    obs, forecast, outcomes = archive()
    obs = obs.assign_coords(valid_time=obs.time, step=step * DAY)
    obs = obs.assign_coords(time=obs.time.values - step * DAY)
    given = forecast.rename(init="time", lead="step").assign_coords(step=DAY * np.arange(1, 4))
    given.time.attrs["standard_name"] = "forecast_reference_time"
    if form != "no valid time":
        given = given.assign_coords(valid_time=given.time + given.step)
    obs = obs.to_dataframe().reset_index() if form == "table" else obs
    assert_read(io.align(obs, given), forecast, outcomes)


def by_valid_time(part):
    times = part.init.values + DAY * part.lead.values
    return part.drop_vars("init").rename(lead="time").assign_coords(time=times)


def write(part, path):
    path.parent.mkdir(exist_ok=True, parents=True)
    if path.suffix == ".nc":
        pytest.importorskip("netCDF4")
        return part.to_netcdf(path)
    if "number" in part.dims:
        return part.transpose("time", ...).to_pandas().add_prefix("m").to_csv(path)
    return part.to_dataframe().to_csv(path)


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
@pytest.mark.parametrize("name", ["%Y%m%d_ens", "fc.%Y-%m-%d", "run_%Y%m%d00", "%Y%m%d/flow"])
def test_a_date_in_a_files_name_is_its_start(name, suffix, tmp_path):
    obs, forecast, outcomes = archive(2, starts=8)
    for part in forecast:
        write(by_valid_time(part), tmp_path / f"{pd.Timestamp(part.init.values):{name}}{suffix}")
    assert_read(io.align(obs, io.read(tmp_path)), forecast, outcomes)


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
def test_dated_files_that_do_not_overlap_are_one_series(suffix, tmp_path):
    obs, forecast, outcomes = archive(3, starts=8)
    for part in forecast:
        write(by_valid_time(part), tmp_path / f"{pd.Timestamp(part.init.values):%Y%m%d}{suffix}")
    np.testing.assert_allclose(io.align(obs, io.read(tmp_path)).obs[:, 0], outcomes.ravel())


def test_dated_files_that_repeat_their_last_row_are_no_starts(tmp_path):
    obs, forecast, outcomes = archive(1, leads=(0,))
    forecast = forecast.isel(lead=0, drop=True).rename(init="time")
    for suffix in ("csv", "nc"):
        write(forecast[:16], tmp_path / suffix / f"20010101.{suffix}")
        write(forecast[15:], tmp_path / suffix / f"20010116.{suffix}")
        np.testing.assert_allclose(io.align(obs, io.read(tmp_path / suffix)).obs, outcomes)


@pytest.mark.parametrize("suffix", [".csv", ".nc"])
@pytest.mark.parametrize("observed_in", ["folder", "one table"])
def test_a_file_for_each_station(suffix, observed_in, tmp_path):
    stations = {name: archive(1, leads=(0,), seed=k) for k, name in enumerate(["Bonn", "Ulm"])}
    for k, (name, (obs, forecast, _)) in enumerate(stations.items()):
        forecast = forecast.isel(lead=0, drop=True).rename(init="time")
        scalars = {"latitude": 50.0 - k} if suffix == ".nc" else {}
        write(forecast.assign_coords(scalars), tmp_path / "f" / f"{name}{suffix}")
        write(obs.assign_coords(scalars), tmp_path / "o" / f"{name}{suffix}")
    obs = io.read(tmp_path / "o")
    if observed_in == "one table":
        obs = pd.concat(x[0].to_dataframe().assign(station=name) for name, x in stations.items())
    expected = (np.concatenate([x[k] for x in stations.values()], axis=-1) for k in (1, 2))
    assert_read(io.align(obs, io.read(tmp_path / "f"), io.Layout(joint="file_name")), *expected)


@pytest.mark.parametrize("control", ["scalar", "unnumbered", "a file for each member"])
def test_a_control_in_a_file_of_its_own(control, tmp_path):
    obs, forecast, outcomes = archive()
    parts = [
        forecast.isel(number=0, drop=control == "unnumbered"),
        forecast.isel(number=slice(1, None)),
    ]
    if control == "a file for each member":
        parts = [forecast.isel(number=k) for k in range(10)]
    for k, part in enumerate(parts):
        write(part, tmp_path / f"part{k}.nc")
    assert_read(io.align(obs, io.read(tmp_path), io.Layout(lead_unit="days")), forecast, outcomes)


def wide(columns, outcomes=("obs",)):
    values = np.random.default_rng(0).normal(size=(30, len(columns) + len(outcomes)))
    table = pd.DataFrame(values, columns=[*outcomes, *columns])
    return table.assign(date=pd.date_range("2020-01-01", periods=30))


@pytest.mark.parametrize("outcome", ["observations", "y"])
@pytest.mark.parametrize("pattern", ["P{}", "meps_mbr{:03}", "ensemble.forecast.{}", "Trace {}"])
def test_a_numbered_family_is_the_members(pattern, outcome):
    columns = [pattern.format(k) for k in range(1, 12)]
    table = wide(columns, [outcome])
    assert_read(io.align(None, table), table[columns].to_numpy()[..., None], table[[outcome]])


def test_a_family_for_each_variable():
    columns = [f"{name}_s{k}" for k in range(5) for name in ("load", "price")]
    table = wide(columns, ["load", "price"])
    aligned = io.align(table[["date", "load", "price"]], table[["date", *columns]])
    assert_read(aligned, table[columns].to_numpy().reshape(30, 5, 2), table[["load", "price"]])


def advised(arguments, capsys, flag):
    """The command's error gives an option, with which it must then run."""
    assert main(["test", *arguments]) == 2
    error = capsys.readouterr().err
    (advice,) = re.findall(rf"{flag} \S+(?: --\S+ \w+)*", error)
    assert main(["test", *arguments, *shlex.split(advice.rstrip("."))]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "columns",
    [
        ["P10", "P50", "P90"],
        [f"q{k}" for k in range(1, 10)],
        [f"h{k}" for k in range(1, 7)],
        [f"{model}{k}" for model, count in (("gefs", 5), ("ifs", 7)) for k in range(count)],
    ],
)
def test_other_families_are_only_named_in_advice_that_works(columns, tmp_path, capsys):
    wide(columns).to_csv(tmp_path / "f.csv", index=False)
    assert "30 periods" in advised([str(tmp_path / "f.csv")], capsys, "--member-columns")


@pytest.mark.parametrize("unit", [DAY, 1])
def test_the_advice_to_add_a_lead_works(unit, tmp_path, capsys):
    obs, forecast, _ = archive()
    forecast = forecast.rename(init="time", lead="lead_time")
    write(forecast.assign_coords(lead_time=unit * np.arange(1, 4)), tmp_path / "f.nc")
    write(obs, tmp_path / "o.nc")
    text = advised([str(tmp_path / name) for name in ("f.nc", "o.nc")], capsys, "--lead")
    assert "time + lead_time days = time" in text


@pytest.mark.parametrize("row", ["0.27,0.53,-1.68", "1;2;3", "1e3\t-2\t.5"])
def test_a_file_without_a_header(row, tmp_path, capsys):
    (tmp_path / "f.csv").write_text("\n".join(row.replace("3", str(k)) for k in range(3, 30)))
    assert main(["test", str(tmp_path / "f.csv")]) == 2
    assert "no header" in capsys.readouterr().err


def rain(change, **attrs):
    pool = change(np.random.default_rng(0).gamma(2, 1, (100, 11)))
    time = {"time": np.arange(100)}
    return xr.DataArray(pool[:, 0], time), xr.DataArray(
        pool[:, 1:], time, ("time", "member"), attrs=attrs
    )


@pytest.mark.parametrize(
    ("change", "attrs"),
    [
        (np.log, {"valid_min": 0.0}),
        (lambda x: x - 2, {"valid_range": [0.0, 500.0]}),
        (lambda x: 100 * x, {"valid_max": 300}),
        (lambda x: np.rint(x) - 1, {"valid_min": 0}),
    ],
)
def test_a_stale_range_masks_nothing_and_is_named(change, attrs):
    obs, forecast = rain(change, **attrs)
    result = jaxcal.calibration_test(obs, forecast, nan_policy="omit")
    assert result.pvalue == jaxcal.calibration_test(obs.values, forecast.values).pvalue
    assert "stale_attribute" in codes(result)


def test_stale_attributes_that_do_mask_say_so(tmp_path):
    obs, forecast = rain(np.log, valid_min=0.0)
    write(forecast.to_dataset(name="value"), tmp_path / "f.nc")
    among_others = rain(lambda x: np.rint(x) - 2, missing_value=-1)
    for pair in ((obs, io.read(tmp_path / "f.nc")), among_others):
        assert "stale_attribute" in codes(jaxcal.calibration_test(*pair, nan_policy="omit"))


def test_codes_beyond_the_range_are_still_missing():
    obs, forecast = rain(lambda x: x, valid_min=0.0)
    forecast[3, 1], forecast[4, 2] = -999, -1
    aligned = io.align(obs, forecast)
    assert (np.isnan(aligned.forecast).sum(), aligned.warnings) == (2, ())


@pytest.mark.parametrize("backend", ["pyarrow", "numpy_nullable"])
@pytest.mark.parametrize("form", ["columns", "index", "categories", "time zone"])
def test_nullable_and_arrow_types_are_read_as_numpys(backend, form):
    obs, forecast, _ = archive()
    obs[5], forecast = np.nan, forecast.assign_coords(lead=DAY * np.arange(1, 4))
    plain = [x.to_dataframe().reset_index() for x in (np.rint(obs), forecast)]
    if form == "time zone":
        plain = [
            x.assign(**{t: x[t].dt.tz_localize("UTC")})
            for x, t in zip(plain, ("time", "init"), strict=True)
        ]
    tables = [table.convert_dtypes(dtype_backend=backend) for table in plain]
    if form == "index":
        tables = [x.set_index(list(x.columns[:-1])) for x in tables]
    if form == "categories":
        tables[1] = tables[1].astype({"lead": "category", "init": "category"})
    expected = io.align(*plain, io.Layout(joint="lead"))
    assert_read(io.align(*tables, io.Layout(joint="lead")), expected.forecast, expected.obs)


def hub(**tasks):
    obs, forecast, _ = archive(1, leads=(1,))
    table = forecast.to_dataframe("value").reset_index().assign(output_type="sample")
    table = table.rename(
        columns={"init": "origin_date", "number": "output_type_id", "lead": "horizon"}
    )
    table["target_end_date"] = table.origin_date + DAY
    table = pd.concat(table.assign(**{name: x}) for name, labels in tasks.items() for x in labels)
    return obs.to_dataframe("observation").reset_index(), table


@pytest.mark.parametrize("task", ["target_variable", "pathogen", "age", "outcome_measure"])
def test_a_hubs_task_that_the_observations_lack(task):
    obs, forecast = hub(**{task: ["a", "b"]})
    with pytest.raises(ValueError, match=f"several values of '{task}'"):
        io.calibration_by_group(obs, forecast)
    assert len(io.calibration_by_group(obs, forecast, io.Layout(by=task)).groups) == 2


def test_a_hubs_models_share_their_outcomes():
    assert len(io.calibration_by_group(*hub(model_abbr=["a", "b"])).groups) == 2


@pytest.mark.parametrize("nothing", [np.nan, None, "", "NA"])
def test_the_latest_version_may_withdraw_an_outcome(nothing):
    obs, forecast = hub(model_id=["a"])
    withdrawn = obs.iloc[[4]].assign(observation=nothing, as_of="2002-02-01")
    aligned = io.align(pd.concat([withdrawn, obs.assign(as_of="2002-01-01")]), forecast)
    np.testing.assert_allclose(aligned.obs[:, 0], np.delete(obs.observation[1:31].to_numpy(), 3))


def test_arviz_saved_as_zarr(tmp_path):
    pytest.importorskip("zarr")
    draws = np.random.default_rng(0).normal(size=(2, 20, 12))
    groups = {
        "posterior_predictive": xr.Dataset({"y": (("chain", "draw", "t"), draws)}),
        "observed_data": xr.Dataset({"y": ("t", np.arange(12.0))}),
    }
    xr.DataTree.from_dict(groups).to_zarr(tmp_path / "fit.zarr", consolidated=False)
    aligned = io.align(None, io.read(tmp_path / "fit.zarr"))
    np.testing.assert_array_equal(aligned.forecast[..., 0], draws.reshape(40, 12).T)


@pytest.mark.parametrize(("start", "opener"), [(b"", open), (b"a,b\n1,", open), (b"", gzip.open)])
def test_an_endless_line_is_refused_early(start, opener, tmp_path, monkeypatch):
    monkeypatch.setattr("jaxcal.io._text._PIECE", 100)
    monkeypatch.setattr("jaxcal.io._text.MAX_LINE_BYTES", 1000)
    with opener(tmp_path / "f.csv", "wb") as file:
        file.write(start + b"1," * 5000)
    with pytest.raises(ValueError, match="a line of over 1,000 bytes"):
        io.read(tmp_path / "f.csv")


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("RESOURCE_EXHAUSTED: 9 GB\nmore")])
def test_running_out_of_memory_is_named(error, monkeypatch, capsys):
    def fail(*_):
        raise error

    monkeypatch.setattr("jaxcal.cli._verdict.read_except", fail)
    assert main(["test", "f.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("jaxcal: error: Out of memory")
