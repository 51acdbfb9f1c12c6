"""The macro study from its files to its p-values."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcal
from jaxcal import studies
from jaxcal.cli import main
from jaxcal.studies._macro._data import load_origins
from jaxcal.studies._macro._quarters import parse_quarter
from jaxcal.studies._macro._study import _pvalues, _samples, forecast
from jaxcal.studies._run import read_settings
from tests.studies.made_up import QUICK_MACRO, macro_tables, write

ROOT = Path(__file__).parents[2]
SETTINGS = read_settings(QUICK_MACRO, {})
PAPER = read_settings(ROOT / "configs" / "macro.toml", {})


def origins_of(folder, settings=SETTINGS):
    return load_origins(folder, settings.first, settings.last)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("macro"), macro_tables())


@pytest.fixture(scope="module")
def result(folder):
    return studies.run(QUICK_MACRO, data=folder)


def test_histories_and_outcomes_come_from_the_right_vintages(folder):
    origins, output = origins_of(folder), macro_tables()["ROUTPUTQvQd"].set_index("DATE")
    growth = 400 * np.log(output).diff()
    at = parse_quarter("1973Q1") - origins.first
    np.testing.assert_allclose(origins.histories[at][:, 0], growth["ROUTPUT73Q1"].dropna())
    assert origins.outcomes[at, 0] == pytest.approx(growth.loc["1973:Q1", "ROUTPUT73Q3"])
    values, times, _ = jaxcal.datasets.us_macro()
    rates = [origins.histories[at][-1, 2], origins.outcomes[at, 2]]
    np.testing.assert_allclose(rates, values[[times.index("1972Q4"), times.index("1973Q1")], 2])


@pytest.mark.long
def test_no_forecast_uses_data_from_after_its_origin(tmp_path, result):
    """Change all that was unknown in 1974Q1, and put a leak into its own vintage as well."""
    tables, rng = macro_tables(), np.random.default_rng(1)
    for stem, prefix in (("ROUTPUTQvQd", "ROUTPUT"), ("PQvQd", "P")):
        table = tables[stem].set_index("DATE")
        later = table.loc[:, f"{prefix}74Q2" :].columns
        table[later] *= rng.uniform(0.99, 1.01, table[later].shape)
        table.loc["1974:Q1", f"{prefix}74Q1"] = 1.0
        tables[stem] = table.reset_index()
    tables["DTB3"].loc[tables["DTB3"]["DATE"] >= "1974-01-01", "DTB3"] = 3.0
    changed = forecast(origins_of(write(tmp_path, tables)), SETTINGS)

    known = result.forecasts["constant", 0].times.index("1974Q1") + 1
    for key, before in result.forecasts.items():
        np.testing.assert_array_equal(changed[key].draws[:known], before.draws[:known])
        np.testing.assert_array_equal(
            changed[key].mixture.covs[:known], before.mixture.covs[:known]
        )
        assert not np.allclose(changed[key].draws[known], before.draws[known])


def test_bundled_histories_end_before_their_outcome():
    origins, (values, times, _) = origins_of(None), jaxcal.datasets.us_macro()
    for t, (history, outcome) in enumerate(zip(origins.histories, origins.outcomes, strict=True)):
        assert parse_quarter(times[len(history)]) == origins.first + t
        np.testing.assert_array_equal(np.vstack([history, outcome]), values[: len(history) + 1])


@pytest.mark.long
def test_a_late_release_is_bridged_by_a_longer_forecast(tmp_path):
    tables = macro_tables()
    tables["PQvQd"].loc[tables["PQvQd"]["DATE"] == "1972:Q4", "P73Q1"] = np.nan
    late = origins_of(write(tmp_path, tables))
    at = parse_quarter("1973Q1") - late.first
    assert np.flatnonzero(late.gaps).tolist() == [at]
    assert len(late.histories[at]) == len(late.histories[at - 1])

    settings = read_settings(QUICK_MACRO, {"models": "constant", "horizons": [0, 1]})
    bridged = forecast(late, settings)["constant", 0]
    settings = read_settings(QUICK_MACRO, {"models": "constant", "horizons": [1, 2]})
    unbridged = forecast(late._replace(gaps=0 * late.gaps), settings)["constant", 1]
    np.testing.assert_array_equal(bridged.draws[at], unbridged.draws[at])


@pytest.mark.long
def test_horizons_meet_their_targets(result):
    now, later = (result.forecasts["constant", horizon] for horizon in (0, 2))
    assert (now.times[0], later.times[0], later.times[-1]) == ("1971Q1", "1971Q3", "1976Q4")
    np.testing.assert_array_equal(later.obs, now.obs[2:])
    assert later.draws.shape == (22, 200, 3)


@pytest.mark.long
def test_draws_and_mixture_are_the_same_forecast(result):
    one = result.forecasts["stochastic_volatility", 2]
    errors = np.linalg.solve(
        np.linalg.cholesky(one.mixture.covs), (one.draws - one.mixture.means)[..., None]
    )
    assert stats.kstest(np.sum(errors**2, axis=(2, 3)).ravel(), stats.chi2(3).cdf).pvalue > 1e-3


@pytest.mark.long
def test_rows_are_what_a_user_would_compute(result):
    pvalues = {row[:4]: row.pvalue for row in result.rows}
    assert len(pvalues) == 2 * 2 * 2 * 4
    for (model, horizon, reduction), test in result.results.items():
        for name in ("gbt", "entropy"):
            row = pvalues[model, "full", horizon, f"{reduction}_{name}"]
            assert row == pytest.approx(getattr(test, name).pvalue)
    one = result.forecasts["constant", 2]
    direct = jaxcal.calibration_test(one.obs[:20], one.draws[:20], estimator="split")
    part = dict(_pvalues(result.results["constant", 2, "energy"].series, 20, SETTINGS.testing))
    expected = {"entropy": direct.entropy.pvalue, "gbt": direct.gbt.pvalue}
    assert part == pytest.approx(expected, rel=1e-4)


def test_the_pre_covid_sample_ends_in_2019():
    origins = origins_of(None)._replace(first=PAPER.first, histories=[None] * 224)
    assert _samples(origins, PAPER)[0] == {"pre_covid": 217, "full": 224}
    recent = origins._replace(first=parse_quarter("2019Q1"), histories=[None] * 20)
    assert _samples(recent, PAPER)[0] == {"full": 20}


@pytest.mark.long
def test_the_command_runs_on_the_bundled_series(tmp_path, capsys):
    config, output = tmp_path / "quick.toml", tmp_path / "macro.csv"
    config.write_text("".join(f"{key} = {value!r}\n" for key, value in QUICK_MACRO.items()))
    assert main(["study", str(config), "--output", str(output)]) == 0
    assert "bundled series" in capsys.readouterr().out
    table = pd.read_csv(output)
    assert list(table) == ["model", "sample", "horizon", "test", "pvalue"]
    assert set(table["sample"]) == {"pre_covid", "full"}
    assert set(table["test"]) == {"energy_entropy", "energy_gbt", "log_entropy", "log_gbt"}
    assert table["pvalue"].between(0, 1).all()
    for name in ("pit", "difference"):
        assert (tmp_path / f"macro.{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_the_stored_checkpoint_opens_and_holds_this_releases_forecasts(tmp_path, monkeypatch):
    changes = {"models": "constant", "horizons": 2, "burn_in": 0, "draws": 20}
    settings = read_settings(QUICK_MACRO, changes)
    fresh = forecast(origins_of(None), settings)["constant", 2]
    sample = ROOT / "tests/data/formats/study_checkpoint_v1_macro.npz"
    shutil.copy(sample, tmp_path / "constant-0.npz")
    monkeypatch.setattr("jaxcal.studies._macro._study.predict", None)
    stored = forecast(origins_of(None), settings, tmp_path)["constant", 2]
    # Other random numbers would move a draw by more than 1.
    np.testing.assert_allclose(stored.draws, fresh.draws, atol=0.01)
    np.testing.assert_allclose(stored.mixture.means, fresh.mixture.means, atol=0.01)
    np.testing.assert_allclose(stored.mixture.covs, fresh.mixture.covs, atol=0.01)


def test_real_outcomes_match_an_independent_derivation(real_data):
    origins = origins_of(real_data, PAPER)
    table = pd.read_csv(real_data / "macro" / "us_macro_quarterly.csv", index_col=0)
    expected = table.loc["1965Q4":"2021Q3", ["gdp_second", "inf_second", "tbill_mean"]]
    np.testing.assert_allclose(origins.outcomes, expected, atol=1e-5)
    assert (origins.first + np.flatnonzero(origins.gaps)).tolist() == [parse_quarter("1996Q1")]


@pytest.mark.long
def test_forecasts_track_bvarsv(real_data):
    """The reference has 2000 draws: 0.02 standard deviations of noise, and more as chains stick."""
    changes = {"first": "1965Q4", "last": "1971Q3", "burn_in": 300, "draws": 1000}
    settings = read_settings(QUICK_MACRO, changes)
    reference = pd.read_csv(ROOT / "tests" / "data" / "bvarsv_forecasts.csv")
    for (model, horizon), one in forecast(origins_of(real_data, settings), settings).items():
        rows = reference[(reference["model"] == model) & (reference["horizon"] == horizon)]
        mean, sd = (rows.filter(like=part).to_numpy()[: len(one.obs)] for part in ("_mean", "_sd"))
        assert np.sqrt(np.mean(((one.draws.mean(axis=1) - mean) / sd) ** 2)) < 0.08
        assert np.sqrt(np.mean(np.log(one.draws.std(axis=1) / sd) ** 2)) < 0.12
