"""Simultaneous bands for the ECDF of independent uniform variables.

As in Säilynoja, Bürkner and Vehtari (2022), pointwise binomial intervals are widened until the
whole curve stays inside with the wanted probability. That probability is computed, not simulated.
"""

from functools import lru_cache

import numpy as np
from scipy import special

_HALVINGS = 14


@lru_cache(maxsize=32)
def simultaneous_band(count: int, steps: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Least and greatest number of `count` uniforms at or below 0, 1/steps, ..., 1."""
    # Bonferroni's pointwise level is wide enough, and the level itself too narrow.
    wide, narrow = np.log(level / steps), np.log(level)
    for _ in range(_HALVINGS):
        middle = (wide + narrow) / 2
        if coverage(*_pointwise(count, steps, np.exp(middle))) >= 1 - level:
            wide = middle
        else:
            narrow = middle
    return _pointwise(count, steps, np.exp(wide))


def _pointwise(count: int, steps: int, level: float) -> tuple[np.ndarray, np.ndarray]:
    from scipy.stats import binom

    inner = binom.ppf(level / 2, count, np.arange(1, steps) / steps).astype(np.int64)
    lower = np.concatenate([[0], inner, [count]])
    return lower, count - lower[::-1]


def coverage(lower: np.ndarray, upper: np.ndarray) -> float:
    """The probability that the counts stay within the bounds at every grid point.

    The counts are a Poisson process given its total, and that has independent increments.
    """
    count, steps = int(upper[-1]), len(lower) - 1
    chances = np.ones(1)
    for k in range(steps):
        increments = np.arange(lower[k + 1] - upper[k], upper[k + 1] - lower[k] + 1)
        chances = np.convolve(_poisson(increments, count / steps), chances, mode="valid")
    return float(chances[0] / _poisson(np.array(count), count))


def _poisson(k: np.ndarray, mean: float) -> np.ndarray:
    log = k * np.log(mean) - mean - special.gammaln(np.maximum(k, 0) + 1)
    # Cut off before numbers turn subnormal, which is slow.
    return np.where((k >= 0) & (log > -100), np.exp(np.maximum(log, -100)), 0.0)
