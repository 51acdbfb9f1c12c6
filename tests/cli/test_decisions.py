"""Monitoring, sizes and reports, from the command line and from Python."""

import json

import numpy as np
import pytest
import xarray as xr

import jaxcal
from jaxcal import io
from jaxcal.cli import main

POOL = np.random.default_rng(0).normal(size=(80, 11, 2, 3))
LABELS = {
    "time": np.datetime64("2024-01-01", "ns") + np.arange(80) * np.timedelta64(1, "D"),
    "height": [2, 10],
    "lat": [0.0, 30.0, 60.0],
}
OBS = xr.DataArray(POOL[:, 0] * [[1], [2]], LABELS, name="wind")
FORECAST = xr.DataArray(POOL[:, 1:], LABELS, ("time", "member", "height", "lat"), "wind")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    OBS.to_netcdf("obs.nc")
    FORECAST.to_netcdf("fc.nc")
    return lambda line: (main(["test", "fc.nc", "obs.nc", *line.split()]), capsys.readouterr().out)


def test_a_scheduled_job(run):
    line = "--sequential --horizon 2 --fail-on-reject --json --save r.json --select height="
    code, out = run(line + "10")
    series = jaxcal.calibration_test(OBS.sel(height=10), FORECAST.sel(height=10)).series
    expected = jaxcal.stats.sequential_test(series.pit_lower, upper=series.pit_upper, horizon=2)
    assert (code, json.loads(out)["verdict"]) == (3, "overconfident")
    assert (
        json.loads(out)["pvalue"]
        == jaxcal.load_result("r.json").pvalue
        == pytest.approx(expected.pvalue)
    )
    assert run(line + "2")[0] == 0
    assert json.loads(run("--horizon 2 --json")[1]).keys().isdisjoint(["sequential"])


@pytest.mark.long
def test_weights_and_sizes_reach_json(run):
    document = json.loads(run("--variable-weights coslat --diagnose --json")[1])
    weights = np.cos(np.radians([[0, 30, 60]]))
    expected = jaxcal.calibration_test(OBS.values, FORECAST.values, variable_weights=weights)
    assert document["mean_score"] == pytest.approx(expected.mean_score)
    bias = (FORECAST.mean("member") - OBS).mean("time").values.ravel()
    np.testing.assert_allclose(document["diagnosis"]["sizes"]["bias"]["estimate"], bias)


@pytest.mark.long
def test_groups_keep_their_labels_types_and_make_a_report(tmp_path):
    grouped = io.calibration_by_group(OBS, FORECAST, io.Layout(by="height"), diagnose=True)
    grouped.save(tmp_path / "g.json")
    for table in (grouped.to_xarray(), io.GroupedResult.load(tmp_path / "g.json").to_xarray()):
        assert table.height.values.tolist() == [2, 10]
        assert table.verdict.sel(height=10) == "overconfident"
    assert grouped.to_xarray().spread_ratio.sel(height=10) == pytest.approx(0.5, abs=0.1)
    jaxcal.write_report(grouped, tmp_path / "r.html", details=1)
    page = (tmp_path / "r.html").read_text()
    assert "furthest off at height 10" in page
    assert "Next step" in page


def test_the_diagnosis_has_the_last_word_on_the_page(tmp_path):
    pair = POOL[:, 0, 0], POOL[:, 1:, 0]
    diagnosis = jaxcal.diagnose(2 * pair[0], pair[1])
    jaxcal.write_report(jaxcal.calibration_test(*pair), tmp_path / "r.html", diagnosis=diagnosis)
    page = (tmp_path / "r.html").read_text()
    assert '<p class="verdict rejected">The forecast is not calibrated' in page
    assert "no evidence against" not in page
    assert "alone do not show the fault" in page


def test_latitudes_of_groups_stay_numbers_in_their_order():
    pair = (x.sel(height=2).assign_coords(lat=[-7.5, 7.5, 22.5]) for x in (OBS, FORECAST))
    table = io.calibration_by_group(*pair, io.Layout(by="lat")).to_xarray()
    assert table.lat.values.tolist() == [-7.5, 7.5, 22.5]
