import json
import os
import subprocess
import sys
import tracemalloc
import warnings

import jax
import numpy as np
import pytest
from scipy import signal

import jaxcal
from jaxcal import CalibrationWarning, calibration_test, stats
from jaxcal.analysis._result import verdict_of
from tests.core import slow

OBS, MEMBERS = slow.calibrated(200, 20, 3)


def changed(array, index, value):
    copy = array.copy()
    copy[index] = value
    return copy


def assert_same(result, other, rel=1e-6):
    assert result.gbt.statistic == pytest.approx(other.gbt.statistic, rel=rel)
    assert result.entropy.statistic == pytest.approx(other.entropy.statistic, rel=rel)


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("estimator", ["pooled", "split", "single"])
def test_result_is_the_formulas_followed_by_the_tests(estimator):
    obs, members = slow.calibrated(1025, 21, 3)
    lower, upper, realized, expected = reference = slow.energy_series(obs, members, estimator)
    options = {"kernel": "bartlett", "lags": 3}
    result = calibration_test(obs, members, estimator=estimator, **options)
    slow.assert_series(result.series, reference, rtol=1e-12, pit_atol=1e-15)
    assert result.gbt.pvalue == pytest.approx(
        stats.knueppel_test(lower, upper=upper, **options).pvalue
    )
    assert result.entropy.pvalue == pytest.approx(
        stats.hac_t_test(realized - expected, **options).pvalue
    )


@pytest.mark.parametrize("reduction", ["energy", "band_depth"])
@pytest.mark.parametrize(("spread", "verdict"), [(0.6, "overconfident"), (1.6, "underconfident")])
def test_reading(reduction, spread, verdict):
    rng = np.random.default_rng(0)
    result = calibration_test(
        rng.normal(size=OBS.shape), spread * rng.normal(size=MEMBERS.shape), reduction
    )
    assert result.verdict == verdict
    assert verdict in str(result)
    assert verdict in result._repr_html_()


def test_verdict_counts_both_tests_and_needs_a_direction():
    def entropy(statistic, pvalue):
        return stats.MeanResult(statistic, pvalue, 0.0, 1.0, 0)

    level, low = np.full(100, 0.5), np.full(100, 0.3)
    assert verdict_of(0.03, entropy(1, 0.3), level, 1, 0.05) == "no evidence against calibration"
    assert verdict_of(0.001, entropy(1, 0.3), level, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(-1, 0.3), low, 1, 0.05) == "underconfident"
    both_ends = np.repeat([0.02, 0.98], [70, 30])
    assert verdict_of(0.001, entropy(-1, 0.3), both_ends, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(3, 0.003), low, 1, 0.05) == "miscalibrated"
    assert verdict_of(0.001, entropy(3, 0.003), level, 0, 0.05) == "miscalibrated"


def test_to_dict_is_strict_json():
    result = calibration_test(OBS, MEMBERS, variable_names=["a", "b", "c"])
    summary = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (summary["periods"], summary["members"], summary["variables"]) == (200, 20, 3)
    assert summary["gbt"]["pvalue"] == result.gbt.pvalue
    assert summary["entropy"]["statistic"] == result.entropy.statistic


@pytest.mark.parametrize("reduction", ["energy", "average_rank", "band_depth"])
def test_an_observation_always_beyond_the_members_is_rejected(reduction):
    result = calibration_test(OBS + 50, MEMBERS, reduction)
    assert max(result.gbt.pvalue, result.entropy.pvalue) < 1e-4


def test_layouts():
    expected = calibration_test(OBS[:, :1], MEMBERS[..., :1])
    assert_same(calibration_test(OBS[:, 0], MEMBERS[..., 0]), expected)
    assert_same(calibration_test(OBS[:, 0], MEMBERS[..., 0].T, member_axis=0), expected)
    assert_same(calibration_test(OBS[:, 0].tolist(), MEMBERS[..., :1].tolist()), expected)
    expected = calibration_test(OBS, MEMBERS)
    assert_same(calibration_test(OBS, MEMBERS.swapaxes(0, 1), member_axis=0), expected)
    assert_same(calibration_test(OBS, MEMBERS.swapaxes(1, 2), member_axis=-1), expected)


def test_one_ensemble_for_all_periods():
    with pytest.warns(CalibrationWarning, match="share one ensemble"):
        result = calibration_test(OBS, MEMBERS[0])
    slow.assert_series(result.series, slow.energy_series(OBS, [MEMBERS[0]] * 200), rtol=1e-12)


@pytest.mark.parametrize("count", [20, 300])
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x + 1e9,
        lambda x: x * 1e-200,
        lambda x: x * 1e200,
        lambda x: x * 0.1 + 273.15,
        lambda x: (x * 2.0**-80).astype(np.float32),
        lambda x: (x * 2.0**80).astype(np.float32),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(np.int64) + 2**45,
        lambda x: x.astype(">f4"),
        lambda x: x.astype(np.float16),
    ],
)
def test_offsets_units_and_types_change_nothing(count, convert):
    obs, members = (np.round(2 * x) + 50 for x in slow.calibrated(40, count, 2))
    assert_same(
        calibration_test(convert(obs), convert(members)), calibration_test(obs, members), 1e-4
    )


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("narrow", [np.float32, np.float16])
def test_readings_tie_across_float_types(narrow, x64):
    obs, members = (np.round(x) / 10 for x in (OBS, MEMBERS))
    for forecast in (members[0], members):
        expected = calibration_test(obs, forecast, "average_rank").series.pit
        for pair in ((obs, forecast.astype(narrow)), (obs.astype(narrow), forecast)):
            np.testing.assert_array_equal(
                calibration_test(*pair, "average_rank").series.pit, expected
            )
    pure = jaxcal.calibration_series(obs, members.astype(narrow), "average_rank")
    np.testing.assert_allclose(pure.pit, expected, atol=1e-6)


def test_a_users_function_is_never_stale_and_compiles_only_when_it_changes(compilations):
    state = {"weights": np.array([1.0, 0, 0])}

    def weighted(x):
        return x @ state["weights"]

    np.testing.assert_allclose(calibration_test(OBS, MEMBERS, weighted).series.realized, OBS[:, 0])
    state["weights"] = np.array([0, 1.0, 0])
    np.testing.assert_allclose(calibration_test(OBS, MEMBERS, weighted).series.realized, OBS[:, 1])
    compilations.clear()
    calibration_test(OBS[:99], MEMBERS[:99], weighted)
    assert not compilations


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("variables", [1, 3, 30])
@pytest.mark.parametrize("trouble", ["outlier", "clusters"])
def test_float32_input_that_float32_cannot_resolve(variables, trouble):
    obs, members = slow.calibrated(12, 300, variables)
    if trouble == "outlier":
        members[:, 0] = 1e9
    else:
        members[:, ::2] += 1e6
    obs, members = obs.astype(np.float32), members.astype(np.float32)
    result = calibration_test(obs, members)
    slow.assert_series(
        result.series, slow.energy_series(obs, members), rtol=1e-5, pit_atol=1.01 / 301
    )


def test_a_memory_map_is_streamed(tmp_path):
    obs, members = (x.astype(np.float32) for x in slow.calibrated(60_000, 20, 12))
    np.save(tmp_path / "members.npy", members)
    expected = calibration_test(obs, members)
    mapped = np.load(tmp_path / "members.npy", mmap_mode="r")
    tracemalloc.start()
    result = calibration_test(obs, mapped)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_same(result, expected)
    assert peak < members.nbytes


def test_a_new_number_of_periods_compiles_nothing(compilations):
    calibration_test(*slow.calibrated(50, 23, 2))
    assert compilations
    compilations.clear()
    for periods in (51, 777, 3000):
        calibration_test(*slow.calibrated(periods, 23, 2))
    assert not compilations


def test_progress_shows_on_long_work(monkeypatch, capsys):
    monkeypatch.setattr("jaxcal._support.progress._QUIET_SECONDS", 0)
    calibration_test(OBS, MEMBERS, progress=False)
    assert not capsys.readouterr().err
    calibration_test(OBS, MEMBERS)
    assert "/200" in capsys.readouterr().err


ON_FOUR_DEVICES = """
import json, jax, jaxcal, numpy as np
from jaxcal.analysis._devices import Programs
assert not jax.config.jax_enable_x64
used, call = set(), Programs.call
Programs.call = lambda *args, **options: used.add(args[4].id) or call(*args, **options)
pool = np.random.default_rng(0).normal(size=(5000, 6, 2))
result = jaxcal.calibration_test(pool[:, 0], pool[:, 1:])
print(json.dumps([sorted(used), result.to_dict()]))
"""


def test_periods_spread_over_all_devices_with_the_same_result():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    output = subprocess.check_output([sys.executable, "-c", ON_FOUR_DEVICES], env=environment)
    pool = np.random.default_rng(0).normal(size=(5000, 6, 2))
    assert json.loads(output) == [[0, 1, 2, 3], calibration_test(pool[:, 0], pool[:, 1:]).to_dict()]


@pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")
@pytest.mark.parametrize("estimator", ["pooled", "split"])
def test_omitted_members_and_periods(estimator):
    obs, members = changed(OBS, (4, 1), np.nan), changed(MEMBERS, np.s_[::2, 3, 0], np.nan)
    members[7, 1:] = np.nan
    result = calibration_test(
        obs, members, estimator=estimator, nan_policy="omit", times=range(1000, 1200)
    )
    kept = np.delete(np.arange(200), [4, 7])
    expected = [
        slow.energy_period(obs[t], members[t][~np.isnan(members[t, :, 0])], estimator) for t in kept
    ]
    slow.assert_series(result.series, np.transpose(expected), rtol=1e-12)
    assert result.times == tuple(str(1000 + t) for t in kept)
    notes = " ".join(result.notes)
    assert all(text in notes for text in ("period 1004", "period 1007", "19 to 20 members"))


@pytest.mark.parametrize(("count", "variables"), [(40, 2), (130, 1), (40, 25)])
def test_ragged_ensembles_of_counts_share_one_program(count, variables, compilations):
    obs, members = (np.round(x) for x in slow.calibrated(30, count, variables))
    sizes = count - np.arange(30)
    members[np.arange(count) >= sizes[:, None]] = np.nan
    result = calibration_test(obs, members, nan_policy="omit")
    expected = [slow.energy_period(y, x[:n]) for y, x, n in zip(obs, members, sizes, strict=True)]
    slow.assert_series(result.series, np.transpose(expected), rtol=1e-12)
    assert len(compilations) == 1


def test_an_omitted_member_does_not_count():
    obs, members = np.linspace(2, 2.5, 30), np.tile([1, 3, np.nan], (30, 1))
    with pytest.raises(ValueError, match="period 0, member 2"):
        calibration_test(obs, members)
    result = calibration_test(obs + np.arange(30) % 2, members, nan_policy="omit")
    assert result.members == 2
    assert (result.series.pit_upper[0], result.series.difference[0]) == (1 / 3, -1)


def test_omitted_observations_keep_their_distributions_aligned():
    forecast = jaxcal.distributions.Normal(MEMBERS.mean(axis=1), np.eye(3))
    options = {"key": jax.random.key(0), "draws": 20}
    whole = calibration_test(OBS, forecast, **options)
    part = calibration_test(changed(OBS, 4, np.nan), forecast, nan_policy="omit", **options)
    np.testing.assert_allclose(part.series, np.delete(whole.series, 4, axis=1))


@pytest.mark.parametrize(
    ("obs", "forecast", "options", "message"),
    [
        (MEMBERS, OBS, {}, "swapped"),
        (OBS, MEMBERS.swapaxes(0, 1), {}, "member_axis=0"),
        (OBS, MEMBERS[:-1], {}, r"\(200, members, 3\)"),
        (OBS, OBS, {}, "point forecast"),
        (OBS[:, :1], MEMBERS[..., 0], {}, r"obs \(periods,\) goes with"),
        (OBS[:3], MEMBERS[:3], {}, "too few periods"),
        (OBS, MEMBERS[:, :1], {}, "at least 2 members"),
        (OBS, [[1, 2], [3]], {}, "rectangular"),
        (OBS.astype(str), MEMBERS, {}, "real numbers"),
        (changed(OBS, (9, 1), np.nan), MEMBERS, {}, "NaN.*period 9, variable 1.*omit"),
        (changed(OBS, (9, 1), np.inf), MEMBERS, {"nan_policy": "omit"}, "infinite.*period 9"),
        (OBS, changed(MEMBERS, (150, 2, 1), np.nan), {}, "NaN.*period 150, member 2"),
        (
            OBS,
            changed(MEMBERS, (150, 2, 1), -np.inf),
            {"reduction": "copula"},
            "infinite.*period 150",
        ),
        (OBS, np.ma.masked_equal(changed(MEMBERS, (8, 0), -999), -999), {}, "masked.*period 8"),
        (OBS, np.repeat(OBS[:, None], 20, axis=1), {}, "Predictive"),
        (OBS[[0] * 200], MEMBERS[[0] * 200], {}, "constant"),
        (OBS, MEMBERS, {"reduction": lambda x: 0 * x[0]}, "constant"),
        (OBS, MEMBERS, {"reduction": lambda x: jax.numpy.log(x[0])}, "NaN or infinite in period"),
        (OBS, MEMBERS, {"kernel": "parzen"}, "kernel"),
        (OBS, MEMBERS, {"nan_policy": "drop"}, "nan_policy"),
        (OBS, MEMBERS, {"level": 5}, "level"),
        (OBS, MEMBERS, {"times": [1, 2]}, "200 labels"),
    ],
)
def test_bad_input(obs, forecast, options, message):
    with pytest.raises(ValueError, match=message):
        calibration_test(obs, forecast, **options)


def test_tracing_is_refused_with_a_remedy():
    with pytest.raises(ValueError, match="calibration_series"):
        jax.jit(calibration_test)(OBS, MEMBERS)


def chains(members, correlation):
    noise = np.random.default_rng(0).normal(size=(200, members + 100, 3))
    return signal.lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 100:]


@pytest.mark.parametrize(
    ("obs", "forecast", "options", "message"),
    [
        (OBS, MEMBERS, {"estimator": "split"}, "too small"),
        (OBS, chains(66, 0), {"estimator": "single"}, "too small"),
        (OBS > 1, chains(200, 0) > 1, {"estimator": "split"}, "tied"),
        (OBS, np.sort(chains(200, 0), axis=1), {"estimator": "split"}, "sorted"),
        (OBS, chains(200, 0.9), {}, "autocorrelated.*thin"),
        (OBS * [1, 100, 1], MEMBERS * [1, 100, 1], {}, "variable 1 dominates.*standardize"),
        (OBS[:, 0] > 2, MEMBERS[..., 0] > 2, {}, "Rely on the GBT test"),
        (OBS, chains(200, 0.9), {"estimator": "split"}, "autocorrelated"),
        (OBS, chains(100, 0.4), {"reduction": "dawid_sebastiani"}, "autocorrelated"),
        (
            OBS,
            OBS[::-1, None] + MEMBERS[0] * np.linspace(1, 2, 200)[:, None, None],
            {},
            "one set of",
        ),
        (OBS[:12], MEMBERS[:12], {}, "only 12 periods"),
    ],
)
def test_warnings(obs, forecast, options, message):
    with pytest.warns(CalibrationWarning, match=message):
        result = calibration_test(obs, forecast, **options)
    assert "Warning: " in str(result)


@pytest.mark.parametrize(
    ("obs", "forecast", "options"),
    [
        (OBS, MEMBERS, {}),
        (OBS, chains(200, 0), {}),
        (OBS, np.sort(chains(200, 0), axis=1), {}),
        (OBS, chains(1000, 0.9), {"estimator": "split"}),
        (OBS, np.sort(MEMBERS, axis=1), {}),
        (OBS * [1, 100, 1], MEMBERS * [1, 100, 1], {"standardize": True}),
    ],
)
def test_no_warning_where_the_test_holds(obs, forecast, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", CalibrationWarning)
        assert not calibration_test(obs, forecast, **options).warnings
