"""How often the default tests reject a calibrated forecast at the 5% level.

    python benchmarks/size.py [--runs 2000] [ensembles] [reductions] [ties] [harder] [entropy]

Prints a Markdown table for each part, and fails if a test rejects over 6.5%, or
under 3% where it should not. The series of all runs are computed in batches; the first run of each
case also goes through `calibration_test`, which must give the same p-values.
"""

import argparse
import functools
import sys
import warnings
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from scipy.signal import lfilter

import jaxcal
from jaxcal._verdict._tests import scored
from jaxcal.distributions import Normal, WithDraws
from jaxcal.reductions._catalogue import NAMES
from jaxcal.stats import default_tests, hac_t_test

LEVEL = 0.05
LEAST, MOST = 0.03, 0.065
CORRELATION = 0.5
PERIODS_IN_BATCH = 10_000
NEED_DENSITY = ("log", "dovern_manner")


def normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    own = rng.standard_normal(shape, np.float32)
    common = rng.standard_normal((*shape[:-1], 1), np.float32)
    return (1 - CORRELATION) ** 0.5 * own + CORRELATION**0.5 * common


def mostly_zero(share: float):
    return lambda rng, shape: (rng.random(shape) > share) * rng.standard_exponential(shape)


DATA = {
    "normal": normal,
    "log-normal": lambda rng, shape: rng.lognormal(size=shape),
    "Cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "Poisson(0.3)": lambda rng, shape: rng.poisson(0.3, shape),
    "50% zeros": mostly_zero(0.5),
    "84% zeros": mostly_zero(0.84),
    "95% zeros": mostly_zero(0.95),
    "binary, 10% ones": lambda rng, shape: rng.random(shape) < 0.1,
}


class Case(NamedTuple):
    """Observations and members drawn from one law. Errors overlap if the horizon exceeds 1."""

    data: str
    variables: int
    members: int
    periods: int
    horizon: int = 1
    stretch: float = 1.0  # of the observations or, if they are log-normal, of their logs


def simulate(case: Case, runs: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Observations (runs · T, d) and members (runs · T, J, d)."""
    draw, overlap = DATA[case.data], case.horizon - 1
    obs = draw(rng, (runs, case.periods + overlap, case.variables))
    obs = lfilter(np.full(case.horizon, case.horizon**-0.5), 1, obs, axis=1)[:, overlap:]
    members = draw(rng, (runs * case.periods, case.members, case.variables))
    obs = obs**case.stretch if case.data == "log-normal" else case.stretch * obs
    return obs.reshape(-1, case.variables).astype(np.float32), members.astype(np.float32)


def forecast_for(reduction: str, members: np.ndarray):
    if reduction not in NEED_DENSITY:
        return members
    variables = members.shape[-1]
    cov = (1 - CORRELATION) * np.eye(variables) + CORRELATION
    return WithDraws(Normal(np.zeros(variables), cov), members)


@functools.partial(jax.jit, static_argnames="reduction")
def series_of(obs, members, reduction: str):
    return jaxcal.calibration_series(obs, forecast_for(reduction, members), reduction, exact=False)


def spot_check(obs, members, reduction: str, pvalues: np.ndarray) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
        forecast = forecast_for(reduction, members)
        result = jaxcal.calibration_test(obs, forecast, reduction, exact=False, progress=False)
    # The two routes round differently, which now and then swaps a pair of near ties.
    np.testing.assert_allclose([result.gbt.pvalue, result.entropy.pvalue], pvalues[:2], atol=5e-3)


def rejection_rates(
    case: Case, runs: int, reductions: tuple[str, ...] = ("energy",), check: bool = True
) -> dict[str, np.ndarray]:
    """The rates of the GBT test, the entropy test and the t-test, for each reduction."""
    rng = np.random.default_rng(zlib.crc32(repr(case[: 5 + (case.stretch != 1)]).encode()))
    batch = max(PERIODS_IN_BATCH // case.periods, 1)
    pvalues: dict[str, list] = {name: [] for name in reductions}
    for start in range(0, runs, batch):
        obs, members = simulate(case, batch, rng)
        for name in reductions:
            series = jax.tree.map(
                lambda x: np.asarray(x, float).reshape(batch, -1), series_of(obs, members, name)
            )
            tests = *default_tests(scored(series), None)[:2], hac_t_test(series.difference)
            pvalues[name].append(np.stack([test.pvalue for test in tests], 1))
            if check and start == 0:
                spot_check(obs[: case.periods], members[: case.periods], name, pvalues[name][0][0])
    return {name: (np.concatenate(p)[:runs] < LEVEL).mean(axis=0) for name, p in pvalues.items()}


# A row is its label and, for each column, the GBT and entropy rates.
Rows = Iterator[tuple[str, list[np.ndarray]]]


def energy_row(runs: int, cases: list[Case]) -> list[np.ndarray]:
    return [rejection_rates(case, runs)["energy"] for case in cases]


def ensembles(runs: int) -> Rows:
    for periods in (200, 500):
        cases = [Case("normal", 4, members, periods) for members in (2, 4, 11, 50, 51)]
        yield f"T = {periods}", energy_row(runs, cases)


def reductions(runs: int) -> Rows:
    columns = [rejection_rates(Case("normal", 3, J, 200), runs, NAMES) for J in (11, 50)]
    for name in NAMES:
        yield f"`{name}`", [column[name] for column in columns]


def ties(runs: int) -> Rows:
    for data in ("Poisson(0.3)", "84% zeros"):
        yield data, energy_row(runs, [Case(data, d, J, 200) for d in (1, 2) for J in (11, 50)])


def harder(runs: int) -> Rows:
    for data, variables, horizon in [
        ("normal", 1, 1),
        ("normal", 4, 4),
        ("50% zeros", 1, 1),
        ("95% zeros", 1, 1),
        ("binary, 10% ones", 2, 1),
    ]:
        cases = [Case(data, variables, J, T, horizon) for T in (50, 200) for J in (2, 50)]
        label = f"{data}, d = {variables}" + (f", horizon {horizon}" if horizon > 1 else "")
        yield label, energy_row(runs, cases)


def entropy(runs: int) -> Rows:
    """Here the figures are the t-test's and the entropy test's."""
    for case in [
        Case("normal", 1, 50, 50),
        Case("log-normal", 2, 20, 50),
        Case("Cauchy", 2, 20, 50),
        Case("95% zeros", 1, 50, 50),
        Case("84% zeros", 1, 20, 200),
        Case("normal", 3, 20, 20),
        Case("normal", 4, 20, 50, 4),
    ]:
        label = "{}, d = {}, J = {}, T = {}".format(*case) + ", horizon 4" * (case.horizon > 1)
        yield label, [x[[2, 1]] for x in energy_row(runs, [case, case._replace(stretch=1.15)])]


# The columns of each part, and whether its data are continuous and its samples long.
PARTS = {
    "ensembles": (ensembles, [f"J = {J}" for J in (2, 4, 11, 50, 51)], True),
    "reductions": (reductions, ["J = 11", "J = 50"], True),
    "ties": (ties, [f"d = {d}, J = {J}" for d in (1, 2) for J in (11, 50)], False),
    "harder": (harder, [f"T = {T}, J = {J}" for T in (50, 200) for J in (2, 50)], False),
    "entropy": (entropy, ["Calibrated", "Spread × 1.15"], False),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--runs", type=int, default=2000)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}")
    missed = []
    for part in arguments.parts or PARTS:
        rows, columns, regular = PARTS[part]
        first = "t" if part == "entropy" else "GBT"
        print(f"\n{part}: {first} / entropy test, percent of {arguments.runs} runs\n")
        print("| |", " | ".join(columns), "|\n|" + "---|" * (len(columns) + 1))
        for label, cells in rows(arguments.runs):
            shown = " | ".join(
                f"{100 * gbt:.1f} / {100 * entropy:.1f}" for gbt, entropy, *_ in cells
            )
            print(f"| {label} | {shown} |", flush=True)
            rates = np.array(cells)[:1] * [0, 1] if part == "entropy" else np.array(cells)[:, :2]
            if (rates > MOST).any() or (
                (regular or ("normal" in label and "horizon" not in label))
                and rates[:, int(part == "entropy") :].min() < LEAST
            ):
                missed.append(f"{part}, {label}")
    print(f"\nOutside the target: {'; '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
