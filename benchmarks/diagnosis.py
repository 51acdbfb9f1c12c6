"""How often `diagnose` puts a planted fault first, and how often it cries wolf.

    python benchmarks/diagnosis.py [--runs 500]

The forecast is an ensemble of 50 from a normal law of 5 variables with correlation 0.5, over 200
periods, unless a row says otherwise. Fails if a row with a target misses it.
"""

import argparse
import sys
import zlib
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import jaxcal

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


class Scenario(NamedTuple):
    simulate: Callable
    first: str | None  # the kind that should come first; None if nothing should be found
    target: float = 0.0  # the least share of runs in which it must


SCENARIOS = {
    "Shift of 0.35 sd": Scenario(distorted(shift=0.35), "bias", 0.8),
    "Spread × 1.25": Scenario(distorted(1.25), "too_narrow", 0.8),
    "Spread × 0.8": Scenario(distorted(0.8), "too_wide", 0.8),
    "Correlation 0.2": Scenario(
        observed(lambda rng: normal(rng, T, D, correlation=0.2)), "dependence", 0.8
    ),
    "Spread × 1.3, then × 0.7": Scenario(
        distorted(np.repeat([[1.3], [0.7]], T // 2, axis=0)), "time_varying", 0.8
    ),
    "Shifts of ±0.35 sd in two variables": Scenario(
        distorted(shift=np.array([0.35, -0.35, 0, 0, 0])), "bias"
    ),
    "Spread × 1.5 in one variable": Scenario(distorted(np.array([1.5, 1, 1, 1, 1])), "too_narrow"),
    "t(5) with the right covariance": Scenario(student(5), "tails"),
    "t(8) with the right covariance": Scenario(student(8), "tails"),
    "Calibrated": Scenario(distorted(), None, 0.93),
    "Calibrated, J = 2": Scenario(observed(lambda rng: normal(rng, T, D), 2), None),
    "Calibrated, d = 100, J = 11": Scenario(observed(lambda rng: normal(rng, T, 100), 11), None),
    "Calibrated, 84% zeros": Scenario(transformed(lambda x: np.maximum(x - 1, 0)), None),
    "Calibrated, log-normal": Scenario(transformed(np.exp), None),
    "Calibrated, horizon 4": Scenario(overlapping(4), None),
    "Calibrated, horizon 12": Scenario(overlapping(12), None),
    "Calibrated, horizon 12, T = 50": Scenario(overlapping(12, 50), None),
}


def first_findings(name: str, runs: int) -> Counter:
    """How often each kind comes first; None counts the runs without a finding."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    simulate = SCENARIOS[name].simulate
    diagnoses = (jaxcal.diagnose(*simulate(rng), progress=False) for _ in range(runs))
    return Counter(d.findings[0].kind if d.findings else None for d in diagnoses)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=500)
    runs = parser.parse_args().runs
    print("| Truth | Right first finding | Right | Another | None |\n|---|---|---|---|---|")
    missed = []
    for name, (_, first, target) in SCENARIOS.items():
        counts = first_findings(name, runs)
        right, nothing = counts[first] / runs, counts[None] / runs
        if first:
            cells = f"`{first}` | {right:.1%} | {max(1 - right - nothing, 0):.1%}"
        else:
            cells = f"none | | {1 - nothing:.1%}"
        print(f"| {name} | {cells} | {nothing:.1%} |", flush=True)
        if right < target:
            missed.append(name)
    print(f"\nBelow the target: {'; '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
