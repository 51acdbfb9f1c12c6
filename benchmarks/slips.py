"""How often the warnings about slips appear for sound input, and what they cost.

python benchmarks/slips.py [rates] [cost] [--runs N]
"""

import argparse
import collections
import itertools
import time
import warnings

import numpy as np

import jaxcal
from jaxcal._checks import check_inputs, slips
from jaxcal._door import Naming, Reception
from jaxcal.reductions import ESTIMATORS, resolve
from jaxcal.series import Method, Options

LAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "counts": lambda rng, shape: rng.poisson(rng.gamma(2, 10, (shape[0], 1, shape[2])), shape),
    "small counts": lambda rng, shape: rng.poisson(1.5, shape),
    "rounded": lambda rng, shape: rng.normal(size=shape).round(1),
    "84% zeros": lambda rng, shape: np.maximum(rng.normal(size=shape) - 1, 0),
    "random walk": lambda rng, shape: walk(rng.normal(size=shape)),
    "rounded walk": lambda rng, shape: walk(5 * rng.normal(size=shape)).round(),
}
SIZES = list(itertools.product((2, 5, 20, 100, 1000), (1, 4), (50, 300)))
BENCHMARKS = [
    ((32, 10_000, 2), "split"),
    ((32, 10_000, 10), "split"),
    ((32, 10_000, 50), "split"),
    ((100_000, 50, 10), "pooled"),
    ((365, 50, 10_000), "pooled"),
    ((2500, 1000, 10), "pooled"),
    ((1000, 10_000, 1), "pooled"),
]


def walk(steps):
    """The first point of each pool is the next position, and the others are draws for it."""
    return steps + (np.cumsum(steps[:, :1], axis=0) - steps[:, :1])


def checks(obs, members, rejected, estimator="pooled"):
    problem = check_inputs(obs, members, Options(), Reception(), Naming())
    method = Method(resolve("energy"), ESTIMATORS[estimator])
    return lambda: slips(problem, method, obs.T[:1], rejected)


def warned(pool, spread):
    """As if every run were rejected, which is when most checks are made."""
    members = pool[:, 1:].astype(float)
    if spread != 1:
        centre = members.mean(axis=1, keepdims=True)
        members = centre + spread * (members - centre)
    found = checks(pool[:, 0], members, True)()
    # Stretched counts leave their grid, so they are indeed finer than the outcomes.
    return [text for text in found if spread == 1 or text.code != "coarse_outcomes"]


def rates(args):
    print(f"\nPercent of runs with a warning: mean and worst of {len(SIZES)} sizes (J, d, T)\n")
    print("| Law | Calibrated | Spread × 0.7 | Spread × 0.3 |\n|---|---|---|---|")
    causes = collections.Counter()
    for seed, (name, law) in enumerate(LAWS.items()):
        rng, counts = np.random.default_rng(seed), np.zeros((len(SIZES), 3))
        for (i, (members, variables, periods)), _ in itertools.product(
            enumerate(SIZES), range(args.runs)
        ):
            pool = law(rng, (periods, members + 1, variables))
            for k, spread in enumerate((1, 0.7, 0.3)):
                found = warned(pool, spread)
                counts[i, k] += 100 * bool(found) / args.runs
                causes.update((name, spread, SIZES[i], text.code) for text in found)
        print(f"| {name} |", *(f"{x.mean():.2f}, {x.max():.1f} |" for x in counts.T), flush=True)
    print("\nMost frequent:", *causes.most_common(12), sep="\n")


def cost(_):
    def best(function):
        times = []
        for _ in range(6):
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
        return min(times)

    print("\n| T, J, d | Whole test | All checks of values |\n|---|---|---|")
    for shape, estimator in BENCHMARKS:
        rng = np.random.default_rng(0)
        data = [rng.standard_normal(x, np.float32) for x in (shape[::2], shape)]
        whole = best(lambda x=data, e=estimator: jaxcal.calibration_test(*x, estimator=e))
        print(f"| {shape} | {whole:.3f} s | {best(checks(*data, False, estimator)) / whole:.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["rates", "cost"])
    parser.add_argument("--runs", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    for part in arguments.parts:
        {"rates": rates, "cost": cost}[part](arguments)
