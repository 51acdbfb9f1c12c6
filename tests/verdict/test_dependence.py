"""The default tests under overlap, drift and a changing scale."""

import numpy as np
import pytest
from scipy import stats as scipy_stats

import jaxcal
from benchmarks import dependence as designs
from jaxcal import (
    CalibrationWarning,
    calibration_series,
    calibration_test,
    compare,
    series_test,
    stats,
)
from jaxcal.stats import Dependence, legendre_terms
from tests.stats.processes import assert_rate

pytestmark = pytest.mark.filterwarnings("ignore::jaxcal.CalibrationWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def codes(result):
    return [remark.code for remark in (*result.warnings, *result.notes)]


def test_for_points_at_horizon_1_the_gbt_test_is_neymans(rng):
    forecast = jaxcal.distributions.Normal(np.zeros(2), np.eye(2))
    result = calibration_test(1.1 * rng.normal(size=(80, 2)), forecast, "log", horizon=1)
    neyman = stats.neyman_test(result.series.pit)
    assert (result.gbt.statistic, result.gbt.df) == pytest.approx((neyman.statistic, 4))


def test_terms_are_means_over_the_interval():
    grid = np.linspace(0.2, 0.7, 20_001)
    values = np.polynomial.legendre.legvander(2 * grid - 1, 4)[:, 1:] * np.sqrt([3, 5, 7, 9])
    found = legendre_terms(np.array([[0.2]]), np.array([[0.7]]))
    np.testing.assert_allclose(found.ravel(), values.mean(axis=0), atol=1e-4)


@pytest.mark.parametrize("weights", [np.ones(6), [1, 0, 0, 0, 0, 0, 0, 1], 0.8 ** np.arange(40)])
def test_the_factor_tends_to_its_closed_form(rng, weights):
    errors = np.array([np.convolve(x, weights, "valid") for x in rng.normal(size=(4, 100_000))])
    r = np.correlate(weights, weights, "full") / np.sum(np.square(weights))
    found = Dependence.of(errors[None]).factor(np.array([[errors[0], errors[0] ** 2]]))
    np.testing.assert_allclose(found[0], [r.sum(), np.sum(r**2)], rtol=0.15)


@pytest.mark.long
@pytest.mark.parametrize("name", designs.CALIBRATED)
def test_size(name):
    _, quietly, told = designs.verdicts(name, designs.CALIBRATED[name], 400)
    assert_rate(quietly, 400, 0, 0.05)
    assert_rate(np.nan_to_num(told), 400, 0, 0.05)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "least"), [("Errors × 1.1", 0.68), ("Errors × 1.15 under the peak", 0.65)]
)
def test_power(name, least):
    assert_rate(designs.verdicts(name, designs.FAULTY[name], 300)[0], 300, least, 1)


@pytest.mark.long
def test_series_and_test_agree_under_overlap(rng):
    obs, members = designs.overlapping(12).simulate(rng)
    for horizon in (None, 12):
        result = calibration_test(obs, members, horizon=horizon)
        gathered = series_test(calibration_series(obs, members), horizon=horizon)
        assert gathered.pvalue == pytest.approx(result.pvalue, rel=1e-3)
        assert (result.horizon, result.gbt.lags_odd > 3) == (horizon, True)


def test_a_gross_fault_is_found_in_few_independent_periods(rng):
    design = designs.overlapping(8, 50, stretch=2)
    pvalues = [calibration_test(*design.simulate(rng)).gbt.pvalue for _ in range(50)]
    assert_rate(np.mean(np.less(pvalues, 0.05)), 50, 0.95, 1)


@pytest.mark.parametrize(
    "options",
    [
        {"gbt": "knueppel"},
        {"lags": 2},
        {"kernel": "bartlett"},
        {"prewhiten": True},
        {"estimator": "split"},
    ],
)
def test_the_papers_test_stays(rng, options, tmp_path):
    result = calibration_test(*designs.overlapping(4).simulate(rng), horizon=4, **options)
    hac = {k: x for k, x in options.items() if k not in ("gbt", "estimator")}
    assert result.gbt == stats.knueppel_test(
        result.series.pit_lower, upper=result.series.pit_upper, **hac
    )
    assert ("unused_horizon" in codes(result)) == ("gbt" not in options)
    result.save(tmp_path / "r.json")
    loaded = jaxcal.load_result(tmp_path / "r.json")
    assert (loaded.gbt_test, loaded.horizon, loaded.sequential) == ("knueppel", 4, None)


@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 0},
        {"horizon": 1.5},
        {"horizon": True},
        {"gbt": "neyman"},
        {"gbt": "legendre", "lags": 1},
    ],
)
def test_bad_options(rng, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        calibration_test(*designs.overlapping(1).simulate(rng), **options)


def test_a_horizon_that_is_too_short_raises_no_silent_alarm(rng):
    design = designs.overlapping(20)
    results = [calibration_test(*design.simulate(rng), horizon=1) for _ in range(100)]
    rejected = [result for result in results if result.pvalue < 0.05]
    assert len(rejected) > 30
    assert_rate(sum("contradicted_horizon" not in codes(x) for x in rejected) / 100, 100, 0, 0.05)


def test_the_sequential_test_doubts_a_short_horizon(rng):
    series = calibration_test(*designs.overlapping(6, 500).simulate(rng)).series
    with pytest.warns(CalibrationWarning, match="raise horizon"):
        stats.sequential_test(series.pit_lower, upper=series.pit_upper)
    assert not stats.dependent_beyond(series.pit_lower, series.pit_upper, 6)


def test_dry_days_have_no_say(rng):
    obs, members = designs.overlapping(1, stretch=1.2).simulate(rng)
    wet = calibration_test(obs, members, horizon=1)
    mixed = calibration_test(*(np.concatenate([x, 0 * x]) for x in (obs, members)), horizon=1)
    assert mixed.entropy.pvalue == pytest.approx(wet.entropy.pvalue)


def test_relative_comparison_under_a_peak(rng):
    obs, *forecasts = designs.rivals(1, 100, designs.PEAK, 0.3)(rng)
    pair = [calibration_test(obs, x) for x in forecasts]
    plain, relative = compare(*pair), compare(*pair, relative=True)
    assert "relative=True" in plain.notes[0]
    assert (relative.better, relative.relative) == ("first", True)
    assert relative.statistic < plain.statistic
    assert relative.difference == pytest.approx(relative.scores[0] - relative.scores[1])


def test_the_fair_score_does_not_flatter_in_silence(rng):
    obs, half = designs.noise(rng, 3000), designs.noise(rng, 3000, 10)
    plain = designs.noise(rng, 3000, 20)
    # Stretched about their own mean, members score better by the fair score alone.
    stretched = 1.2 * plain - 0.2 * plain.mean(axis=1, keepdims=True)
    found = [
        compare(*(calibration_test(obs, x) for x in (other, plain)))
        for other in (stretched, np.concatenate([half, -half], 1))
    ]
    assert "fair_against_plain" in codes(found[0])
    assert found[1].better == "first"


@pytest.mark.parametrize(
    ("members", "reduction"),
    [(2, "energy"), (4, "energy"), (4, "mean"), (8, "band_depth"), (11, "mean")],
)
@pytest.mark.long
def test_few_members_cover_nothing_that_is_far_from_all(rng, members, reduction):
    result = calibration_test(
        100 + rng.normal(size=100), rng.normal(size=(100, members)), reduction
    )
    held = " ".join(str(result).split()).split("held ")[1].split(" of")[0]
    assert set(held.split(" and ")) == {"0%"}
    assert result.coverage[0.9] < 0.25


def test_coverage_is_right_for_a_calibrated_small_ensemble(rng):
    pool = rng.normal(size=(4000, 5))
    for share, held in calibration_test(pool[:, 0], pool[:, 1:]).coverage.items():
        assert held == pytest.approx(share, abs=3 * scipy_stats.binom.std(4000, share) / 4000)


def test_ties_leave_coverage_open(rng):
    obs, members = (
        np.maximum(2 * rng.normal(size=2000), 3.5),
        np.maximum(rng.normal(size=(2000, 11)), 3.5),
    )
    result = calibration_test(obs, members)
    assert "held" not in str(result)
    assert result.to_dict()["coverage"] == {"0.5": None, "0.9": None}
