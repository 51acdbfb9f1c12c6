"""The error rates of the options, the intervals and the sequential test.

python benchmarks/decisions.py [--runs 2000] [options] [linear] [intervals] [sequential]

Rates of power take a quarter of the runs.
"""

import argparse
import warnings

import numpy as np
from scipy.signal import lfilter

import jaxcal
from jaxcal import stats
from jaxcal.distributions import Weighted


def overlapping(rng, horizon, *shape):
    """Standard normal errors that are sums of `horizon` shocks along the first axis."""
    shocks = rng.standard_normal((shape[0] + horizon, *shape[1:]), np.float32)
    return lfilter(np.full(horizon, horizon**-0.5), 1, shocks, axis=0)[horizon:]


def chains(rng):
    draws = lfilter([0.19**0.5], [1, -0.9], rng.standard_normal((200, 4, 260)))[..., 60:]
    return rng.standard_normal((200, 4)), draws.swapaxes(1, 2), {"thin": "auto"}


def stations(rng):
    pool = rng.standard_normal((200, 21, 40)) + rng.standard_normal((200, 21, 1))
    obs = np.where(rng.random((200, 40)) < 0.1, np.nan, pool[:, 0])
    return obs, pool[:, 1:], {"nan_policy": "partial"}


def areas(rng):
    pool = rng.standard_normal((200, 21, 12))
    weights = np.cos(np.linspace(0, 1.5, 12))
    return pool[:, 0], pool[:, 1:], {"variable_weights": weights, "standardize": True}


def particles(rng):
    # A proposal shifted by m leaves exp(−|m|²) of the particles effective.
    shift = (np.log(2) / 3) ** 0.5
    members = shift + rng.standard_normal((200, 1000, 3), np.float32)
    forecast = Weighted(members.astype(np.float32), np.exp(-shift * members.sum(axis=2)))
    return rng.standard_normal((200, 3), np.float32), forecast, {}


def options(runs, rng):
    for simulate in (chains, stations, areas, particles):
        cases = (simulate(rng) for _ in range(runs))
        results = (jaxcal.calibration_test(y, x, progress=False, **more) for y, x, more in cases)
        rates = np.mean([(x.pvalue < 0.05, bool(x.warnings)) for x in results], axis=0)
        yield f"{simulate.__name__}: verdict, warning", rates


def linear(runs, rng):
    normal = {"family": "normal"}
    tests = ["energy_gbt", "energy_entropy", "energy_verdict"]
    config = {"seed": 1, "dimensions": [4], "periods": [100], "members": [2000], "tests": tests}
    for variance, estimators in ((1.0, ["linear"]), (1.1**2, ["linear", "pooled"])):
        design = {"name": "normal", "truth": normal | {"variance": variance}, "forecast": normal}
        settings = {"designs": [design], "estimators": estimators, "entropy": "moments"}
        count = runs if variance == 1 else runs // 4
        rows = jaxcal.power.run(config | settings, replications=count, progress=False).rows
        for estimator in estimators:
            rates = [row.rate for row in rows if row.estimator == estimator]
            yield f"{estimator}, spread × {variance**0.5:g}: GBT, entropy, verdict", rates


def intervals(runs, rng):
    # Variables are independent runs. The forecast is too high by 0.3, and 0.8 times as wide.
    for members, horizon in ((10, 1), (10, 4), (50, 1), (50, 4)):
        forecast = 0.3 + 0.8 * rng.standard_normal((200, members, runs))
        sizes = jaxcal.diagnose(overlapping(rng, horizon, 200, runs), forecast).sizes
        pairs = (sizes.bias, 0.3), (sizes.spread_ratio, 0.8)
        covered = [np.mean((x.low < truth) & (truth < x.high)) for x, truth in pairs]
        yield f"J = {members}, horizon {horizon}: bias, spread ratio", covered


def sequential(runs, rng):
    def alarms(count, horizon=1, spread=1.0, transform=lambda x: x, variables=4):
        """The period of the first alarm in each run, counted from 1; infinite without one."""
        found = []
        for _ in range(count // 50):
            obs = overlapping(rng, horizon, 520, 50, variables).swapaxes(0, 1) * spread
            members = rng.standard_normal((50, 520, 20, variables), np.float32)
            series = jaxcal.calibration_series(transform(np.float32(obs)), transform(members))
            test = stats.sequential_test(series.pit_lower, upper=series.pit_upper, horizon=horizon)
            raised = test.evalues >= 20
            found += [*np.where(raised.any(axis=1), raised.argmax(axis=1) + 1, np.inf)]
        return np.array(found)

    for horizon in (1, 4):
        tied = alarms(runs, horizon, transform=lambda x: np.maximum(x - 1, 0), variables=1)
        rates = [np.isfinite(x).mean() for x in (alarms(runs, horizon), tied)]
        yield f"false alarms at horizon {horizon}: continuous, 84% zeros", rates
    change = np.where(np.arange(520) < 260, 1, 1.25)[:, None]
    late = alarms(runs // 4, spread=change)
    delays = np.median(alarms(runs // 4, spread=1.25)), np.median(late[late > 260] - 260)
    yield "median periods to find spread × 1.25: from the start, from period 260", delays


if __name__ == "__main__":
    parts = {part.__name__: part for part in (options, linear, intervals, sequential)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    for name in arguments.parts:
        for label, figures in parts[name](arguments.runs, np.random.default_rng([*name.encode()])):
            print(f"{name}, {label}:", *(f"{x:.3g}" for x in figures), flush=True)
