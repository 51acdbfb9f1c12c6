"""Parquet, xlsx, folders, NetCDF, NPY and NPZ."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from jaxcal import io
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


@pytest.mark.parametrize("tables", [long_tables, wide_tables])
@pytest.mark.parametrize(
    "write",
    [
        lambda t, p: t.to_parquet(p),
        lambda t, p: t.set_index("time").to_parquet(p),
        lambda t, p: t.assign(time=t.time.dt.date).sample(frac=1, random_state=0).to_parquet(p),
        lambda t, p: t.to_excel(p, engine="openpyxl"),
        lambda t, p: t.to_excel(p, engine="openpyxl", index=False, startrow=3, startcol=2),
    ],
)
def test_binary_tables_are_told_by_their_contents(tmp_path, tables, write):
    for table, name in zip(tables(), "of", strict=True):
        with (tmp_path / name).open("wb") as file:
            write(table, file)
    assert_is_the_problem(align(io.read(tmp_path / "o"), io.read(tmp_path / "f")))


def test_sheets(tmp_path):
    obs, forecast = long_tables()
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Made in May"]}).to_excel(book, sheet_name="About", index=False)
        forecast.to_excel(book, sheet_name="Forecasts")
    assert_is_the_problem(align(obs, io.read(path)))
    with pd.ExcelWriter(path, mode="a") as book:
        obs.to_excel(book, sheet_name="Outcomes")
    assert_refused("--sheet", io.read, path)
    assert_is_the_problem(align(io.read(path, sheet="outcomes"), io.read(path, sheet="Forecasts")))


def test_half_converted_dates_in_a_workbook_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "value"], [DATES[2].date(), 1], ["13/02/2024", 2]):
        book.active.append(row)
    book.save(tmp_path / "o.xlsx")
    with pytest.raises(ValueError, match="swapped day and month"):
        io.read(tmp_path / "o.xlsx")


def test_folder_of_mixed_formats(tmp_path):
    obs, forecast = long_tables()
    forecast.iloc[:50].to_parquet(tmp_path / "z.parquet")
    second = forecast.iloc[50:100, ::-1].astype({"member": float}).rename(columns=str.title)
    second.to_csv(tmp_path / "b.csv")
    (tmp_path / "more").mkdir()
    forecast.iloc[100:].to_excel(tmp_path / "more" / "a.xlsx", index=False)
    for stray in ("README.md", "._b.csv", "~$a.xlsx"):
        (tmp_path / stray).write_bytes(b"\x01\x02")
    assert_is_the_problem(align(obs, io.read(tmp_path)))
    obs.to_csv(tmp_path / "other.csv")
    with pytest.raises(ValueError, match=r"other\.csv differ in the columns 'member'"):
        io.read(tmp_path)


def test_paths_in_a_folder_become_labels(tmp_path):
    target, output, arrays = hub_tables()
    for model, shift in (("team-a", 0), ("team-b", 1)):
        (tmp_path / "hub" / model).mkdir(parents=True)
        for date, rows in output.assign(value=output.value + shift).groupby("reference_date"):
            rows.to_csv(tmp_path / "hub" / model / f"{date}-{model}.csv", index=False)
    aligned = align(
        target, io.read(tmp_path / "hub"), select={"model_id": "team-b", "location": "02"}
    )
    np.testing.assert_array_equal(aligned.forecast, arrays["02"][1] + 1)
    obs, forecast = long_tables()
    forecast.to_parquet(tmp_path / "parts", partition_cols=["variable"])
    assert_is_the_problem(align(obs, io.read(tmp_path / "parts")))


def grids():
    coords = {"time": DATES, "variable": list(VARIABLES)}
    return (
        xr.DataArray(OBS, coords, ("time", "variable"), name="t2m"),
        xr.DataArray(MEMBERS, coords, ("time", "number", "variable"), name="T2M"),
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf(tmp_path, form):
    obs, forecast = grids()
    obs[::-1].to_netcdf(tmp_path / "o.nc", format=form)
    forecast.transpose().to_netcdf(tmp_path / "f.nc", format=form)
    assert_is_the_problem(align(io.read(tmp_path / "o.nc"), io.read(tmp_path / "f.nc")))
    assert_is_the_problem(align(long_tables()[0], io.read(tmp_path / "f.nc")))
    assert_is_the_problem(align(io.read(tmp_path / "o.nc"), long_tables()[1]))


def test_netcdf_file_for_each_start(tmp_path):
    obs, forecast = grids()
    for t in range(6):
        forecast[t].to_netcdf(tmp_path / f"{9 - t}.nc")
    assert_is_the_problem(align(obs, io.read(tmp_path)))


def test_huge_netcdf_is_refused_unread_but_can_be_selected_from(tmp_path):
    import netCDF4

    with netCDF4.Dataset(tmp_path / "f.nc", "w") as file:
        for name, size in (("time", 6), ("member", 20_000), ("cell", 20_000)):
            file.createDimension(name, size)
            file.createVariable(name, "i4", (name,))[:] = np.arange(size)
        file.createVariable("x", "f4", ("time", "member", "cell"), chunksizes=(6, 100, 1))[
            :, :3, 7
        ] = 1
    obs = pd.DataFrame({"time": range(6), "cell": 7, "x": 2.0})
    assert_refused(r"2,400,000,000 values.*--select", align, obs, io.read(tmp_path / "f.nc"))
    part = align(obs, io.read(tmp_path / "f.nc"), select={"cell": 7, "member": "0..2"})
    np.testing.assert_array_equal(part.forecast, np.ones((6, 3, 1)))


def test_arrays_are_mapped(tmp_path):
    np.save(tmp_path / "f.npy", np.asfortranarray(MEMBERS))
    np.savez(tmp_path / "o.npz", obs=OBS, times=DATES.to_numpy(), variable_names=VARIABLES)
    aligned = align(io.read(tmp_path / "o.npz"), io.read(tmp_path / "f.npy"))
    assert isinstance(aligned.forecast, np.memmap)
    assert isinstance(aligned.obs, np.memmap)
    assert_is_the_problem(aligned)


def test_npz_labels_are_aligned(tmp_path):
    times, names = DATES.to_numpy(), np.array(VARIABLES)
    np.savez_compressed(tmp_path / "f.npz", a=MEMBERS[::-1], times=times[::-1], variables=names)
    np.savez(tmp_path / "o.npz", obs=OBS[:5, ::-1], times=times[:5], variables=names[::-1])
    aligned = align(io.read(tmp_path / "o.npz"), io.read(tmp_path / "f.npz"))
    assert_is_the_problem(aligned, slice(5))


@pytest.mark.parametrize("save", [np.save, np.savez, np.savez_compressed])
def test_pickles_are_never_loaded(tmp_path, save):
    with (tmp_path / "f").open("wb") as file:
        save(file, np.array([{}, 1], dtype=object))
    with pytest.raises(ValueError, match="Python objects"):
        io.read(tmp_path / "f")


def test_array_that_claims_an_enormous_shape(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    with (tmp_path / "f.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "f.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "f.npy", "f.npy")
    with pytest.raises(ValueError, match="cut short"):
        io.read(tmp_path / "f.npy")
    with pytest.raises(ValueError, match="the limit is"):
        io.read(tmp_path / "f.npz")


@pytest.mark.parametrize("name", ["f.parquet", "f.xlsx", "f.nc", "f.npz"])
def test_file_cut_short_is_named(tmp_path, name):
    path, table = tmp_path / name, long_tables()[1]
    writers = {".parquet": table.to_parquet, ".xlsx": table.to_excel, ".nc": grids()[1].to_netcdf}
    writers.get(path.suffix, lambda p: np.savez(p, MEMBERS))(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match=f"{name} cannot be read"):
        io.read(path)


def test_classic_netcdf_cut_short_is_not_read_as_zeros(tmp_path):
    path = tmp_path / "f.nc"
    grids()[1].to_netcdf(path, format="NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-800])
    with pytest.raises(ValueError, match="cut short"):
        io.read(path)
