"""Calibrated forecasts whose members or outcomes are of many kinds, and their warnings."""

import numpy as np
from scipy import signal, stats

from jaxcal._checks import check_inputs, slips
from jaxcal._door import Naming, Reception
from jaxcal.reductions import ESTIMATORS, resolve
from jaxcal.series import Method, Options

HUB_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]


def remarks(obs, members, rejected=False, estimator="pooled"):
    problem = check_inputs(obs, members, Options(), Reception(), Naming())
    method = Method(resolve("energy"), ESTIMATORS[estimator], standardize=True)
    return slips(problem, method, obs.T[:1], rejected)


def codes(*arguments, **options):
    return [remark.code for remark in remarks(*arguments, **options)]


def noise(rng, *shape):
    """Standard normal, with a correlation of 0.5 along the last axis."""
    return (rng.normal(size=shape) + rng.normal(size=(*shape[:-1], 1))) / 2**0.5


def level(rng, periods, variables):
    return 2 * rng.normal(size=(periods, 1, variables))


def apart(pool):
    return pool[:, 0], pool[:, 1:]


# From standard normal errors and a level, to values.
LAWS = {
    "normal": lambda z, m: m + z,
    "skewed": lambda z, m: np.exp(m / 2 + z),
    "heavy tails": lambda z, m: m + np.sinh(1.5 * z),
    "changing scale": lambda z, m: np.exp(m) * z,
    "counts": lambda z, m: np.floor(np.exp(2 + m / 2 + z / 2)),
    "small counts": lambda z, m: np.floor(np.exp(z / 2 + m / 8)),
    "mostly zeros": lambda z, m: np.maximum(z + m / 4 - 1.2, 0),
    "rounded": lambda z, m: np.round(m + z, 1),
}


def forecast(rng, law, shape, change=lambda rng, z: z):
    """`change` acts on the members' errors (T, J, d)."""
    periods, members, variables = shape
    z, m = noise(rng, periods, members + 1, variables), level(rng, periods, variables)
    z[:, 1:] = change(rng, z[:, 1:])
    return apart(LAWS[law](z, m))


def halves(rng, z):
    half = z[:, : z.shape[1] // 2]
    return np.concatenate([half, -half], axis=1)


def interleaved(rng, z):
    return np.stack([z[:, ::2], -z[:, ::2]], axis=2).reshape(z.shape)


def scattered(rng, z):
    return halves(rng, z)[:, rng.permutation(z.shape[1])]


def control(rng, z):
    return z * (np.arange(z.shape[1]) > 0)[:, None]


def last_control(rng, z):
    return control(rng, z)[:, ::-1]


def models(rng, z):
    """Four models, each with an error of its own in every period."""
    own = noise(rng, len(z), 4, z.shape[2])[:, np.arange(z.shape[1]) * 4 // z.shape[1]]
    return 0.8 * z + 0.6 * own


def biased_models(rng, z):
    return 0.8 * z + np.where(np.arange(z.shape[1]) < z.shape[1] / 2, 0.6, -0.6)[:, None]


UNLIKE = [halves, interleaved, scattered, control, last_control, models, biased_models]


def chain(rng, z, correlation=0.8):
    scale = np.sqrt(1 - correlation**2)
    start = (1 - scale) * z[:, :1]
    return signal.lfilter([scale], [1, -correlation], z, axis=1, zi=start)[0]


def running_on(rng, z):
    """Each member is a simulation that continues from period to period."""
    return chain(rng, z.swapaxes(0, 1), 0.9).swapaxes(0, 1)


def count_quantiles(rng, periods, levels, low, high):
    """Of negative binomial laws whose means lie between `low` and `high`."""
    mean = np.exp(rng.uniform(np.log(low), np.log(high), (periods, 1)))
    size = rng.uniform(2, 20, (periods, 1))
    law = stats.nbinom(size, size / (size + mean))
    return 1.0 * law.rvs(random_state=rng), law.ppf(levels)[..., None]


def walk(rng, periods, horizon, variables, spread):
    path = noise(rng, periods + horizon, variables).cumsum(axis=0)
    errors = spread * horizon**0.5 * noise(rng, periods, 20, variables)
    return path[horizon:], path[:-horizon, None] + errors
