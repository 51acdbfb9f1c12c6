"""One command for each real data set, against arrays assembled by hand."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxcal
from jaxcal.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


def printed(capsys, *arguments):
    assert main(["test", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def assert_agrees(entry, obs, members, **options):
    expected = jaxcal.calibration_test(obs, members, **options).to_dict()
    for name in ("periods", "members", "variables", "gbt", "entropy"):
        assert entry[name] == pytest.approx(expected[name], rel=1e-5)


@pytest.mark.long
def test_flusight(real_data, capsys):
    folder = real_data / "flusight"
    target = folder / "target-hospital-admissions.csv"
    groups = printed(capsys, folder / "forecasts", target)["groups"]
    truth = pd.read_csv(target, dtype={"location": str}).set_index(["location", "date"]).value
    rounds = [
        pd.read_parquet(file, filters=[("output_type", "==", "sample")])
        for file in sorted((folder / "forecasts").iterdir())
    ]
    ordered = [table.sort_values(["location", "output_type_id", "horizon"]) for table in rounds]
    members = np.stack([table.value.to_numpy().reshape(53, 100, 4) for table in ordered], axis=1)
    starts = [pd.Timestamp(table.reference_date.iloc[0]) for table in rounds]
    dates = [f"{start + pd.Timedelta(weeks=h):%Y-%m-%d}" for start in starts for h in range(4)]
    assert members.shape == (53, 55, 100, 4)
    for group, place, ensemble in zip(groups, ordered[0].location.unique(), members, strict=True):
        assert group["labels"] == {"location": place}
        assert_agrees(group, truth[place][dates].to_numpy().reshape(55, 4), ensemble, horizon=4)


def test_innsbruck(real_data, capsys):
    path = real_data / "weather" / "innsbruck_table.csv"
    table = pd.read_csv(path)
    members = np.stack([table.filter(like=f"{name}fc") for name in ("temp", "rain")], axis=-1)
    entry = printed(capsys, path, "--standardize")
    assert_agrees(entry, table[["temp", "rain"]].to_numpy(), members, standardize=True)


def test_rmm1(real_data, capsys):
    paths = [next((real_data / "weather").glob(f"{start}*.nc")) for start in ("GMAO", "RMM1")]
    forecast, observed = (xr.load_dataset(path, decode_timedelta=False) for path in paths)
    daily = dict(zip(observed.time.values, observed.rmm1.values, strict=True))
    obs = [
        [daily[start + np.timedelta64(day, "D")] for day in range(45)]
        for start in forecast.S.values
    ]
    starts = forecast.S.values
    overlapping = np.searchsorted(starts, starts + np.timedelta64(45, "D")) - np.arange(len(starts))
    entry = printed(capsys, *paths, "--floor-lead")
    assert_agrees(entry, np.array(obs), forecast.RMM1.values, horizon=int(overlapping.max()))
