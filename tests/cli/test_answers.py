"""What comes first in text, tables and pages, and which horizon the tests use."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import jaxcal
from jaxcal import io, plot
from jaxcal.cli import _verdict, main
from tests.tables import hub_tables

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
POOL = np.random.default_rng(0).normal(size=(60, 12, 3, 22))
LABELS = {
    "time": pd.date_range("2024-01-01", periods=60),
    "variable": list("xyz"),
    "site": range(22),
}
# Three sites are biased, the first most, and one is too narrow.
SHIFT, STRETCH = np.r_[3, 2, 1.5, np.zeros(19)], np.r_[1, 1, 1, 3, np.ones(18)]
OBS = xr.DataArray(POOL[:, 0] * STRETCH + SHIFT, LABELS)
FORECAST = xr.DataArray(POOL[:, 1:], LABELS, ("time", "member", "variable", "site"))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    OBS.to_netcdf("obs.nc")
    FORECAST.to_netcdf("fc.nc")
    for table, name in zip(hub_tables(periods=20), ("target.csv", "hub.csv"), strict=False):
        table.to_csv(name, index=False)

    def command(line):
        assert main(["test", *line.split()]) == 0
        return capsys.readouterr().out

    return command


@pytest.fixture(scope="module")
def grouped():
    return io.calibration_by_group(OBS, FORECAST, io.Layout(by="site"), diagnose=True)


@pytest.mark.long
def test_many_groups_get_their_common_causes_and_worst_rows(grouped):
    text = str(grouped)
    assert text.startswith("The forecast is not calibrated in 4 of 22 groups")
    assert "in 3 of them is a bias, which typically costs" in " ".join(text.split())
    sites = [line.split()[0] for line in text.splitlines() if " 60 " in line]
    assert (len(sites), sites[:2]) == (10, ["0", "1"])


def test_tables_keep_all_rows_and_gain_the_first_cause(grouped):
    table, entries = grouped.to_pandas(), grouped.to_dict()["groups"]
    assert table.first_cause.tolist() == ["bias"] * 3 + ["too_narrow"] + [""] * 18
    assert table.gain[0] == entries[0]["gain"] == grouped.groups[0].diagnosis.findings[0].gain
    assert entries[-1]["first_cause"] is None
    assert grouped.to_xarray().first_cause.sel(site=3) == "too_narrow"
    plain = io.calibration_by_group(OBS, FORECAST, io.Layout(by="site")).to_pandas()
    released = ["pvalue", "adjusted_pvalue", "verdict"]
    pd.testing.assert_frame_equal(table[released], plain[released])


def test_the_plot_has_the_verdict_and_the_costs(grouped):
    diagnosis = grouped.groups[0].diagnosis
    figure = plot.sizes(diagnosis, figure=Figure())
    assert figure.texts[0].get_text().startswith("The forecast is not calibrated")
    widths = [bar.get_width() for bar in figure.axes[2].patches]
    assert widths == pytest.approx([100 * (x.gain or 0) for x in diagnosis.findings])
    assert len(plot.sizes(diagnosis.sizes, figure=Figure()).axes) == 2


def test_a_report_diagnoses_only_the_worst_and_says_so(run, monkeypatch):
    monkeypatch.setattr(_verdict, "_MOST_DIAGNOSED", 2)
    run("fc.nc obs.nc --by site --details 0 --report r.html --output r.csv")
    page = Path("r.html").read_text()
    assert "Only 2 of the 22 groups were diagnosed" in page
    assert "of the 2 that were diagnosed" in page
    assert pd.read_csv("r.csv").first_cause.count() == 2


def test_the_diagnosis_comes_first_and_no_other_verdict_follows(run):
    out = run("fc.nc obs.nc --select site=2 --diagnose")
    assert out.startswith("The forecast is not calibrated")
    assert "overconfident" not in out


def test_warnings_on_technique_come_once_and_after_the_verdict(run):
    run("hub.csv target.csv --details 1 --report r.html")
    page = Path("r.html").read_text()
    assert page.count("With only 20 periods") == 1
    assert page.index('<p class="verdict') < page.index("With only 20 periods")
    assert "GBT test legendre; entropy test moments; horizon 2;" in page
    assert "HAC kernel" not in page
    # Six members cannot span a 90% region.
    assert "should hold 90%" not in page


def test_coverage_that_ties_leave_open_is_left_out(tmp_path):
    pair = ((x.isel(site=[4, 5], variable=0) > 2) * 1.0 for x in (OBS, FORECAST))
    grouped = io.calibration_by_group(*pair, io.Layout(by="site"))
    assert np.isnan(grouped.groups[0].result.coverage[0.5])
    grouped.to_csv(tmp_path / "g.csv")
    row, _ = csv.DictReader((tmp_path / "g.csv").read_text().splitlines())
    assert row["coverage_50"] == ""
    assert grouped.to_dict()["groups"][0]["coverage"]["0.5"] is None
    jaxcal.write_report(grouped, tmp_path / "r.html", details=0)
    assert "nan" not in str(grouped) + (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("options", ["", "--sequential"])
def test_the_horizon_follows_from_the_leads_unless_given(run, options):
    line = f"hub.csv target.csv --select location=US --json {options}"
    inferred, given, longer = (
        json.loads(run(line + x)) for x in ("", " --horizon 2", " --horizon 5")
    )
    assert (inferred["horizon"], given["horizon"], longer["horizon"]) == (2, 2, 5)
    assert inferred["pvalue"] == given["pvalue"]
    assert ("sequential" in given) == bool(options)
    notes = ["horizon was taken to be 2" in " ".join(x["notes"]) for x in (inferred, given)]
    assert notes == [True, False]


def test_the_papers_gbt_test_by_option(run):
    line = "hub.csv target.csv --select location=US --json"
    expected = jaxcal.calibration_test(*hub_tables(periods=20)[2]["US"], gbt="knueppel")
    found = json.loads(run(f"{line} --gbt knueppel"))
    assert (found["gbt_test"], json.loads(run(line))["gbt_test"]) == ("knueppel", "legendre")
    assert found["gbt"]["pvalue"] == pytest.approx(expected.gbt.pvalue)


def test_each_group_has_its_own_horizon_unless_one_is_given():
    target, output, _ = hub_tables(periods=20, locations=["US"])
    for horizon, expected in ((None, [1, 2]), (3, [3, 3])):
        groups = io.calibration_by_group(
            target, output, io.Layout(by="horizon"), horizon=horizon
        ).groups
        assert [group.result.horizon for group in groups] == expected
        assert not any(group.result.sequential for group in groups)
