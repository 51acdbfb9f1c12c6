"""The default tests where periods are dependent, or their scale changes.

python benchmarks/dependence.py [--runs N] [sizes] [short] [groups] [power] [compare] [intervals]

Rates of power take a quarter of the runs. Unless a row says otherwise there are T = 200 periods,
J = 20 members and d = 4 normal variables with correlation 0.5. The series of many runs are computed
at once, and each goes through `series_test`, whose p-values are those of `calibration_test`.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from scipy.signal import lfilter

import jaxcal
from jaxcal._verdict._tests import scored
from jaxcal.stats import default_tests

PEAK = 1 + 99 * np.exp(-0.5 * ((np.arange(100) / 100 - 0.5) / 0.06) ** 2)[:, None]


def noise(rng, *shape, variables=4):
    own, common = (rng.standard_normal((*shape, k), np.float32) for k in (variables, 1))
    return (own + common) * np.float32(0.5**0.5)


class Design(NamedTuple):
    simulate: Callable  # (rng) -> observations (T, d) and members (T, J, d)
    horizon: int | None


def overlapping(horizon, periods=200, stretch=1.0, transform=lambda x: x, every=1):
    """Errors that are sums of shocks, as those of a random walk are."""
    weights = 1.0 * (np.arange(horizon) % every == 0)

    def simulate(rng):
        errors = lfilter(weights / weights.sum() ** 0.5, 1, noise(rng, periods + horizon), axis=0)
        return transform(stretch * errors[horizon:]), transform(noise(rng, periods, 20))

    return Design(simulate, horizon)


def stacked(rng):
    return ((noise(rng, 1, 20) + noise(rng, 10, 20)) / 2**0.5).reshape(200, 4), noise(rng, 200, 20)


def peaked(stretch):
    return Design(
        lambda rng: (stretch * noise(rng, 100) * PEAK, noise(rng, 100, 20) * PEAK[..., None]), 1
    )


def arrivals(rng):
    """Counts over the next 14 days at 3 sites, with a weekly cycle. T = 150, J = 30."""
    rates = np.outer(1 + 0.8 * np.sin(2 * np.pi * np.arange(164) / 7), [0.05, 0.4, 3])
    totals, means = (lfilter(np.ones(14), 1, x, axis=0)[14:] for x in (rng.poisson(rates), rates))
    return totals, rng.poisson(means[:, None], (150, 30, 3))


def volatile_returns(rng):
    """Ten-day sums of two t(4) series whose volatility is known. T = 250, J = 25."""
    volatility = np.exp(lfilter([0.25], [1, -0.95], rng.standard_normal(260)))
    ahead = np.lib.stride_tricks.sliding_window_view(volatility, 10)[:250]
    shocks = np.lib.stride_tricks.sliding_window_view(rng.standard_t(4, (260, 2)), 10, axis=0)[:250]
    draws = rng.standard_t(4, (250, 25, 2, 10))
    return np.einsum("tdk,tk->td", shocks, ahead), np.einsum("tjdk,tk->tjd", draws, ahead)


def rain_paths(rng):
    """Rain on each of the next 6 days, from a hidden AR(1), half of it zero. T = 120, J = 15."""
    hidden = lfilter([0.6], [1, -0.8], rng.standard_normal(176))[50:]
    later = np.lib.stride_tricks.sliding_window_view(hidden[1:], 6)[:120]
    errors = lfilter([0.6], [1, -0.8], rng.standard_normal((120, 15, 6)))
    members = (hidden[:120, None] * 0.8 ** np.arange(1, 7))[:, None] + errors
    return np.maximum(later, 0) ** 2, np.maximum(members, 0) ** 2


CALIBRATED = {
    "Independent": overlapping(1),
    "Horizon 28": overlapping(28),
    "Horizon 28, T = 50": overlapping(28, 50),
    "Horizon 28, log-normal": overlapping(28, transform=np.exp),
    "Lags 7, 14 and 21": overlapping(28, every=7),
    "10 stations × 20 days, stacked": Design(stacked, None),
    "A 100-fold peak of scale, T = 100": peaked(1),
    "Counts over 14 days": Design(arrivals, 14),
    "Ten-day returns, t(4), changing volatility": Design(volatile_returns, 10),
    "Six-day paths of rain": Design(rain_paths, 6),
}
FAULTY = {
    "Errors × 1.1": overlapping(1, stretch=1.1),
    "Errors × 1.3, horizon 4, T = 50": overlapping(4, 50, 1.3),
    "Errors × 1.15 under the peak": peaked(1.15),
}


def generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def batches(simulate, runs, rng):
    """The series (100, T) of each forecast that `simulate` gives after the observations."""
    for _ in range(runs // 100):
        obs, *forecasts = (
            np.float32(x) for x in zip(*(simulate(rng) for _ in range(100)), strict=True)
        )
        flat = obs.reshape(-1, obs.shape[-1])
        each = (jaxcal.calibration_series(flat, x.reshape(-1, *x.shape[2:])) for x in forecasts)
        yield [jax.tree.map(lambda x: np.asarray(x, float).reshape(100, -1), x) for x in each]


def results(series, **options):
    leaves, tree = jax.tree.flatten(series)
    return [jaxcal.series_test(tree.unflatten(run), **options) for run in zip(*leaves, strict=True)]


def pvalues(series, horizon):
    """Those of `results`, all at once."""
    gbt, entropy, *_ = default_tests(scored(series), horizon)
    return 2 * np.minimum(gbt.pvalue, entropy.pvalue)


def verdicts(name, design, runs):
    """Rejected; rejected with no warning; rejected with the horizon given."""
    counts = np.zeros(3)
    for (series,) in batches(design.simulate, runs, generator(name)):
        rejected = pvalues(series, None) < 0.05
        found = results(jax.tree.map(lambda x, rows=rejected: x[rows], series))
        assert all(result.pvalue < 0.05 for result in found)
        told = np.sum(pvalues(series, design.horizon) < 0.05) if design.horizon else np.nan
        counts += len(found), sum(not result.warnings for result in found), told
    return counts / runs


def sizes(runs):
    for name, design in CALIBRATED.items():
        yield f"{name}: rejected, with no warning, with the horizon", verdicts(name, design, runs)


def short(runs):
    for periods, horizon in ((5, 1), (5, 3), (10, 1), (10, 3), (20, 8), (20, 40)):
        name = f"T = {periods}, horizon {horizon} given"
        yield name, verdicts(name, overlapping(horizon, periods), runs)[2:]


def power(runs):
    for name, design in FAULTY.items():
        yield f"{name}: without the horizon, with it", verdicts(name, design, runs // 4)[::2]


def groups(runs):
    for horizon in (4, 8):
        name = f"Holm over 50 groups, T = 50, horizon {horizon}: without it, with it"
        each = batches(overlapping(horizon, 50).simulate, 50 * runs, generator(name))
        found = np.concatenate([[pvalues(x, None), pvalues(x, horizon)] for (x,) in each], axis=1)
        # Holm's method rejects some group if Bonferroni's does.
        yield name, np.mean(found.reshape(2, runs, 50).min(axis=2) < 0.05 / 50, axis=1)


def rivals(horizon, periods, scale, second):
    """Two forecasts that each know one part of the outcome: of sd 1, and of sd `second`."""

    def simulate(rng):
        parts = [overlapping(horizon, periods).simulate(rng)[0] * sd for sd in (1, second, 1)]
        known = ((parts[0], 1 + second**2), (parts[1], 2))
        forecasts = [
            mean[:, None] + variance**0.5 * noise(rng, periods, 20) for mean, variance in known
        ]
        return sum(parts) * scale, *(x * np.asarray(scale)[..., None] for x in forecasts)

    return simulate


def compare(runs):
    rows = {
        "Equal, independent": (rivals(1, 200, 1, 1), runs, [{}]),
        "Equal, horizon 28: without it, with it": (
            rivals(28, 200, 1, 1),
            runs,
            [{}, {"horizon": 28}],
        ),
        "Equal under the peak: plain, relative": (
            rivals(1, 100, PEAK, 1),
            runs,
            [{}, {"relative": True}],
        ),
        "Unequal under the peak: plain, relative": (
            rivals(1, 100, PEAK, 0.5),
            runs // 4,
            [{}, {"relative": True}],
        ),
    }
    for name, (simulate, count, options) in rows.items():
        found = []
        for both in batches(simulate, count, generator(name)):
            for pair in zip(*(results(x, lags=0) for x in both), strict=True):
                found.append([jaxcal.compare(*pair, **x).better is not None for x in options])
        yield name, np.mean(found, axis=0)


def intervals(runs):
    for name in ("A 100-fold peak of scale, T = 100", "Horizon 28", "Lags 7, 14 and 21"):
        design, rng, covered = CALIBRATED[name], generator(name), []
        for _ in range(runs // 4):  # Each has four variables.
            found = jaxcal.diagnose(*design.simulate(rng), level=0.05).sizes
            pairs = (found.bias, 0), (found.spread_ratio, 1)
            covered.append([np.mean((x.low < truth) & (truth < x.high)) for x, truth in pairs])
        yield f"{name}: bias, spread ratio", np.mean(covered, axis=0)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sizes, short, groups, power, compare, intervals)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    for part in arguments.parts:
        for label, rates in parts[part](arguments.runs):
            print(f"{part}, {label}:", *(f"{100 * x:.1f}" for x in rates), flush=True)
