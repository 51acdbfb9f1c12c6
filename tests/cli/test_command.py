"""`jaxcal test`, as a user runs it."""

import json
import re
import shlex
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxcal
from jaxcal.cli import _verdict_options, main
from tests.tables import hub_tables, long_tables

_rng = np.random.default_rng(0)
OBS, MEMBERS = _rng.normal(size=(60, 3)), 0.4 * _rng.normal(size=(60, 11, 3))
DAYS = pd.date_range("2024-01-01", periods=60)
HOSTILE = "<script>alert(1)</script>"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    obs, forecast = long_tables(OBS, MEMBERS, DAYS, ("$x^$", HOSTILE, "z"))
    obs.to_csv("observations.csv", index=False)
    forecast.to_csv("forecasts.csv", index=False)

    def command(line):
        code = main(["test", *shlex.split(line)])
        return code, *capsys.readouterr()

    return command


FILES = "forecasts.csv observations.csv"


def test_json_is_the_results_dictionary(run):
    code, out, err = run(f"{FILES} --json --kernel bartlett --lags 2 --save r.json --output r.csv")
    printed = json.loads(out, parse_constant=pytest.fail)
    expected = jaxcal.calibration_test(OBS, MEMBERS, kernel="bartlett", lags=2)
    assert (code, "error" in err) == (0, False)
    assert printed == jaxcal.load_result("r.json").to_dict()
    assert (printed["gbt"], printed["entropy"]) == (
        expected.to_dict()["gbt"],
        expected.to_dict()["entropy"],
    )
    assert pd.read_csv("r.csv").verdict.tolist() == ["overconfident"]


def test_exit_code_of_a_rejection_is_opt_in(run):
    assert run(FILES)[0] == 0
    assert run(f"{FILES} --fail-on-reject")[0] == 3
    assert run(f"{FILES} --fail-on-reject --level 1e-300")[0] == 0


def test_warnings_go_to_standard_error(run):
    _, out, err = run(f"{FILES} --select time=..2024-01-10")
    assert "jaxcal: warning: With only 10 periods" in err
    assert "With only" not in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("missing.csv observations.csv", "no file or folder missing.csv"),
        ("observations.csv forecasts.csv", "forecasts are the first file"),
        ("forecasts.csv", "observations are missing"),
        (f"{FILES} --reduction log", "needs the forecast's density"),
        (f"{FILES} --reduction enrgy", "energy"),
        (f"{FILES} --level 5", "between 0 and 1"),
        (f"{FILES} --lags 99", "or no --lags"),
        (f"{FILES} --dates soon", "day-first"),
        (f"{FILES} --report nowhere/r.html", "does not exist"),
        (f"{FILES} --output forecasts.csv", "is an input"),
        (f"{FILES} --by variable --plot p.png", "--report"),
        (f"{FILES} --select time=2024-01-01..2024-01-03", "too few periods"),
    ],
)
def test_bad_input_exits_with_2(run, line, cause):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert re.search(f"jaxcal: error: .*{re.escape(cause)}", err)


def test_advice_names_the_commands_option(run):
    pd.read_csv("forecasts.csv").drop(index=4).to_csv("forecasts.csv")
    assert "--nan-policy omit" in run(FILES)[2]
    assert "Left out 1 of 660 members" in run(f"{FILES} --nan-policy omit")[1]


def test_group_named_like_an_option_keeps_its_name(run):
    table = pd.read_csv("forecasts.csv")
    pd.concat([table.assign(estimator="a"), table[:33].assign(estimator="b")]).to_csv("two.csv")
    assert "[estimator=b]" in run("two.csv observations.csv")[2]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("options", ["", "--by variable --details 1"])
def test_report_is_self_contained_and_escapes_labels(run, options):
    out = run(f"{FILES} {options} --report r.html --diagnose --json")[1]
    page = Page("r.html")
    assert "script" not in page.tags
    assert HOSTILE in page.text
    assert page.tags.count("img") == (
        2 if "--by" in options else 3
    )  # One variable has no plot of sizes.
    assert all(address.startswith(("data:image/png", "#")) for address in page.addresses)
    printed = json.loads(out)
    (diagnosis,) = (g["diagnosis"] for g in printed.get("groups", [printed]) if "diagnosis" in g)
    assert diagnosis["findings"][0]["message"] in page.text


def examples():
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    return sorted(
        set(
            re.findall(
                r"^ *jaxcal test ([a-z].*)$", _verdict_options._EPILOG + manual, re.MULTILINE
            )
        )
    )


@pytest.mark.parametrize("line", examples())
def test_examples_of_the_help_and_the_manual(run, line):
    obs, forecast = long_tables(OBS, MEMBERS, DAYS)
    if "model-output" in line:
        target, output, _ = hub_tables()
        Path("model-output").mkdir()
        output.assign(target="wk inc flu hosp").to_parquet("model-output/2024-10-05-a-b.parquet")
        target.to_csv("target.csv")
    elif "parquet" in line:
        forecast.rename(columns={"variable": "station"}).assign(model="a").to_parquet(
            "forecasts.parquet"
        )
        obs.rename(columns={"variable": "station"}).to_csv("observations.csv")
    elif "table.csv" in line:
        members = {f"{v}fc.{j}": MEMBERS[:, j, i] for i, v in enumerate("xyz") for j in range(11)}
        pd.DataFrame(OBS, DAYS, list("xyz")).assign(**members).to_csv("table.csv")
    elif ".nc" in line:
        lead = ("L", [0.5, 1.5, 2.5], {"units": "days", "standard_name": "forecast_period"})
        xr.DataArray(MEMBERS, {"init": DAYS, "L": lead}, ("init", "member", "L")).to_netcdf(
            "hindcast.nc"
        )
        xr.DataArray(OBS[:, 0], {"time": DAYS}).to_netcdf("observed.nc")
    elif ".npy" in line:
        np.save("members.npy", MEMBERS.swapaxes(0, 1))
        np.save("obs.npy", OBS)
    code, out, _ = run(line)
    assert code == (3 if "--fail-on-reject" in line else 0)
    assert re.search("quantiles do not show" if "quantile" in line else "entropy|sequential", out)


@pytest.mark.long
def test_without_extras(run):
    np.savez("both.npz", forecast=MEMBERS, obs=OBS)
    script = (
        "import sys\n"
        "sys.modules.update(dict.fromkeys(['pandas', 'xarray', 'pyarrow', 'matplotlib']))\n"
        "from jaxcal.cli import main\n"
        f"for line in ('both.npz', '{FILES}', 'both.npz --report r.html'):\n"
        "    print('exit', main(['test', *line.split()]))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert re.findall(r"exit (\d)", done.stdout) == ["0", "2", "2"]
    assert re.findall(r'pip install "\.\[(\w+)\]"', done.stderr) == ["io", "plot"]
