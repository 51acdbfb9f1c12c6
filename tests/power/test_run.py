import csv
import json
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxcal import power
from jaxcal._support._warnings import CalibrationWarning
from jaxcal.power._config import read_study
from jaxcal.power._counting import DIFFERENCE, count_verdicts
from tests.power.studies import CONFIGS, NORMAL, ROOT, study

STORED = ROOT / "tests" / "data" / "formats" / "power_checkpoint_v1.json"
FAMILIES = [
    {"family": "t", "df": 5},
    {"family": "garch", "omega": 0.05, "alpha": 0.1, "beta": 0.85},
    {"family": "var", "persistence": 0.5, "high_variance": 4},
]
# The study behind power_checkpoint_v1_unfinished.json, which has half of each job.
UNFINISHED = study(
    designs=[{"name": m["family"], "truth": m | {"mean": 0.6}, "forecast": m} for m in FAMILIES],
    tests=["energy_gbt", "energy_entropy"],
    members=5,
    replications=500,
)


def shifted(shift):
    def truth(key, periods, dimension, horizon):
        signal, noise = jax.random.normal(key, (2, periods, dimension))
        return signal + noise + shift, {"signal": signal}

    return truth


def informed(key, information, members, dimension, horizon):
    return information["signal"] + jax.random.normal(key, (members, dimension))


@pytest.mark.long
def test_own_functions_give_the_power_of_a_t_test():
    options = {"members": 4, "reductions": {"first": lambda x: x[0]}, "tests": "first_entropy"}
    result = power.run(study(shifted(0.3), informed, **options))
    # The difference is normal, with mean 0.3 and variance 1 + 1/4.
    statistic, critical = stats.nct(49, 0.3 * (50 / 1.25) ** 0.5), stats.norm.isf(0.025)
    (row,) = result.rows
    assert row.rate == pytest.approx(statistic.sf(critical), abs=4 * row.stderr)
    assert row.stderr == pytest.approx((row.rate * (1 - row.rate) / 1000) ** 0.5)


@pytest.mark.long
def test_a_checkpoint_notices_a_change_in_own_functions(tmp_path):
    shift = 0.0

    def truth(key, periods, dimension, horizon):
        return shift + jax.random.normal(key, (periods, dimension)), None

    result = power.run(study(truth), checkpoint=tmp_path / "counts.json")
    assert power.run(study(truth), checkpoint=tmp_path / "counts.json") == result
    shift = 0.1
    with pytest.raises(ValueError, match="other functions"):
        power.run(study(truth), checkpoint=tmp_path / "counts.json")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (study(lambda key, t, d, h: jnp.zeros((t, d))), r"the pair \(obs, information\)"),
        (study(lambda key, t, d, h: (jnp.zeros((d, t)), None)), r"obs of shape \(2, 50\)"),
        (study(lambda key, t, d, h: (jnp.zeros((t, d)), 1.0)), "first axis of 50 periods"),
        (study(forecast=lambda *_: jnp.zeros((2, 4)), members=4), r"returned shape \(2, 4\)"),
        (study(forecast=lambda *_: None, members=4), "forecast returned None"),
        (study(shifted(0), informed, members=4), "Design wider .* needs a density"),
        (study(reductions={"all": lambda x: x}, tests="all"), "must return a scalar"),
    ],
)
def test_a_mistake_in_own_functions_is_explained(config, message):
    with pytest.raises(ValueError, match=message):
        power.run(config)


def test_degenerate_replications_are_counted_apart():
    def sometimes_broken(key, periods, dimension, horizon):
        obs = 3 * jax.random.normal(key, (periods, dimension))
        with_nan = jnp.where(obs[0, 0] > 0, obs.at[7, 1].set(jnp.nan), obs)
        return jnp.where(obs[0, 1] > 0, with_nan, 9.0), None

    with pytest.warns(CalibrationWarning, match="could not be computed"):
        result = power.run(study(sometimes_broken, replications=250))
    gbt, entropy = result.rows
    # A constant series is evidence for the GBT test, but leaves the t-test without a variance.
    assert stats.binomtest(gbt.failed, 250, 0.25).pvalue > 1e-4
    assert stats.binomtest(entropy.failed, 250, 0.75).pvalue > 1e-4
    assert gbt.rate == entropy.rate == 1
    assert "1.00!" in result.to_markdown()


def test_an_observation_outside_the_support_counts_as_a_rejection():
    checked = read_study(study(), {})
    series = np.tile(np.linspace(0.01, 0.99, 50), (3, 1, 1, 3, 1))
    series[:, 0, 0, DIFFERENCE] -= 0.5
    series[1:, 0, 0, DIFFERENCE, 0] = np.inf
    series[2, 0, 0, DIFFERENCE, 1] = np.nan
    rejected, failed = count_verdicts(checked, next(checked.jobs()), series).counts
    assert (rejected.tolist(), failed.tolist()) == ([0, 1], [0, 1])


@pytest.mark.long
def test_the_pooled_estimator_holds_its_size_where_split_fails():
    config = CONFIGS / "small_ensembles.toml"
    options = {"designs": study(NORMAL)["designs"], "periods": 200, "tests": "energy_gbt"}
    pooled, split = power.run(config, members=10, replications=500, **options).rows
    assert stats.binomtest(round(500 * pooled.rate), 500, 0.05).pvalue > 1e-3
    assert split.rate > 0.9


@pytest.mark.long
def test_counts_depend_on_neither_batches_nor_other_designs():
    rows = power.run(study()).rows
    assert power.run(study(), batch_size=37).rows == rows
    other = {"name": "other", "truth": NORMAL, "forecast": NORMAL}
    assert power.run(study(designs=[other, *study()["designs"]])).rows[2:] == rows
    assert power.run(study(seed=2)).rows != rows


def test_an_interrupted_study_resumes_where_it_stopped(tmp_path, monkeypatch):
    batches = []

    def counting(*arguments, **options):
        batches.append(len(arguments[-1]))
        if len(batches) == 3:
            raise KeyboardInterrupt
        return count_verdicts(*arguments, **options)

    expected = power.run(study())
    monkeypatch.setattr("jaxcal.power._engine.count_verdicts", counting)
    with pytest.raises(KeyboardInterrupt):
        power.run(study(), checkpoint=tmp_path / "counts.json")
    assert power.run(study(), checkpoint=tmp_path / "counts.json") == expected
    assert sum(batches) == 1000 + batches[2]


def test_the_stored_checkpoint_opens(tmp_path, monkeypatch):
    stored = json.loads(STORED.read_text())
    monkeypatch.setattr("jaxcal.power._engine.count_verdicts", None)
    rows = power.run(study(), checkpoint=shutil.copy(STORED, tmp_path)).rows
    (counts,) = stored["jobs"].values()
    assert [row.rate for row in rows] == [count / 1000 for count in counts["rejected"]]


@pytest.mark.parametrize(
    ("config", "name"), [(study(), STORED.name), (UNFINISHED, f"{STORED.stem}_unfinished.json")]
)
@pytest.mark.long
def test_stored_counts_are_those_of_this_release(tmp_path, config, name):
    """If this fails, the simulation has changed, and old counts must be refused by `_SCHEME`."""
    resumed = power.run(config, checkpoint=shutil.copy(STORED.with_name(name), tmp_path))
    for old, new in zip(resumed.rows, power.run(config).rows, strict=True):
        # Another processor may round a p-value across the level.
        assert old.rate == pytest.approx(new.rate, abs=1.5 / new.replications)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seed": 1', '"seed": 2', r"different config \(changed: seed"),
        ("1.21", "1.22", r"different config \(changed: designs"),
        ('"version": 1', '"version": 2', "format version 2"),
        ('"scheme": 1', '"scheme": 2', "simulates in another way"),
        ('"warnings": []', '"warnings": [1]', "is damaged"),
        ('"done": 1000', '"done": 3', "is damaged"),
        ('"failed": [0, 0]', '"failed": "none"', "is damaged"),
        ("}}", "", "is damaged"),
    ],
)
def test_another_checkpoint_is_refused_and_left_alone(tmp_path, old, new, message):
    path, text = tmp_path / "counts.json", STORED.read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        power.run(study(), checkpoint=path)
    assert path.read_text() == text


def test_tables_keep_a_users_name_as_text(tmp_path):
    config = study()
    config["designs"][0]["name"] = "=a|b_c & <i>"
    result = power.run(config)
    result.to_csv(tmp_path / "rates.csv")
    with (tmp_path / "rates.csv").open(newline="") as file:
        header, first, _ = csv.reader(file)
    assert ",".join(header[:8]) == "study,design,dimension,periods,horizon,test,rate,stderr"
    assert first[:6] == ["study", "'=a|b_c & <i>", "2", "50", "1", "log_gbt"]
    assert float(first[6]) == result.rows[0].rate
    cells = [f"{row.rate:.2f}" for row in result.rows]
    assert rf"| =a\|b_c \& \<i\> | 2         | {cells[0]}    | {cells[1]} " in result.to_markdown()
    latex_name = r"=a\textbar{}b\_c \& \textless{}i\textgreater{}"
    assert rf"{latex_name} & 2 & {cells[0]} & {cells[1]} \\" in result.to_latex()
    pytest.importorskip("pandas")
    frame = result.to_pandas()
    assert list(frame.columns) == header
    assert frame["rate"].tolist() == [row.rate for row in result.rows]


@pytest.mark.long
def test_the_plan_matches_the_t_tests_exact_sample_size():
    designs = [
        {"name": f"bias {mean}", "truth": {"family": "normal", "mean": mean}, "forecast": NORMAL}
        for mean in (0.25, 0.0, 3.0)
    ]
    config = study(designs=designs, dimensions=1, tests="mean_entropy", replications=4000)
    plan = power.periods_needed(config, max_periods=160)
    lengths = np.arange(20, 160)
    exact = lengths[stats.nct.sf(stats.norm.isf(0.025), lengths - 1, 0.25 * lengths**0.5) >= 0.8][0]
    found, never, at_once = plan.rows
    assert found.periods_low < found.periods < found.periods_high < 1.1 * found.periods_low
    assert abs(found.periods - exact) <= found.periods_high - found.periods_low
    assert (never.periods, at_once.periods) == (None, 20)
    assert "over 160" in str(plan)
    assert "20 or fewer" in str(plan)
