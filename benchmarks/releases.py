"""This checkout's times over those of others, taking turns in random order. Use a quiet machine.

    git worktree add ../released COMMIT
    python benchmarks/releases.py ../released [--only TEXT] [--rounds N]

Each checkout runs in a process of its own. A ratio is the median over the rounds.
"""

import argparse
import os
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

TRAINING = [
    (4096, 8, 4),
    (8192, 6, 5),
    (256, 2, 10_000),
    (4096, 16, 100),
    (64, 256, 10),
    (8, 2000, 3),
    (8, 1000, 50),
]
POOLED = [(100_000, 50, 10), (365, 50, 10_000), (2500, 1000, 10), (5, 30_000, 3), (1000, 10_000, 1)]
CASES = [
    *(("split", (32, 10_000, variables)) for variables in (2, 10, 50)),
    *(("pooled", shape) for shape in [*POOLED, (200, 50, 3)]),
    ("linear", (50, 100_000, 3)),
    ("series", (20_000, 50, 10)),
    *((kind, shape) for shape in TRAINING for kind in ("value", "gradient")),
]


def call_for(kind, shape):
    import jax

    import jaxcal

    rng = np.random.default_rng(0)
    obs, members = (rng.standard_normal(x, np.float32) for x in (shape[::2], shape))
    if kind in ("split", "pooled", "linear"):
        return lambda: jaxcal.calibration_test(obs, members, estimator=kind, progress=False)

    def loss(members, obs):
        return jaxcal.scores.energy_score(obs, members, fair=True).mean()

    functions = {
        "series": lambda members, obs: jaxcal.calibration_series(obs, members),
        "value": loss,
        "gradient": jax.value_and_grad(loss),
    }
    function, data = jax.jit(functions[kind]), jax.device_put((members, obs))
    return lambda: jax.block_until_ready(function(*data))


def serve():
    """For each case number on standard input, print the best time of a few calls."""
    warnings.simplefilter("ignore")
    current = None
    for line in sys.stdin:
        if line != current:
            current, call = line, call_for(*CASES[int(line)])
            call()
        times = []
        while sum(times) < 0.1:
            start = time.perf_counter()
            call()
            times.append(time.perf_counter() - start)
        print(min(times), flush=True)


def worker(folder):
    return subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(folder)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds(process, case):
    time.sleep(0.12)  # The threads of the last contestant's BLAS spin for a while.
    print(case, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("others", nargs="+", type=Path)
    parser.add_argument("--only", default="", help="a regular expression for the rows to run")
    parser.add_argument("--rounds", type=int, default=9)
    args = parser.parse_args()
    workers = [worker(folder.resolve()) for folder in (Path(__file__).parents[1], *args.others)]
    print("| Case | This checkout |", " | ".join(f"Over {x.name}" for x in args.others), "|")
    rng = np.random.default_rng(0)
    for number, (kind, shape) in enumerate(CASES):
        if re.search(args.only, label := f"{kind} {shape}"):
            times = np.empty((args.rounds, len(workers)))
            for row in times:
                for k in rng.permutation(len(workers)):
                    row[k] = seconds(workers[k], number)
            ratios = " | ".join(f"{x:.2f}" for x in np.median(times[:, :1] / times[:, 1:], axis=0))
            print(f"| {label} | {1000 * times[:, 0].min():.3g} ms | {ratios} |", flush=True)
    for process in workers:
        process.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
