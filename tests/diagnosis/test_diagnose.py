import json
import tracemalloc

import jax
import numpy as np
import pytest

import jaxcal
from benchmarks.diagnosis import normal
from jaxcal import CalibrationWarning, diagnose
from tests.stats.processes import ar1

T, NAMES = 300, ["heat", "wind", "rain"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def obs(rng):
    return normal(rng, T, 3)


@pytest.fixture
def members(rng):
    return normal(rng, T, 20, 3)


def own_faults(diagnosis):
    return [(f.kind, set(f.variables)) for f in diagnosis.findings]


def test_no_finding_is_an_empty_list(obs, members):
    diagnosis = diagnose(obs, members)
    assert diagnosis.findings == []
    assert diagnosis.pvalue >= 0.05
    assert diagnosis.verdict == "no evidence against calibration"
    assert "No fault found" in str(diagnosis)


def test_opposite_biases_are_named_with_their_sides(obs, members):
    first = diagnose(obs + np.array([0.6, 0, -0.6]), members, variable_names=NAMES).findings[0]
    assert (first.kind, set(first.variables)) == ("bias", {"heat", "rain"})
    assert "too low for heat" in first.message
    assert "too high for rain" in first.message


def test_separate_faults_are_each_found(obs, members):
    diagnosis = diagnose(obs * [1, 2, 0.5] + [1.5, 0, 0], members)
    assert sorted(own_faults(diagnosis)) == [("bias", {0}), ("too_narrow", {1}), ("too_wide", {2})]


@pytest.mark.parametrize("shift", [1, 5, 1e6])
def test_what_a_bias_sets_off_is_no_finding(obs, members, shift):
    assert own_faults(diagnose(obs + shift, members)) == [("bias", {0, 1, 2})]


@pytest.mark.parametrize(("scale", "kind"), [(0.1, "too_wide"), (10, "too_narrow")])
def test_a_grossly_wrong_spread_is_the_only_fault(obs, members, scale, kind):
    assert own_faults(diagnose(obs * scale, members)) == [(kind, {0, 1, 2})]


def test_a_slight_bias_comes_after_a_gross_spread(obs, members):
    kinds = [kind for kind, _ in own_faults(diagnose(obs * 4 + 1.5, members))]
    assert kinds == ["too_narrow", "bias"]


@pytest.mark.long
def test_a_wrong_pair_is_named(rng):
    obs = rng.normal(size=(T, 6))
    obs[:, 4] = 0.6 * obs[:, 1] + 0.8 * obs[:, 4]
    first = diagnose(obs, rng.normal(size=(T, 20, 6))).findings[0]
    assert (first.kind, first.variables) == ("dependence", (1, 4))
    assert "too low" in first.message


def test_a_passing_bias_is_dated_despite_omitted_periods(obs, members):
    obs[100:160, 1] += 8
    obs[:7] = np.nan
    options = {"nan_policy": "omit", "variable_names": NAMES}
    diagnosis = diagnose(obs, members, **options)
    assert own_faults(diagnosis) == [("time_varying", {"wind"})]
    assert diagnosis.findings[0].periods == (100, 159)
    assert "lie higher" in diagnosis.findings[0].message
    assert "7 of 300 periods" in diagnosis.notes[0]
    dated = diagnose(obs, members, times=range(1700, 2000), **options)
    assert dated.findings[0].periods == ("1800", "1859")


@pytest.mark.long
def test_a_gross_bias_is_found_in_a_short_persistent_sample(rng):
    assert diagnose(ar1(rng, 0.9, (40,)) + 10, rng.normal(size=(40, 11))).findings[0].kind == "bias"


def test_units_offsets_and_the_order_of_members_do_not_matter(obs, members):
    obs = obs * [1, 1.6, 1] + [0.4, 0, 0]
    units, offsets = np.array([1e-200, 1, 1e200]), np.array([0, 1e6, 0])
    plain = diagnose(obs, members)
    moved = diagnose(obs * units + offsets, members[:, ::-1] * units + offsets)
    assert own_faults(moved) == own_faults(plain) != []
    pvalues = [[f.pvalue for f in diagnosis.findings] for diagnosis in (plain, moved)]
    np.testing.assert_allclose(*pvalues, rtol=1e-5)


@pytest.mark.long
def test_constant_and_copied_variables_are_harmless(obs, members):
    obs, members = (np.concatenate([x, x[..., :1], 0 * x[..., :1]], -1) for x in (obs, members))
    assert diagnose(obs, members).findings == []


@pytest.mark.long
def test_an_ensemble_without_spread_is_too_narrow(obs):
    assert diagnose(obs, np.zeros((T, 5, 3))).findings[0].kind == "too_narrow"


@pytest.mark.long
def test_counts_and_ragged_ensembles(rng):
    members = rng.poisson(0.3, (T, 11)).astype(float)
    members[rng.random(members.shape) < 0.4] = np.nan
    assert diagnose(rng.poisson(0.3, T), members, nan_policy="omit").findings == []
    # A Poisson law with too low a mean has too low a variance too.
    findings = diagnose(rng.poisson(1, T), members, nan_policy="omit").findings
    messages = {finding.kind: finding.message for finding in findings}
    assert findings[0].kind in ("bias", "too_narrow")
    assert "too low" in messages["bias"]


@pytest.mark.long
def test_a_distribution_needs_a_key(obs):
    forecast = jaxcal.distributions.Normal(np.zeros(3), np.eye(3))
    assert (
        diagnose(obs, forecast, key=jax.random.key(0), draws=100).findings[0].kind == "dependence"
    )
    with pytest.raises(ValueError, match="key"):
        diagnose(obs, forecast)


@pytest.mark.long
def test_slight_biases_of_either_sign_in_a_field(rng):
    obs = rng.normal(size=(60, 2000)) + 0.15 * rng.choice([-1, 1], 2000)
    diagnosis = diagnose(obs, rng.normal(size=(60, 5, 2000)))
    assert [kind for kind, _ in own_faults(diagnosis)] == ["bias"]


@pytest.mark.long
def test_memory_does_not_grow_with_the_ensemble_array(rng):
    members = np.broadcast_to(rng.normal(size=(10_000, 4)), (250, 10_000, 4))
    tracemalloc.start()
    diagnose(rng.normal(size=(250, 4)), members, progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < members.nbytes / 2


def test_reports_keep_names_as_text(obs, members):
    diagnosis = diagnose(obs + np.array([1, 0, 0]), members, variable_names=["<b>&", "b", "c"])
    assert "&lt;b&gt;&amp;" in diagnosis._repr_html_()
    assert "<b>&" in str(diagnosis)
    summary = diagnosis.to_dict()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert summary["findings"][0]["variables"] == ["<b>&"]


def test_refusals(obs, members):
    with pytest.raises(ValueError, match="Every member equals the observation"):
        diagnose(obs, np.repeat(obs[:, None], 4, axis=1))
    with pytest.raises(ValueError, match="too few periods"):
        diagnose(obs[:9], members[:9])
    with pytest.raises(ValueError, match="level"):
        diagnose(obs, members, level=5)


@pytest.mark.long
def test_warnings(rng, obs, members):
    with pytest.warns(CalibrationWarning, match="share one ensemble"):
        diagnose(obs, members[0])
    with pytest.warns(CalibrationWarning, match="autocorrelated"):
        diagnose(obs[:, 0], ar1(rng, 0.9, (T, 200)))
    with pytest.warns(CalibrationWarning, match="only 12 periods"):
        diagnose(obs[:12], members[:12])


@pytest.mark.long
def test_innsbrucks_cold_bias_comes_first(real_data):
    path = real_data / "weather" / "innsbruck_table.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 25)).reshape(-1, 2, 12)
    members = table[..., 1:].swapaxes(1, 2)
    first = diagnose(table[..., 0], members, variable_names=["temp", "rain"]).findings[0]
    assert first.kind == "bias"
    assert "too low for temp (by 8.9" in first.message
