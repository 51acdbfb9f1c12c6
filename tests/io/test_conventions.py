"""Missing values in NetCDF, hub folders, Zarr, GRIB, CmdStan and ArviZ's groups."""

import bz2
import lzma

import netCDF4
import numpy as np
import pandas as pd
import pyarrow
import pytest
import xarray as xr

import jaxcal
from jaxcal import CalibrationWarning, io
from tests.tables import align, hub_tables

pytestmark = pytest.mark.filterwarnings("error::jaxcal.CalibrationWarning")
_rng = np.random.default_rng(0)
OBS, MEMBERS = _rng.integers(0, 50, 30), _rng.integers(0, 50, (30, 8))
HOLES = np.arange(30) % 7 == 0
FORECAST = xr.DataArray(MEMBERS, {"time": range(30)}, ("time", "member"))


@pytest.mark.parametrize(
    ("kind", "attributes", "code"),
    [
        ("f4", {}, None),
        ("f8", {}, None),
        ("i2", {}, None),
        ("i4", {}, None),
        ("i2", {"scale_factor": 0.5, "add_offset": 10.0}, None),
        ("f4", {"missing_value": np.float32(-9)}, -9),
        ("f4", {"valid_range": np.float32([0, 60])}, 61),
        ("i2", {"valid_min": np.int16(0)}, -1),
        ("i2", {"valid_max": np.int16(100), "scale_factor": 0.5}, 55),
    ],
)
def test_whatever_netcdf_calls_missing_is_missing(tmp_path, kind, attributes, code):
    (tmp_path / "parts").mkdir()
    for name, part in (("o.nc", range(30)), ("parts/a.nc", range(9)), ("parts/b.nc", range(9, 30))):
        with netCDF4.Dataset(tmp_path / name, "w") as file:
            file.createDimension("time", len(part))
            file.createVariable("time", "i4", ("time",))[:] = part
            variable = file.createVariable("obs", kind, ("time",))
            variable.setncatts(attributes)
            values = np.ma.masked_array(OBS, HOLES) if code is None else np.where(HOLES, code, OBS)
            variable[:] = values[part]
    undecoded = xr.load_dataset(tmp_path / "o.nc", mask_and_scale=False)
    for obs in (io.read(tmp_path / "o.nc"), io.read(tmp_path / "parts"), undecoded):
        np.testing.assert_array_equal(align(obs, FORECAST).obs[:, 0], OBS[~HOLES])
    with netCDF4.Dataset(tmp_path / "o.nc") as file:
        for obs in (file["obs"], xr.load_dataarray(tmp_path / "o.nc")):
            result = jaxcal.calibration_test(obs, MEMBERS, nan_policy="omit")
            assert result.periods == 25


def test_the_masks_of_other_arrays():
    masked = np.ma.masked_array(np.where(HOLES, -999, OBS), HOLES)
    nullable = pd.array(np.where(HOLES, None, OBS), "Int64")
    lazy = pytest.importorskip("dask.array").from_array(masked, chunks=7, asarray=False)
    for obs in (lazy, nullable, pyarrow.array(masked), list(masked[:, None])):
        assert jaxcal.calibration_test(obs, MEMBERS[..., None], nan_policy="omit").periods == 25


def test_files_in_different_units_are_not_joined(tmp_path):
    for part, unit in ((slice(9), "K"), (slice(9, None), "degC")):
        FORECAST[part].assign_attrs(units=unit).to_netcdf(tmp_path / f"{unit}.nc")
    with pytest.raises(ValueError, match="in the units"):
        io.read(tmp_path)


WRITERS = {
    ".arrow": lambda table, path: table.reset_index(drop=True).to_feather(path),
    ".zstd.parquet": lambda table, path: table.to_parquet(path, compression="zstd"),
    ".gz.parquet": lambda table, path: table.to_parquet(path, compression="gzip"),
    ".csv.bz2": lambda table, path: path.write_bytes(bz2.compress(table.to_csv().encode())),
    ".csv.xz": lambda table, path: path.write_bytes(lzma.compress(table.to_csv().encode())),
    ".csv.zst": lambda table, path: path.write_bytes(
        pyarrow.compress(table.to_csv().encode(), "zstd")
    ),
}


@pytest.mark.parametrize("origin", ["reference_date", "nowcast_date", "round_id", None])
def test_hub_folder_in_any_format_and_with_any_round(tmp_path, origin):
    target, output, arrays = hub_tables(locations=["01"])
    for model, shift in (("team-a", 0), ("team-b", 1)):
        (tmp_path / model).mkdir()
        for k, (date, rows) in enumerate(output.groupby("reference_date")):
            name = date if origin == "reference_date" else f"wave-{'zyxwvutsrqpo'[k]}"
            rows = rows.drop(columns="reference_date").assign(value=rows.value + shift)
            rows = rows.assign(**{origin: name if origin == "round_id" else date} if origin else {})
            suffix = list(WRITERS)[k % len(WRITERS)]
            WRITERS[suffix](rows, tmp_path / model / f"{name}-{model}{suffix}")
    aligned = align(target, io.read(tmp_path), select={"model_id": "team-b"})
    np.testing.assert_array_equal(aligned.obs, arrays["01"][0])
    np.testing.assert_array_equal(aligned.forecast, arrays["01"][1] + 1)


def test_no_file_is_skipped_in_silence(tmp_path):
    target, output, _ = hub_tables(locations=["01"])
    (tmp_path / "hub").mkdir()
    (tmp_path / "elsewhere").mkdir()
    output[:90].to_csv(tmp_path / "hub" / "a.csv")
    output[90:].to_csv(tmp_path / "elsewhere" / "b.csv")
    (tmp_path / "hub" / "link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "hub" / "README.md").touch()
    aligned = align(target, io.read(tmp_path / "hub"))
    assert len(aligned.obs) == 12
    assert "Not read, in the folder hub: 'README.md'." in aligned.notes
    for name in ("c.rds", "_d.csv"):
        (tmp_path / "hub" / name).touch()
    with pytest.warns(CalibrationWarning, match="'_d.csv', 'c.rds'"):
        assert "c.rds" in align(target, io.read(tmp_path / "hub")).warnings[0]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr(tmp_path):
    FORECAST.to_dataset(name="obs").to_zarr(tmp_path / "f.zarr")
    aligned = align(pd.DataFrame({"time": range(30), "obs": OBS}), io.read(tmp_path / "f.zarr"))
    np.testing.assert_array_equal(aligned.forecast[..., 0], MEMBERS)


@pytest.mark.parametrize(
    "start", [b"GRIB\0\0\0\2", b"GRIB\0\x10\x20\1", b"TTAA00 EGRR\r\r\nGRIB\0\0\0\2"]
)
def test_grib_is_named(tmp_path, start):
    (tmp_path / "f").write_bytes(start + bytes(300))
    with pytest.raises(ValueError, match=r"GRIB file.*cfgrib"):
        io.read(tmp_path / "f")


@pytest.mark.parametrize("header", [",obs", ",0", "date,level", "2024 gauge\n\n,obs"])
@pytest.mark.parametrize("missing", ["", "NA", "NaN"])
def test_a_series_that_begins_with_missing_values(tmp_path, header, missing):
    rows = [f"2024-01-{day:02},{missing if day < 3 else day / 2}" for day in range(1, 11)]
    (tmp_path / "o.csv").write_text("\n".join([header, *rows]))
    assert io.read(tmp_path / "o.csv").iloc[:, 0].tolist() == [row[:10] for row in rows]


@pytest.mark.parametrize("header", [",obs", ",0", '"","x"'])
def test_a_saved_series(tmp_path, header):
    years = range(1981, 2011)
    rows = (f"{year},{value}" for year, value in zip(years, OBS, strict=True))
    (tmp_path / "o.csv").write_text("\n".join([header, *rows]))
    aligned = align(io.read(tmp_path / "o.csv"), FORECAST.assign_coords(time=years))
    np.testing.assert_array_equal(aligned.obs[:, 0], OBS)


def test_cmdstan_chains(tmp_path):
    (tmp_path / "fit").mkdir()
    for chain in (0, 1):
        draws = pd.DataFrame(
            MEMBERS.T[4 * chain :][:4], columns=[f"y_rep.{t}" for t in range(1, 31)]
        )
        text = (
            draws.assign(**{"theta.1": 1, "theta.2": 2})
            .set_axis(range(4))
            .to_csv(index_label="lp__")
        )
        (tmp_path / "fit" / f"{chain}.csv").write_text(f"# model\n{text}# Elapsed: 1, 2\n")
    pd.DataFrame({"y": OBS}).to_csv(tmp_path / "y.csv", index=False)
    aligned = align(io.read(tmp_path / "y.csv"), io.read(tmp_path / "fit"))
    np.testing.assert_array_equal(aligned.forecast[..., 0], MEMBERS)
    np.testing.assert_array_equal(aligned.obs[:, 0], OBS)
    with pytest.raises(ValueError, match="rows may be draws"):
        align(pd.DataFrame({"time": range(1, 31), "y_rep": OBS}), draws)
    for times in (range(30), range(1, 50)):
        with pytest.raises(ValueError, match="numbered from 1"):
            align(pd.DataFrame({"time": times, "y": 0.5}), io.read(tmp_path / "fit"))


def draws(name="y", dim="y_dim_0", labels=range(30)):
    values = MEMBERS.T[None, :, -len(labels) :]
    return xr.Dataset({name: (("chain", "draw", dim), values)}, {dim: labels})


def observed(dim="y_dim_0", labels=range(30)):
    return xr.Dataset({"y": (dim, OBS[-len(labels) :])}, {dim: labels})


@pytest.mark.parametrize(
    ("name", "asked"), [("y_rep", None), ("y_pred", "y"), ("new", {"new": "y"})]
)
def test_arviz_pairs_names(name, asked):
    groups = {"posterior_predictive": draws(name, f"{name}_dim_0"), "observed_data": observed()}
    aligned = align(*io.from_arviz(groups, var_names=asked))
    np.testing.assert_array_equal(aligned.forecast[..., 0], MEMBERS)


def test_arviz_predictions():
    days = pd.date_range("2024-01-01", periods=30)
    labelled = {
        "predictions": draws(dim="day", labels=days[20:]),
        "observed_data": observed("day", days),
    }
    held_out = {"predictions": draws(labels=range(10)), "observed_data": observed()}
    with pytest.raises(ValueError, match="10 points and 30 outcomes"):
        io.from_arviz(held_out)
    held_out["predictions_constant_data"] = observed(labels=range(10))
    for groups in (labelled, held_out):
        np.testing.assert_array_equal(align(*io.from_arviz(groups)).obs[:, 0], OBS[20:])
    with pytest.warns(CalibrationWarning, match="by position"):
        align(*io.from_arviz({"predictions": draws(), "observed_data": observed()}))
    both = held_out | {"posterior_predictive": draws()}
    with pytest.warns(CalibrationWarning, match="predictions is not used"):
        align(*io.from_arviz(both))
    assert len(align(*io.from_arviz(both, group="predictions")).obs) == 10
