"""The law of the largest standardised moving sum: the fluctuation test's null distribution.

In the limit the moving sums are Slepian's process S(t) = W(t + 1) − W(t), with time in windows.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from jaxcal.stats._arrays import Array

# Siegmund's correction: watching a Brownian motion in steps is like moving the boundary out by
# this many standard deviations of a step.
_OVERSHOOT = 0.5826
_IMAGES = np.arange(1, 7)[:, None, None]
_HAZARD_STEP = 0.25


def moving_sum_pvalue(statistic: Array, window: int, periods: int) -> Array:
    """P(max |moving sum| / √window > statistic) for `periods` standard normal values; (n,)."""
    length = (periods - window) / window
    bound = np.clip(statistic + _OVERSHOOT * np.sqrt(2 / window), 0.3, 40)
    if length <= 1:
        pvalue = _exit_probability(bound, length)
    else:
        # Beyond one window the process has forgotten its start, and exits at a steady rate.
        earlier, whole = (np.log1p(-_exit_probability(bound, t)) for t in (1 - _HAZARD_STEP, 1))
        pvalue = -np.expm1(whole + (length - 1) * np.minimum(whole - earlier, 0) / _HAZARD_STEP)
    # One window's tail and Bonferroni's bound hold exactly, also where the limit is far off.
    single = 2 * special.ndtr(-statistic)
    return np.clip(pvalue, single, np.minimum((periods - window + 1) * single, 1))


@lru_cache(maxsize=64)
def moving_sum_critical_value(level: float, window: int, periods: int) -> float:
    """The statistic whose p-value is `level`."""
    low, high = 0.0, 40.0
    for _ in range(12):
        grid = np.linspace(low, high, 9)
        above = int(np.clip((moving_sum_pvalue(grid, window, periods) > level).sum(), 1, 8))
        low, high = grid[above - 1], grid[above]
    return float(high)


def _exit_probability(bound: Array, length: float) -> Array:
    """P(|S(t)| > bound for some t ≤ length), exactly, for a length of at most 1.

    Between its end points S is a Brownian bridge, whose exit law is a sum over mirror images.
    The end points' difference integrates in closed form, which leaves their sum u.
    """
    nodes, weights = _quadrature()
    h = bound[:, None]
    u, room = h * (1 + nodes), h * (1 - nodes)
    sum_sd, step_sd = np.sqrt(4 - 2 * length), np.sqrt(2 * length)
    shifts = 4 * h * _IMAGES
    mirrored = _density(shifts - 2 * h - u, step_sd) + _density(shifts - 2 * h + u, step_sd)
    shifted = special.ndtr((room - shifts) / step_sd) - special.ndtr((-room - shifts) / step_sd)
    exits = 2 * special.ndtr(-room / step_sd) + 2 * (room * mirrored - shifted).sum(axis=0)
    inside = 2 * bound * ((_density(u, sum_sd) * exits) @ weights)
    return np.minimum(2 * special.ndtr(-2 * bound / sum_sd) + inside, 1 - 1e-12)


@lru_cache(maxsize=1)
def _quadrature() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(64)


def _density(x: Array, sd: float) -> Array:
    return np.exp(-0.5 * (x / sd) ** 2) / (sd * np.sqrt(2 * np.pi))
