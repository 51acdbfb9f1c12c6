"""`diagnose` of quantiles: from arrays, tables and the command line."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxcal
from benchmarks.quantiles import DATA, LEVELS, rate, simulated
from jaxcal import io
from jaxcal._diagnosis._quantiles._places import Forecast, Places, cell_scores
from jaxcal.cli import main
from jaxcal.distributions import Quantiles

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
DECILES, HUB, INTERVAL = LEVELS.values()


def normal(levels, periods=400, mean=0.0, sd=1.0):
    """Standard normal errors about a moving centre, and quantiles with this mean and sd."""
    rng = np.random.default_rng(0)
    centre = 3 * rng.normal(size=periods)
    values = centre[:, None] + mean + sd * stats.norm.ppf(levels)
    return centre + rng.normal(size=periods), Quantiles(values, levels)


def kinds(diagnosis):
    return [finding.kind for finding in diagnosis.findings]


@pytest.mark.parametrize("levels", [*LEVELS.values(), np.array([0.3]), np.array([0.5, 0.9, 0.99])])
@pytest.mark.parametrize("mean", [0.05, 0.7, 4, 40])
def test_the_bounds_of_a_tied_score_enclose_zero_in_expectation(levels, mean):
    outcomes, law = np.arange(150.0), stats.poisson(mean)
    values = np.tile(law.ppf(levels), (1, len(outcomes), 1))
    places = Places(Forecast(outcomes[None], values, levels, np.ones((1, 150), bool), np.ones(1)))
    for score in places.scores:
        low, high = (x[0] @ law.pmf(outcomes) for x in places._bounds(score, places._totals(score)))
        assert low <= 1e-8
        assert high >= -1e-8


@pytest.mark.parametrize("levels", LEVELS.values())
def test_cell_scores_are_orthonormal_with_mean_zero(levels):
    scores = np.vstack([np.ones(len(levels) + 1), cell_scores(levels)])
    products = scores * np.diff(levels, prepend=0, append=1) @ scores.T
    np.testing.assert_allclose(products, np.eye(len(scores)), atol=1e-12)


@pytest.mark.parametrize("levels", LEVELS.values())
@pytest.mark.parametrize(
    ("mean", "sd", "expected"),
    [
        (0, 1, set()),
        (0.6, 1, {"bias"}),
        (0, 0.6, {"too_narrow"}),
        (0, 1.7, {"too_wide"}),
        (4, 2, {"bias", "too_wide"}),
        (-30, 0.5, {"bias", "too_narrow"}),
    ],
)
def test_faults_are_named_and_measured(levels, mean, sd, expected):
    diagnosis = jaxcal.diagnose(*normal(levels, 1000, mean, sd), level=0.01)
    assert set(kinds(diagnosis)) == expected
    for found, truth in ((diagnosis.sizes.bias, mean), (diagnosis.sizes.spread_ratio, sd)):
        # Twice the 99% interval is five standard errors.
        assert abs(found.estimate[0] - truth) < found.high[0] - found.low[0] < 0.45 * max(sd, 1)
    assert ("too high" in str(diagnosis)) == (mean > 0)
    assert "dependence between variables was not tested" in " ".join(str(diagnosis).split())


def test_a_wrong_shape_is_named_where_mean_and_spread_are_right():
    obs = stats.t(2.5).rvs(3000, random_state=np.random.default_rng(0))
    values = np.tile(1.25 * stats.norm.ppf(HUB), (3000, 1))
    assert "tails" in kinds(jaxcal.diagnose(obs, Quantiles(values, HUB)))


def test_coverage_of_each_central_interval():
    obs, forecast = normal(DECILES, sd=0.7)
    coverage = jaxcal.diagnose(obs, forecast, horizon=1).coverage
    assert list(coverage) == [0.2, 0.4, 0.6, 0.8]
    held = np.sum((forecast.values[:, 0] <= obs) & (obs <= forecast.values[:, -1]))
    exact = stats.binomtest(held, len(obs)).proportion_ci(method="wilson")
    assert coverage[0.8].estimate == held / len(obs)
    np.testing.assert_allclose(coverage[0.8][1:], exact, atol=0.01)


def test_the_order_of_the_levels_and_the_unit_do_not_matter():
    obs, (values, levels) = normal(HUB, sd=0.85)
    expected = jaxcal.diagnose(obs, Quantiles(values, levels))
    found = jaxcal.diagnose(
        1e-9 * obs + 1e-6, Quantiles(1e-9 * values[:, ::-1] + 1e-6, levels[::-1])
    )
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-6)
    assert found.findings[0].gain == pytest.approx(expected.findings[0].gain, rel=1e-4)


def test_the_faulty_variable_is_named_and_gaps_are_left_out():
    obs, (values, levels) = normal(DECILES)
    obs, values = np.stack([obs, obs + 1], -1), np.stack([values, values], -1)
    obs[3, 0] = values[5, 2, 1] = np.nan
    for policy, periods in (("omit", 398), ("partial", 399)):
        found = jaxcal.diagnose(
            obs, Quantiles(values, levels), variable_names=["a", "b"], nan_policy=policy
        )
        assert (found.findings[0].variables, found.periods) == (("b",), periods)
    with pytest.raises(ValueError, match="NaN"):
        jaxcal.diagnose(np.nan_to_num(obs), Quantiles(values, levels))


def test_ties_that_take_the_power_are_not_passed_in_silence():
    data = simulated(np.random.default_rng(0), DECILES, "small counts", 1, (200, 1))
    assert [x.code for x in jaxcal.diagnose(*data).warnings] == ["tied_quantiles"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x, levels: (x[:, ::-1], levels), "quantiles cross in period 0"),
        (lambda x, levels: (x, 100 * levels), "divide percentages"),
        (lambda x, levels: (x, levels[1:]), "one level for each"),
        (lambda x, levels: (x, 0 * levels + 0.5), "must differ"),
        (lambda x, levels: (x.T, levels), "shape"),
    ],
)
def test_bad_quantiles(change, message):
    obs, forecast = normal(DECILES)
    with pytest.raises(ValueError, match=message):
        jaxcal.diagnose(obs, Quantiles(*change(*forecast)))


def test_all_else_refuses_quantiles_and_points_to_diagnose():
    obs, forecast = normal(DECILES, mean=1)
    for use in (
        lambda: jaxcal.calibration_test(obs, forecast),
        lambda: jaxcal.calibration_test(None, scoringutils(obs, forecast)),
        lambda: jaxcal.calibration_series(obs, forecast),
        lambda: jaxcal.scores.crps(obs, forecast),
        lambda: jaxcal.diagnose(obs, forecast).mend(forecast),
    ):
        with pytest.raises(ValueError, match=r"jaxcal\.diagnose"):
            use()


def scoringutils(obs, forecast):
    values, levels = forecast
    days = pd.date_range("2020-01-04", periods=len(obs), freq="7D").repeat(len(levels))
    columns = {"target_end_date": days, "quantile_level": np.tile(levels, len(obs))}
    return pd.DataFrame(
        columns | {"predicted": values.ravel(), "observed": obs.repeat(len(levels))}
    )


def hub(obs, forecast):
    table = scoringutils(obs, forecast).assign(output_type="quantile", location="US", horizon=1)
    table = table.rename(columns={"quantile_level": "output_type_id", "predicted": "value"})
    table["reference_date"] = table.target_end_date - pd.Timedelta("7D")
    target = table[["target_end_date", "location", "observed"]].drop_duplicates()
    return target, table.drop(columns="observed")


def test_tables_and_grids_give_what_arrays_give():
    xr = pytest.importorskip("xarray")
    obs, forecast = normal(HUB, 60, sd=0.6)
    expected, (target, output) = (
        jaxcal.diagnose(obs, forecast, horizon=2).pvalue,
        hub(obs, forecast),
    )
    spelled = [f"{x:.3f}" if k % 2 else f"{x:g}" for k, x in enumerate(output.output_type_id)]
    table, time = scoringutils(obs, forecast), {"time": np.arange(60)}
    point = table.iloc[:3].assign(quantile_level=np.nan)
    grid = xr.DataArray(forecast.values, time | {"quantile": HUB}).isel(
        quantile=slice(None, None, -1)
    )
    aligned = io.align(target, output)
    for pair in [
        (None, table.sample(frac=1, random_state=0)),
        (None, pd.concat([point, table]).rename(columns={"quantile_level": "quantile"})),
        (target, output.assign(output_type_id=spelled)),
        (xr.DataArray(obs, time), grid),
        (aligned.obs, aligned.forecast),
    ]:
        assert jaxcal.diagnose(*pair, horizon=2).pvalue == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ValueError, match="has 22 quantiles where others have 23"):
        jaxcal.diagnose(None, table.drop(index=30))
    assert jaxcal.diagnose(None, table.drop(index=30), nan_policy="omit").periods == 59


def test_a_hub_with_both_kinds_uses_its_samples_unless_told():
    obs, forecast = normal(DECILES, 40)
    target, output = hub(obs, forecast)
    draws = output.assign(output_type="sample", value=np.random.default_rng(0).normal(size=360))
    both = pd.concat([output, draws])
    assert io.align(target, both).forecast.shape == (40, 9, 1)
    chosen = io.align(target, both, io.Layout(select={"output_type": "quantile"})).forecast
    np.testing.assert_array_equal(chosen.values[..., 0], forecast.values)


@pytest.mark.parametrize("models", [1, 2])
def test_the_command(models, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parts = (scoringutils(*normal(HUB, 100, sd=sd)).assign(model=sd) for sd in (0.5, 1)[:models])
    pd.concat(parts).to_csv("q.csv", index=False)
    assert main(["test", "q.csv", "--output", "rows.csv", "--fail-on-reject"]) == 3
    assert "too little spread" in " ".join(capsys.readouterr().out.split())
    assert pd.read_csv("rows.csv").verdict[0] == "overconfident"
    main(["test", "q.csv", "--json"])
    document = json.loads(capsys.readouterr().out)
    found = document["groups"][0]["diagnosis"] if models > 1 else document
    assert found["coverage"][-1]["nominal"] == 0.98
    for option in ("--save s.json", "--sequential", "--standardize", "--given model", "--thin 2"):
        assert main(["test", "q.csv", *option.split()]) == 2
        assert "quantiles" in capsys.readouterr().err.lower()
    pytest.importorskip("matplotlib")
    assert main(["test", "q.csv", "--report", "r.html", *["--plot", "p.png"] * (models == 1)]) == 0
    assert "central interval" in (tmp_path / "r.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("data", DATA[:2])
@pytest.mark.parametrize(("levels", "horizon"), [(HUB, 1), (INTERVAL, 4)])
def test_the_level_holds(data, levels, horizon):
    assert rate(300, horizon, levels, data, horizon, (100, 3)) < 0.05 + 3 * (0.0475 / 300) ** 0.5
