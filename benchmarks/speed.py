"""Speed and memory of the public functions, as ratios within one run. Use a quiet machine.

    python benchmarks/speed.py [split] [regimes] [mixture] [startup] [memory] [--yardstick PROGRAM]

PROGRAM is called with d, and prints d and the distances a second that this CPU can compute.
"""

import argparse
import subprocess
import sys
import time
import warnings
from collections.abc import Callable

import jax
import numpy as np
from peers import PEERS
from scipy import special, stats

import jaxcal
from jaxcal._arrays import precision

REGIMES = [
    (100_000, 50, 10),
    (365, 50, 10_000),
    (2500, 1000, 10),
    (8, 100_000, 3),
    (1000, 10_000, 1),
]
# A peer that would take longer than this is timed on a part of the problem, and scaled up.
PEER_SECONDS = 1.0
# Calls shorter than this are repeated, as the first after a pause finds the caches cold.
SHORT_SECONDS = 0.3
PLAIN_JAX_BYTES = 2**31
Timer = Callable[[], float]


def timer(function: Callable[[], object], scale: float = 1.0) -> Timer:
    """Seconds for a call after the first, which compiles."""
    function()

    def seconds() -> float:
        time.sleep(0.15)  # other libraries' threads spin for a while after their work
        times: list[float] = []
        while sum(times) < SHORT_SECONDS:
            start = time.perf_counter()
            function()
            times.append(time.perf_counter() - start)
        return min(times) * scale

    return seconds


def race(timers: dict[str, Timer], rounds: int) -> dict[str, float]:
    """The best time of each. They take turns, so that a slow spell hits all alike."""
    times = [{name: seconds() for name, seconds in timers.items()} for _ in range(rounds)]
    return {name: min(row[name] for row in times) for name in timers}


def problem(periods: int, members: int, variables: int, dtype=np.float32):
    rng = np.random.default_rng(0)
    shapes = (periods, variables), (periods, members, variables)
    return tuple(rng.standard_normal(shape, dtype=dtype) for shape in shapes)


def peer_timer(name: str, obs: np.ndarray, members: np.ndarray, estimator: str) -> Timer:
    periods, count, variables = members.shape
    sorts = name == "scoringrules" and variables == 1

    def on_part(t: int, j: int) -> Timer:
        part = obs[:t], np.ascontiguousarray(members[:t, :j])
        return timer(lambda: PEERS[name](*part, estimator), periods / t * (count / j) ** 2)

    trial_members = count if sorts else min(count, 1000)
    trial_periods = min(max(2 * 10**6 // (trial_members**2 * variables), 2), periods)
    share = PEER_SECONDS / on_part(trial_periods, trial_members)()
    if name == "plain JAX":
        share = min(share, PLAIN_JAX_BYTES / (members.nbytes * count))
    if sorts or share * periods >= 2:
        return on_part(int(np.clip(share * periods // 2 * 2, 2, periods)), count)
    return on_part(2, int(count * np.sqrt(share * periods / 2)))


def ours(obs: np.ndarray, members: np.ndarray, estimator: str) -> Timer:
    return timer(lambda: jaxcal.calibration_test(obs, members, estimator=estimator, progress=False))


def check_peers() -> None:
    """The peers must compute what jaxcal does."""
    obs, members = problem(20, 600, 5)
    series = jaxcal.calibration_series(obs, members, estimator="split")
    for name in PEERS.keys() - {"scoringrules"}:
        pit, difference = PEERS[name](obs, members, "split")
        np.testing.assert_allclose(pit, series.pit, atol=0.004, err_msg=name)
        np.testing.assert_allclose(difference, series.difference, atol=1e-4, err_msg=name)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def slowdowns(best: dict[str, float]) -> list[str]:
    return [f"{best[name] / best['jaxcal']:.1f}×" for name in PEERS]


def split(args: argparse.Namespace) -> None:
    periods, count = 32, 10_000
    pairs = periods * (count // 2) ** 2
    title = "Split estimator, T = 32, J = 10,000, float32: times as multiples of jaxcal's"
    header(title, "d", "jaxcal", *PEERS, "jaxcal, pooled", "Share of the yardstick")
    for variables in (2, 10, 50):
        data = problem(periods, count, variables)
        timers = {name: peer_timer(name, *data, "split") for name in PEERS}
        best = race(timers, min(args.rounds, 3))
        timers = {"jaxcal": ours(*data, "split"), "pooled": ours(*data, "pooled")}
        if args.yardstick:
            command = [args.yardstick, str(variables)]
            timers["limit"] = lambda c=command: pairs / float(subprocess.check_output(c).split()[1])
        best |= race(timers, 3 * args.rounds)
        own = best["jaxcal"]
        share = f"{best['limit'] / own:.0%}" if args.yardstick else "–"
        row(variables, f"{own:.3f} s", *slowdowns(best), f"{best['pooled'] / own:.2f}×", share)


def regimes(args: argparse.Namespace) -> None:
    header("Pooled estimator: times as multiples of jaxcal's", "T, J, d", "Type", "jaxcal", *PEERS)
    for shape in REGIMES:
        for dtype in (np.float32, np.float64):
            with precision(dtype):
                data = problem(*shape, dtype)
                timers = {name: peer_timer(name, *data, "pooled") for name in PEERS}
                best = race({"jaxcal": ours(*data, "pooled"), **timers}, args.rounds)
            label = " × ".join(f"{size:,}" for size in shape)
            row(label, dtype.__name__, f"{best['jaxcal']:.2f} s", *slowdowns(best))


def mixture(args: argparse.Namespace) -> None:
    header("Log score of 5000 components at 5000 points, d = 3", "Type", "jaxcal", "SciPy")
    rng = np.random.default_rng(0)
    points, means = rng.normal(size=(2, 5000, 3))
    roots = rng.normal(size=(5000, 3, 6))
    covs = roots @ roots.swapaxes(1, 2) / 6

    def with_scipy() -> np.ndarray:
        terms = [
            stats.multivariate_normal.logpdf(points, *x) for x in zip(means, covs, strict=True)
        ]
        return -special.logsumexp(terms, axis=0, b=1 / len(means))

    expected, scipy_timer = with_scipy(), timer(with_scipy)
    for dtype in (np.float32, np.float64):
        with precision(dtype):
            x, *parameters = (array.astype(dtype) for array in (points, means, covs))

            def with_jaxcal(x=x, parameters=parameters) -> np.ndarray:
                forecast = jaxcal.distributions.NormalMixture(*parameters)
                return np.asarray(jaxcal.scores.log_score(x, forecast))

            np.testing.assert_allclose(with_jaxcal(), expected, rtol=1e-4)
            best = race({"jaxcal": timer(with_jaxcal), "scipy": scipy_timer}, args.rounds)
        row(dtype.__name__, f"{best['jaxcal']:.3f} s", f"{best['scipy'] / best['jaxcal']:.0f}×")


def startup(args: argparse.Namespace) -> None:
    programs = {
        "baseline": "import jax, scipy.stats; jax.jit(jax.numpy.sum)(jax.numpy.ones(3)).item()",
        "jaxcal": "import jaxcal, numpy; x = numpy.random.default_rng(0).normal(size=(200, 51, 3));"
        "jaxcal.calibration_test(x[:, 0], x[:, 1:])",
    }
    timers = {
        name: timer(lambda code=code: subprocess.run([sys.executable, "-c", code], check=True))
        for name, code in programs.items()
    }
    best = race(timers, args.rounds)
    header("A new process, T = 200, J = 50, d = 3", "First call", "JAX and SciPy alone", "Ratio")
    own, baseline = best["jaxcal"], best["baseline"]
    row(f"{own:.2f} s", f"{baseline:.2f} s", f"{own / baseline:.2f}")


def memory(_: argparse.Namespace) -> None:
    title = "Compiled temporaries, T = 64, J = 10,000, d = 10 (the members take 26 MB)"
    header(title, "Estimator", "Series", "Gradient")
    shapes = [jax.ShapeDtypeStruct(shape, np.float32) for shape in ((64, 10), (64, 10_000, 10))]
    for estimator in ("pooled", "split", "single"):

        def series(obs, members, estimator=estimator):
            return jaxcal.calibration_series(obs, members, estimator=estimator)

        gradient = jax.value_and_grad(lambda *x, f=series: f(*x).difference.sum(), argnums=1)
        sizes = [jax.jit(f).lower(*shapes).compile().memory_analysis() for f in (series, gradient)]
        row(estimator, *(f"{size.temp_size_in_bytes / 1e6:.0f} MB" for size in sizes))


def main() -> None:
    parts = {part.__name__: part for part in (split, regimes, mixture, startup, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--yardstick", metavar="PROGRAM")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    print(f"JAX {jax.__version__} on {jax.devices()[0].device_kind}")
    check_peers()
    for name in args.parts or parts:
        parts[name](args)


if __name__ == "__main__":
    main()
