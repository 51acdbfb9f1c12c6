"""How often `diagnose` puts a planted fault first, and how often it cries wolf.

    python benchmarks/diagnosis.py [--runs 500] [--only TEXT]

The forecast is an ensemble of 50 from a normal law of 5 variables with correlation 0.5, over 200
periods, unless a row says otherwise. Calibrated rows take four times the runs. The rows of rival
tests have T = 100, d = 8 and J = 20, and count any rejection. Fails if a row misses its target.
"""

import argparse
import re
import sys
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import jaxcal

try:
    from dependence import CALIBRATED
except ImportError:  # The tests import this file from the project's root.
    from benchmarks.dependence import CALIBRATED

T, J, D = 200, 50, 5


def normal(rng: np.random.Generator, *shape: int, correlation: float = 0.5) -> np.ndarray:
    common = rng.standard_normal((*shape[:-1], 1))
    return (1 - correlation) ** 0.5 * rng.standard_normal(shape) + correlation**0.5 * common


def observed(truth: Callable, members: int = J) -> Callable:
    """Observations from `truth(rng)`, and the usual forecast."""

    def simulate(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        obs = truth(rng)
        return obs, normal(rng, len(obs), members, obs.shape[1])

    return simulate


def distorted(scale=1.0, shift=0.0) -> Callable:
    return observed(lambda rng: normal(rng, T, D) * scale + shift)


def transformed(function: Callable) -> Callable:
    return lambda rng: tuple(map(function, distorted()(rng)))


def student(df: int) -> Callable:
    return observed(lambda rng: normal(rng, T, D) * np.sqrt((df - 2) / rng.chisquare(df, (T, 1))))


def overlapping(horizon: int, periods: int = T) -> Callable:
    weights = np.full(horizon, horizon**-0.5)
    return observed(lambda rng: lfilter(weights, 1, normal(rng, periods + horizon, D), 0)[horizon:])


def conditional(fault: str) -> Callable:
    """T = 300, d = 4, J = 30."""

    def simulate(rng: np.random.Generator) -> tuple:
        obs, members = normal(rng, 300, 4), normal(rng, 300, 30, 4)
        if fault == "signal":
            signal = 0.3 * rng.standard_normal(obs.shape)
            return obs + signal, 1.09**0.5 * members + 2 * signal[:, None]
        if fault == "spread_skill":
            return obs, members * np.exp(0.25 * rng.standard_normal((300, 1, 4)) - 0.25**2)
        if fault == "skew":
            return (rng.gamma(6, size=obs.shape) - 6) / 6**0.5, rng.standard_normal(members.shape)
        days = rng.integers(365) + 7 * np.arange(300)
        season = 1 + 0.2 * np.sin(2 * np.pi * days / 365.25)
        return obs * season[:, None], members, {"times": np.datetime64("2000-01-01") + days}

    return simulate


def paths(joint: bool) -> Callable:
    """Six steps of two AR(1) variables from 120 origins, with the right margins."""

    def simulate(rng: np.random.Generator) -> tuple:
        values = lfilter([1], [1, -0.7], rng.standard_normal((176, 2)), axis=0)[50:]
        obs = np.stack([values[t + 1 : t + 7] for t in range(120)])
        decay, noise = 0.7 ** np.arange(1, 7)[:, None], rng.standard_normal((120, 30, 6, 2))
        errors = (
            lfilter([1], [1, -0.7], noise, axis=2)
            if joint
            else noise * np.sqrt((1 - decay**2) / 0.51)
        )
        return obs, (decay * values[:120, None])[:, None] + errors

    return simulate


def fields(length: float) -> Callable:
    """12 × 16 fields whose true correlation length is 3 cells; T = 100, J = 20."""
    cells = np.indices((12, 16)).reshape(2, -1).T
    distances = np.linalg.norm(cells[:, None] - cells, axis=-1)
    true, ours = (np.linalg.cholesky(np.exp(-distances / x)).T for x in (3, length))
    return lambda rng: (
        (rng.standard_normal((100, 192)) @ true).reshape(100, 12, 16),
        (rng.standard_normal((2000, 192)) @ ours).reshape(100, 20, 12, 16),
    )


def random_walk(rng: np.random.Generator) -> tuple:
    values = normal(rng, T + 1, D).cumsum(axis=0)
    options = {"given": {"level": values[:-1, 0]}, "times": np.datetime64("2000-01") + np.arange(T)}
    return values[1:], values[:-1, None] + normal(rng, T, J, D), options


def garch(rng: np.random.Generator) -> tuple:
    noise, variances = normal(rng, T, D), np.ones(T)
    for t in range(1, T):
        variances[t] = 0.03 + variances[t - 1] * (0.85 + 0.12 * noise[t - 1, 0] ** 2)
    sd = np.sqrt(variances)
    return sd[:, None] * noise, sd[:, None, None] * normal(rng, T, J, D), {"given": {"sd": sd}}


def short(truth: Callable) -> Callable:
    return observed(lambda rng: truth(rng, normal(rng, 100, 8)), 20)


def told(simulate: Callable, horizon: int | None) -> Callable:
    return lambda rng: (*simulate(rng), {"horizon": horizon})


ANY = "any"


class Scenario(NamedTuple):
    simulate: Callable
    first: str | None  # the kind that should come first; None if nothing should be found
    target: float = 0.0  # the least share of runs in which it must


SCENARIOS = {
    "Shift of 0.35 sd": Scenario(distorted(shift=0.35), "bias", 0.9),
    "Spread × 1.25": Scenario(distorted(1.25), "too_narrow", 0.9),
    "Spread × 0.8": Scenario(distorted(0.8), "too_wide", 0.9),
    "Correlation 0.2": Scenario(
        observed(lambda rng: normal(rng, T, D, correlation=0.2)), "dependence", 0.9
    ),
    "Spread × 1.3, then × 0.7": Scenario(
        distorted(np.repeat([[1.3], [0.7]], T // 2, axis=0)), "time_varying", 0.9
    ),
    "Shifts of ±0.35 sd in two variables": Scenario(
        distorted(shift=np.array([0.35, -0.35, 0, 0, 0])), "bias", 0.9
    ),
    "Spread × 1.5 in one variable": Scenario(
        distorted(np.array([1.5, 1, 1, 1, 1])), "too_narrow", 0.9
    ),
    "t(5) with the right covariance": Scenario(student(5), "tails", 0.9),
    "t(8) with the right covariance": Scenario(student(8), "tails"),
    "Half the forecast's signal of sd 0.6 ¹": Scenario(conditional("signal"), "signal", 0.9),
    "A spread that ignores the forecast's (log sd 0.25) ¹": Scenario(
        conditional("spread_skill"), "spread_skill", 0.9
    ),
    "Gamma(6) ¹": Scenario(conditional("skew"), "skew", 0.9),
    "A spread that follows the season by ±20% ¹": Scenario(conditional("regime"), "regime", 0.9),
    "Paths, forecast with independent horizons ²": Scenario(paths(False), "dependence", 0.9),
    "Fields, forecast with half the correlation length ³": Scenario(fields(1.5), "dependence", 0.9),
    "Rivals: bias of 0.5 sd in one variable": Scenario(
        short(lambda _, x: x + 0.5 * np.eye(8)[0]), ANY, 0.83
    ),
    "Rivals: bias of 0.25 sd in all": Scenario(short(lambda _, x: x + 0.25), ANY, 0.65),
    "Rivals: errors × 1.1": Scenario(short(lambda _, x: 1.1 * x), ANY, 0.5),
    "Rivals: errors × 1.2 in half, × 0.75 in the rest": Scenario(
        short(lambda _, x: x * np.repeat([1.2, 0.75], 4)), ANY, 0.7
    ),
    "Rivals: correlation 0.3": Scenario(
        short(lambda rng, _: normal(rng, 100, 8, correlation=0.3)), ANY, 0.75
    ),
    "Rivals: t(5)": Scenario(
        short(lambda rng, x: x * np.sqrt(3 / rng.chisquare(5, (100, 1)))), ANY, 0.8
    ),
    "Calibrated paths ²": Scenario(paths(True), None),
    "Calibrated random walks, with dates and their level given": Scenario(random_walk, None),
    "Calibrated GARCH, with its volatility given": Scenario(garch, None),
    "Calibrated": Scenario(distorted(), None),
    "Calibrated, J = 2": Scenario(observed(lambda rng: normal(rng, T, D), 2), None),
    "Calibrated, d = 100, J = 11": Scenario(observed(lambda rng: normal(rng, T, 100), 11), None),
    "Calibrated, 84% zeros": Scenario(transformed(lambda x: np.maximum(x - 1, 0)), None),
    "Calibrated, log-normal": Scenario(transformed(np.exp), None),
    "Calibrated, horizon 4": Scenario(overlapping(4), None),
    "Calibrated, horizon 12": Scenario(overlapping(12), None),
    "Calibrated, horizon 12, T = 50": Scenario(overlapping(12, 50), None),
}
# Those of the tests' own benchmark, with the horizon where there is one.
SCENARIOS |= {
    f"Calibrated: {name}": Scenario(told(*design), None)
    for name, design in list(CALIBRATED.items())[1:]
}
SCENARIOS |= {
    f"Calibrated, horizon not given: {name}": Scenario(CALIBRATED[name].simulate, None)
    for name in ("Horizon 28", "Horizon 28, log-normal", "Lags 7, 14 and 21")
}


def first_findings(name: str, runs: int) -> Counter:
    """How often each kind comes first; None counts the runs without a finding."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    simulate = SCENARIOS[name].simulate
    cases = ((*simulate(rng), {}) for _ in range(runs))
    diagnoses = (jaxcal.diagnose(*case[:2], progress=False, **case[2]) for case in cases)
    return Counter(d.findings[0].kind if d.findings else None for d in diagnoses)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--counts", action="store_true", help="list the first findings")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    print("| Truth | Right first finding | Right | Another | None |\n|---|---|---|---|---|")
    missed = []
    for name, (_, first, target) in SCENARIOS.items():
        if not re.search(arguments.only, name):
            continue
        runs = arguments.runs * (1 if first else 4)
        counts = first_findings(name, runs)
        right, nothing = counts[first] / runs, counts[None] / runs
        right = 1 - nothing if first == ANY else right
        if first:
            cells = f"`{first}` | {right:.1%} | {max(1 - right - nothing, 0):.1%}"
        else:
            cells = f"none | | {1 - nothing:.1%}"
        listed = dict(counts) if arguments.counts else ""
        print(f"| {name} | {cells} | {nothing:.1%} |", listed, flush=True)
        if right < (target if first else 0.935):
            missed.append(name)
    print(f"\nBelow the target: {'; '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
