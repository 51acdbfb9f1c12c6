"""How often `diagnose` finds a fault in quantiles: calibrated ones, and those with errors × 1.25.

    python benchmarks/quantiles.py [--runs 2000] [--periods 200] [--variables 1]

Small counts are Poisson, with a mean that moves from period to period between 0.3 and 30. Large
ones have 100 times that mean. Power takes a quarter of the runs.
"""

import argparse
import itertools
import warnings

import numpy as np
from scipy import signal, special, stats

import jaxcal
from jaxcal.distributions import Quantiles

LEVELS = {
    "Deciles": np.arange(1, 10) / 10,
    "23 levels": np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99],
    "One 90% interval": np.array([0.05, 0.95]),
}
DATA = "continuous", "small counts", "large counts"


def simulated(rng, levels, data, horizon, shape, stretch=1.0):
    noise = rng.normal(size=(shape[0] + horizon, shape[1]))
    errors = stretch * signal.lfilter(np.ones(horizon), np.sqrt(horizon), noise, axis=0)[horizon:]
    size = np.exp(rng.uniform(np.log(0.3), np.log(30), shape))
    if data == "large counts":
        pool = np.broadcast_to(special.ndtri(levels)[:, None], (shape[0], len(levels), shape[1]))
        pool = np.concatenate([errors[:, None], pool], axis=1)
        pool = np.rint(100 * size[:, None] + np.sqrt(100 * size[:, None]) * pool)
        return pool[:, 0], Quantiles(pool[:, 1:], levels)
    if data == "continuous":
        values = size[:, None] * (3 + special.ndtri(levels)[:, None])
        return size * (3 + errors), Quantiles(values, levels)
    below = stats.poisson.cdf(np.arange(80), size[..., None])
    obs = np.sum(below < special.ndtr(errors)[..., None], axis=-1)
    return obs, Quantiles(np.sum(below[:, None] < levels[:, None, None], axis=-1), levels)


def rate(runs, horizon, *design):
    rng = np.random.default_rng(0)
    cases = (simulated(rng, *design) for _ in range(runs))
    return np.mean([bool(jaxcal.diagnose(*x, horizon=horizon).findings) for x in cases])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("runs", 2000), ("periods", 200), ("variables", 1)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    warnings.simplefilter("ignore", jaxcal.CalibrationWarning)
    print("| Levels | Data | Horizon | Calibrated | Horizon not given | Errors × 1.25 |")
    for name, data, horizon in itertools.product(LEVELS, DATA, (1, 4)):
        design = LEVELS[name], data, horizon, (args.periods, args.variables)
        rates = [rate(args.runs, given, *design) for given in (horizon, None)]
        rates.append(rate(args.runs // 4, horizon, *design, 1.25))
        cells = name, data, horizon, *(f"{x:.1%}" for x in rates)
        print("|", " | ".join(map(str, cells)), "|", flush=True)
