"""One verdict, the order and cost of its findings, and words that agree with the table."""

import numpy as np
import pytest
from scipy import stats

import jaxcal
from jaxcal import calibration_test, diagnose

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def kinds(diagnosis):
    return [finding.kind for finding in diagnosis.findings]


def test_findings_come_exactly_with_a_rejection(rng):
    seen = set()
    for _ in range(40):
        obs, members = 1.06 * rng.normal(size=(300, 3)), rng.normal(size=(300, 20, 3))
        diagnosis, papers = diagnose(obs, members), calibration_test(obs, members)
        assert bool(diagnosis.findings) == (diagnosis.pvalue < 0.05)
        assert bool(diagnosis.findings) == (diagnosis.verdict != "no evidence against calibration")
        assert ("No fault found" in str(diagnosis)) == (
            min(diagnosis.pvalue, papers.pvalue) >= 0.05
        )
        seen.add(bool(diagnosis.findings))
    assert seen == {False, True}


def test_the_gain_is_that_of_the_true_correction(rng):
    obs, members = rng.normal(size=(300, 3)), rng.normal(size=(300, 20, 3))
    before, after = (jaxcal.scores.energy_score(obs, members + x).mean() for x in (1, 0))
    diagnosis = diagnose(obs, members + 1)
    # The fitted shift gains about 1/T more than the true one.
    assert diagnosis.findings[0].gain == pytest.approx(float(1 - after / before), abs=3 / 300)
    assert str(diagnosis).startswith("The forecast is not calibrated")
    assert diagnosis.to_dict()["findings"][0]["gain"] == diagnosis.findings[0].gain


@pytest.mark.parametrize(("shift", "stretch"), [(4, 2), (-2, 3), (10, 1.5)])
def test_a_wide_and_biased_forecast_is_not_called_narrow(rng, shift, stretch):
    diagnosis = diagnose(rng.normal(size=(300, 3)), shift + stretch * rng.normal(size=(300, 20, 3)))
    assert set(kinds(diagnosis)[:2]) == {"bias", "too_wide"}
    assert "too_narrow" not in kinds(diagnosis)


@pytest.mark.long
@pytest.mark.parametrize(("side", "word"), [(1, "high"), (-1, "low")])
def test_the_sign_of_a_bias_is_that_of_the_table(rng, side, word):
    obs, members = 1 - rng.exponential(size=6000), 0.1 + 0.15 * rng.normal(size=(6000, 11))
    diagnosis = diagnose(side * obs, side * members)
    (bias,) = (finding for finding in diagnosis.findings if finding.kind == "bias")
    assert kinds(diagnosis)[0] == "too_narrow"
    assert f"too {word} by {abs(diagnosis.sizes.bias.estimate[0]):.2g}" in bias.message


@pytest.mark.long
def test_an_erratic_spread_is_not_blamed_on_the_tails(rng):
    mean, spread = 3 * rng.normal(size=(1000, 1)), 0.5 * np.exp(0.5 * rng.normal(size=(1000, 1)))
    diagnosis = diagnose(
        mean[:, 0] + rng.normal(size=1000), mean + spread * rng.normal(size=(1000, 50))
    )
    assert set(kinds(diagnosis)[:2]) == {"too_narrow", "spread_skill"}


def test_missing_correlation_has_a_size_of_its_own(rng):
    obs = rng.multivariate_normal(np.zeros(3), 0.7 + 0.3 * np.eye(3), 300)
    members = rng.normal(size=(300, 20, 3))
    diagnosis = diagnose(obs, members)
    assert (kinds(diagnosis)[0], diagnosis.verdict) == ("dependence", "miscalibrated")
    width = float(diagnosis.findings[0].message.split("variables' sum ")[1].split()[0])
    assert width == pytest.approx(2.4**-0.5, abs=0.05)
    assert "may lack correlation" in calibration_test(0.9 * obs, members).reading


def test_clustering_needs_the_horizon(rng):
    volatility = np.repeat(np.exp(0.4 * rng.normal(size=150)), 10)[:, None]
    members = np.exp(0.4 * rng.normal(size=(1500, 20, 1))) * rng.normal(size=(1500, 20, 3))
    obs = volatility * rng.normal(size=(1500, 3))
    (found,) = (x for x in diagnose(obs, members, horizon=1).findings if x.kind == "clustering")
    assert found.gain is None
    assert "clustering" not in kinds(diagnose(obs, members))
    assert "clustering" not in kinds(diagnose(obs, members, horizon=10))


@pytest.mark.long
def test_a_certain_but_tiny_fault_is_negligible(rng):
    diagnosis = diagnose(rng.normal(size=(40_000, 3)) + 0.025, rng.normal(size=(40_000, 20, 3)))
    assert kinds(diagnosis) == ["bias"]
    assert "next to nothing" in str(diagnosis).replace("\n  ", "")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda x: 0.87 * x + [0, 0.5, 0], "too low in variable 1"),
        (lambda x: x * [0.62, 1.15, 1.15], "too wide in variable 0"),
    ],
)
def test_a_pass_points_to_a_variable_that_is_off(rng, change, words):
    results = [
        calibration_test(change(rng.normal(size=(200, 3))), rng.normal(size=(200, 20, 3)))
        for _ in range(20)
    ]
    passed = [result for result in results if result.pvalue >= 0.05]
    assert passed
    assert all(words in x.reading and "jaxcal.diagnose" in x.reading for x in passed)


def test_calibrated_forecasts_seldom_get_that_pointer(rng):
    pools = rng.poisson(rng.uniform(0.1, 5, (300, 1, 1, 3)), (300, 60, 21, 3)) * 1.0
    count = sum("But the" in calibration_test(x[:, 0], x[:, 1:]).reading for x in pools)
    assert count <= stats.binom.ppf(0.999, 300, 0.005)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "first", "among"),
    [
        ("garch_normal_indep", "dependence", "dependence"),
        ("histsim250", None, "clustering"),
        ("uwme_t2m_48h", "bias", "too_narrow"),
    ],
)
def test_real_forecasts(real_data, name, first, among):
    arrays = np.load(real_data / "forecasts" / f"{name}.npz")
    found = kinds(diagnose(arrays["obs"], arrays["forecast"], horizon=int(arrays["horizon"])))
    assert among in found
    assert first in (None, found[0])
