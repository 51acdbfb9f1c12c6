"""Files that are easy to misread give the right result, a refusal, or a warning of the cause.

The right p-values are those of the same data with every column's part spelled out.
"""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import jaxcal
from jaxcal.cli import main

CASES = Path(__file__).parents[1] / "data" / "cases"


@pytest.fixture
def run(monkeypatch, capsys):
    def command(case, line):
        monkeypatch.chdir(CASES / case)
        return main(shlex.split(line)), *capsys.readouterr()

    return command


@pytest.mark.parametrize(
    ("case", "line", "periods", "variables", "gbt", "entropy"),
    [
        ("matched-by-position", "fc.csv obs.csv", 79, 1, 0.2993, 0.4506),
        ("unknown-lead-name", "one_lead.csv obs.csv", 80, 1, 0.2647, 0.4794),
        ("unknown-lead-name", "two_leads.csv obs.csv --select fhr=48", 80, 1, 0.2647, 0.4794),
        ("origin-and-valid-time", "known.csv obs.csv", 20, 10, 0.3273, 0.5162),
        ("origin-and-valid-time", "known.csv obs.csv --joint valid_time", 20, 10, 0.3273, 0.5162),
        ("origin-and-valid-time", "efi.csv.gz obs.csv", 20, 10, 0.3273, 0.5162),
        ("index-variable", "fc.csv obs.csv", 80, 2, 0, 0),
        ("pattern-takes-outcome", "both.csv obs.csv --member-columns T2.*", 92, 1, 0.0582, 0.0035),
        ("pattern-takes-outcome", "both.csv --member-columns T2.*", 92, 1, 0.0582, 0.0035),
        ("pattern-takes-outcome", "both.csv --member-columns {variable}.*", 92, 1, 0.0582, 0.0035),
        ("fill-code", "fc.csv obs.csv --fill-value 9999", 72, 1, 0.3302, 0.2743),
        ("yearless-dates", "both.csv --dates as-listed", 150, 1, 0.1512, 0.0931),
        ("cmdstan", "output.csv obs.csv", 12, 1, 0.7873, 0.8953),
        ("cmdstan", "no_comments.csv obs.csv", 12, 1, 0.7873, 0.8953),
        ("flag-named-forecast", "fc.csv obs.csv", 60, 2, 0.9698, 0.5935),
        ("series-header", "fc.csv obs.csv", 80, 1, 0.3095, 0.5001),
        ("series-header", "fc.csv obs.xlsx", 80, 1, 0.3095, 0.5001),
        ("scoringutils-outcome-only-rows", "both.csv", 30, 1, 0.6093, 0.4851),
        ("hub-new-horizon", "fc.csv obs.csv --select horizon=0..1", 18, 2, 0.9981, 0.7217),
    ],
)
def test_right_result(run, case, line, periods, variables, gbt, entropy):
    result = json.loads(run(case, f"test {line} --json --entropy t --gbt knueppel")[1])
    assert (result["periods"], result["variables"]) == (periods, variables)
    pvalues = result["gbt"]["pvalue"], result["entropy"]["pvalue"]
    assert pvalues == pytest.approx((gbt, entropy), abs=6e-5)
    assert not [text for text in result["warnings"] if text.startswith("Check the input")]


def test_a_season_named_period_beside_a_lead(run):
    case = "dimension-named-period"
    out = run(case, "test fc.nc obs.nc --lead-unit years --match init=time --json")[1]
    obs, forecast = (xr.load_dataarray(CASES / case / name) for name in ("obs.nc", "fc.nc"))
    outcomes = obs.sel(time=forecast.init + forecast.lead).transpose("init", "period", "lead")
    members = forecast.transpose("init", "member", "period", "lead").values.reshape(30, 8, 4)
    expected = jaxcal.calibration_test(outcomes.values.reshape(30, 4), members)
    assert json.loads(out)["pvalue"] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    ("case", "line", "cause"),
    [
        (
            "yearless-dates",
            "both.csv",
            "days without a year. If the rows are in order, use --dates",
        ),
        ("hub-new-horizon", "fc.csv obs.csv", "1 of the 20 periods forecast horizon '-1'"),
        ("hub-new-horizon", "fc.csv obs.csv --select horizon=-1..1", "forecast horizon '-1'"),
    ],
)
def test_refusal(run, case, line, cause):
    code, _, err = run(case, f"test {line}")
    assert code == 2
    assert cause in err


@pytest.mark.parametrize(
    ("case", "line", "cause"),
    [
        ("fill-code", "fc.csv obs.csv", "--fill-value 9999"),
        ("fill-code", "fc.csv obs_-999.csv", "--fill-value -999"),
        ("offset-called-overconfident", "fc.nc obs.nc", "'K' in the forecasts and 'degC'"),
        ("offset-called-overconfident", "fc.nc obs.nc", "anomalies"),
        ("unknown-lead-name", "one_lead.csv obs.csv --ignore fhr", "when it was made"),
        ("unknown-lead-name", "one_lead.csv obs.csv --match init=date", "whatever its 'fhr'"),
    ],
)
def test_warning_comes_before_the_verdict(run, tmp_path, case, line, cause):
    out = " ".join(run(case, f"test {line} --report {tmp_path / 'r.html'}")[1].split())
    verdict = re.search(
        "The forecast is not|No fault found|The evidence is borderline", out
    ).start()
    assert 0 < out.index(cause) < verdict
    page = (tmp_path / "r.html").read_text("utf-8")
    assert 0 < page.index('<p class="warning">Check the input') < page.index('<p class="verdict')


def test_small_messages(run, tmp_path):
    assert (
        "left out: no forecast (first: 2023-11-06)"
        in run("small-messages", "test fc.csv obs.csv")[1]
    )
    monthly = json.loads(run("small-messages", "test nmme.nc nmme_obs15.nc --floor-lead --json")[1])
    assert (monthly["periods"], monthly["warnings"]) == (80, [])
    assert "matched by month" in monthly["notes"][0]
    table = run("small-messages", f"power study.toml --output {tmp_path / 'r.csv'}")[1]
    assert "at most 0.049" in table


@pytest.mark.long
def test_a_closed_pipe_is_no_error():
    command = [sys.executable, "-m", "jaxcal", "test", "fc.csv", "obs.csv", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=CASES / "small-messages", **pipes) as process:
        process.stdout.close()
        assert not process.stderr.read()
