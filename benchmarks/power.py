"""The shortcut against the literal route: speed and memory on the baseline table, and agreement.

    python benchmarks/power.py [memory] [speed] [agreement]

Times are CPU seconds over all threads, so other load on the machine matters little.
"""

import math
import resource
import subprocess
import sys
import time
import tomllib
from pathlib import Path

from jaxcal import power

CONFIGS = Path(__file__).resolve().parent.parent / "configs"
BASELINE = tomllib.loads((CONFIGS / "baseline.toml").read_text(encoding="utf-8"))
LEAST_RATIO = 200
MOST_GIGABYTES = 2
# The paper has 5000 reference draws, and 5000 that are compared with the observation.
PAPER_ENSEMBLE = {"members": 10_000, "estimators": "split"}
SAMPLE_PERIODS = 50


def cpu_seconds(**options) -> float:
    start = time.process_time()
    power.run(BASELINE, progress=False, **options)
    return time.process_time() - start


def peak_gigabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def literal_seconds_per_period(dimension: int) -> float:
    """The difference between two warm runs, which leaves compilation and set-up out."""
    sample = {"designs": BASELINE["designs"][:1], "periods": SAMPLE_PERIODS, "batch_size": 1}
    _, short, long = (
        cpu_seconds(dimensions=dimension, replications=count, **sample, **PAPER_ENSEMBLE)
        for count in (1, 1, 5)
    )
    return (long - short) / (4 * SAMPLE_PERIODS)


def speed() -> bool:
    shortcut = cpu_seconds()
    peak = peak_gigabytes()
    print(f"Shortcut, whole table with compilation: {shortcut:.0f} s, peak memory {peak:.2f} GB")
    # The short samples are the start of the long ones on both routes, and so cost nothing.
    periods = len(BASELINE["designs"]) * BASELINE["replications"] * max(BASELINE["periods"])
    literal = 0.0
    for dimension in BASELINE["dimensions"]:
        seconds = literal_seconds_per_period(dimension)
        literal += seconds * periods
        print(f"Literal, d = {dimension}: {1000 * seconds:.1f} ms a period")
    print(f"Literal, extrapolated: {literal / 3600:.0f} h. Ratio: {literal / shortcut:.0f}")
    return literal / shortcut >= LEAST_RATIO and peak < MOST_GIGABYTES


def memory() -> bool:
    """Peak memory of a new process, as the replications grow and at the largest ensemble."""
    small = {"dimensions": 2, "designs": BASELINE["designs"][:1]}
    cases = {
        "shortcut, 5,000 replications": small,
        "shortcut, 200,000 replications": small | {"replications": 200_000},
        "literal, d = 50, J = 10,000": small
        | PAPER_ENSEMBLE
        | {"dimensions": 50, "periods": SAMPLE_PERIODS, "replications": 1},
    }
    peaks = []
    for label, options in cases.items():
        code = f"import power as p; p.cpu_seconds(**{options!r}); print(p.peak_gigabytes())"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
        peaks.append(float(printed))
        print(f"Peak memory, {label}: {peaks[-1]:.2f} GB")
    return max(peaks) < MOST_GIGABYTES


def agreement() -> bool:
    """Both routes see the same observations, so their rates differ by less than chance."""
    cases = [
        (BASELINE, {"dimensions": 4}),
        (BASELINE, {"dimensions": 50, "designs": BASELINE["designs"][2:3], "replications": 250}),
        (CONFIGS / "power_var.toml", {"horizons": 4}),
        (CONFIGS / "size_t.toml", {"dimensions": 4, "replications": 500}),
    ]
    gaps = []
    for config, options in cases:
        options = {"periods": 50, "replications": 1000, "progress": False} | options
        shortcut = power.run(config, **options)
        literal = power.run(config, members=1000, estimators="split", **options)
        for one, other in zip(shortcut.rows, literal.rows, strict=True):
            error = max(math.hypot(one.stderr, other.stderr), 1 / one.replications)
            gaps.append(abs(one.rate - other.rate) / error)
    print(f"Agreement: the largest gap in {len(gaps)} cells is {max(gaps):.1f} standard errors")
    return max(gaps) < 3


if __name__ == "__main__":
    # Memory comes first, because a child process inherits its parent's peak.
    parts = {part.__name__: part for part in (memory, speed, agreement)}
    outcomes = [parts[name]() for name in sorted(sys.argv[1:] or parts, key=list(parts).index)]
    sys.exit(not all(outcomes))
