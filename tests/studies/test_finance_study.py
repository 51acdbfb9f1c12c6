"""The finance study from its file to its p-values, and its checkpoints."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jaxcal import studies
from jaxcal.cli import main
from jaxcal.studies._finance import _study
from jaxcal.studies._finance._data import load_market
from jaxcal.studies._run import read_settings
from tests.studies.made_up import QUICK_FINANCE, returns_table, write

ROOT = Path(__file__).parents[2]
STORED_RETURNS = pd.DataFrame(
    {"A": np.arange(84) ** 3 % 101 / 16 - 3}, pd.date_range("2020-01-01", periods=84)
)


def forecasts_of(table, checkpoint=None, **changes):
    settings = read_settings(QUICK_FINANCE, changes)
    return _study.forecast(load_market(table, ()), settings, checkpoint)


@pytest.fixture(scope="module")
def result():
    return studies.run(QUICK_FINANCE, data=returns_table())


@pytest.mark.long
def test_the_shuffle_restores_the_dependence(result):
    pvalues = {(row.model, row.sample, row.test): row.pvalue for row in result.rows}
    assert {key[:2] for key in pvalues} == {
        *(("schaake", sample) for sample in ("A", "B", "C", "all")),
        ("independent", "all"),
    }
    assert pvalues["independent", "all", "energy_gbt"] < 1e-3
    schaake, independent = (result.forecasts[m, 1].draws for m in ("schaake", "independent"))
    np.testing.assert_array_equal(np.sort(schaake, axis=1), np.sort(independent, axis=1))

    def correlation(draws):
        return np.mean([np.corrcoef(day.T)[0, 1] for day in draws])

    assert 0.65 < correlation(schaake) < 0.85
    assert abs(correlation(independent)) < 4 / np.sqrt(100 * len(independent))


@pytest.mark.parametrize("realized", [True, False])
@pytest.mark.parametrize("day", [70, 73])  # a day of refitting, and one between two
def test_no_forecast_uses_data_from_its_own_day_or_later(day, realized):
    table = returns_table(210).drop(columns=[] if realized else "realized")
    before = forecasts_of(table)
    numbers = table.columns[2:]
    table.loc[table["date"] >= before["schaake", 1].times[day], numbers] *= 3
    for key, after in forecasts_of(table).items():
        np.testing.assert_array_equal(after.draws[: day + 1], before[key].draws[: day + 1])
        np.testing.assert_allclose(after.obs[day], 3 * before[key].obs[day])
        assert not np.allclose(after.draws[day + 1], before[key].draws[day + 1])


@pytest.mark.long
def test_a_refit_day_has_the_daily_forecast(result):
    one = result.forecasts["schaake", 1]
    daily = forecasts_of(returns_table(), first=one.times[105], last=one.times[117], refit_every=1)
    np.testing.assert_array_equal(
        np.sort(daily["schaake", 1].draws[[0, 7]], axis=1), np.sort(one.draws[[105, 112]], axis=1)
    )


@pytest.mark.long
def test_the_command_runs_the_shipped_config_on_a_users_returns(tmp_path, capsys):
    wide = returns_table().pivot(index="date", columns="symbol", values="return")
    write(tmp_path, {"returns": wide.rename(columns={"A": "=A1"}).reset_index()})
    text = (ROOT / "configs" / "finance.toml").read_text()
    config, output = tmp_path / "quick.toml", tmp_path / "finance.csv"
    config.write_text(text.replace("= 1000", "= 100").replace("every = 1", "every = 50"))
    command = ["study", str(config), "--data", str(tmp_path), "--output"]
    assert main([*command, str(output)]) == 0
    assert "Squared returns stand in" in capsys.readouterr().out
    assert list(pd.read_csv(output)["sample"].unique()) == ["'=A1", "B", "C", "all"]
    assert (tmp_path / "finance.difference.png").exists()
    assert main([*command, str(output)]) == 0
    assert main([*command, str(tmp_path / "returns.csv")]) == 2
    assert "not a study's output" in capsys.readouterr().err


@pytest.mark.long
def test_a_symbol_beyond_the_consoles_encoding_is_printed_escaped(tmp_path, monkeypatch):
    write(tmp_path, {"returns": returns_table(150).replace("A", "日経")})
    (tmp_path / "quick.toml").write_text('study = "finance"\nwindow = 100\nrefit_every = 50')
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", console)
    monkeypatch.chdir(tmp_path)
    assert main(["study", "quick.toml", "--data", ".", "--output", "out.csv"]) == 0
    assert rb"\u65e5" in console.buffer.getvalue()


@pytest.mark.long
def test_an_interrupted_run_continues_to_the_same_forecasts(tmp_path, monkeypatch, result):
    fit, calls = _study.forecast_days, []

    def fit_until_interrupted(*window):
        calls.append(None)
        if len(calls) == 35:
            raise KeyboardInterrupt
        return fit(*window)

    monkeypatch.setattr(_study, "forecast_days", fit_until_interrupted)
    monkeypatch.setattr("jaxcal.studies._pieces.cores", lambda: 1)
    with pytest.raises(KeyboardInterrupt):
        forecasts_of(returns_table(), tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["days-0.npz", "days-98.npz"]
    for key, resumed in forecasts_of(returns_table(), tmp_path).items():
        np.testing.assert_array_equal(resumed.draws, result.forecasts[key].draws)
    assert len(calls) == 35 + 12


def test_a_checkpoint_refuses_other_settings_other_data_and_damage(tmp_path):
    table = returns_table(150)
    forecasts_of(table, tmp_path)
    forecasts_of(table, tmp_path, estimator="split", seed=2)
    with pytest.raises(ValueError, match="differs from this run in: refit_every"):
        forecasts_of(table, tmp_path, refit_every=5)
    table.loc[200, "realized"] += 0.01
    with pytest.raises(ValueError, match="differs from this run in: data"):
        forecasts_of(table, tmp_path)
    piece = tmp_path / "days-0.npz"
    whole = piece.read_bytes()
    for damaged in (b"", b"text", whole[:-50], whole[:2000] + b"?" * 8 + whole[2008:]):
        piece.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            forecasts_of(table, tmp_path)


def test_the_stored_checkpoint_opens(tmp_path, monkeypatch):
    shutil.copy(ROOT / "tests/data/formats/study_checkpoint_v1.npz", tmp_path / "days-0.npz")
    monkeypatch.setattr(_study, "forecast_days", None)
    stored = forecasts_of(STORED_RETURNS, tmp_path, window=50)["schaake", 1]
    monkeypatch.undo()
    fresh = forecasts_of(STORED_RETURNS, window=50)["schaake", 1]
    np.testing.assert_allclose(stored.draws, fresh.draws, atol=1e-4)

    for name in ("version", "scheme"):
        with monkeypatch.context() as patch:
            patch.setattr(f"jaxcal.studies._checkpoint._{name.upper()}", 2)
            with pytest.raises(ValueError, match=rf"differs from this run in: {name}\."):
                forecasts_of(STORED_RETURNS, tmp_path, window=50)
