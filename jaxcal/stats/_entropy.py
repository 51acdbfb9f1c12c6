"""The test of a zero mean for a series whose variance and skewness under the null are known."""

from functools import partial

import numpy as np
from scipy import special

from jaxcal.stats._arrays import Array, mean_product, over_series, ratio, unit_of
from jaxcal.stats._hac import Hac
from jaxcal.stats._mean import MeanResult

# Each period's law is a gamma plus this share of normal variance, so that it has no hard bound.
_NORMAL_SHARE = 0.1
_MOST_CORRELATED = 0.97
# A short sample's autocorrelation is too low, and noisy. Set by simulation.
_PERIODS_LOST = 15
_NEWTON_STEPS = 60


def persistence(x: Array) -> Array:
    """The long-run variance over the variance, were the series an AR(1); at least 1."""
    x = x - x.mean(axis=-1, keepdims=True)
    first = ratio(np.sum(x[..., 1:] * x[..., :-1], axis=-1), np.sum(x * x, axis=-1) + 1e-20)
    first = np.clip(first, 0, _MOST_CORRELATED)
    return (1 + first) / (1 - first)


def moments_test(difference: Array, sd: Array, skew: Array, hac: Hac) -> MeanResult:
    """All three are (..., T). `hac` says how to widen the variance for serial dependence.

    Periods count by their size here. `Hac()` stands for an AR(1), as in stored power studies.
    """
    return MeanResult(*over_series(partial(_rows, hac=hac), difference, sd, skew))


def _widening(standard: Array, hac: Hac) -> tuple[Array, Array]:
    if hac == Hac():
        mark_up = 1 + _PERIODS_LOST / standard.shape[-1]
        return 1 + mark_up * (persistence(standard) - 1), np.ones(len(standard), int)
    centred = standard - standard.mean(axis=-1, keepdims=True)
    varies = mean_product(centred, centred) > 1e-20
    factor, lags = np.ones(len(standard)), np.full(len(standard), hac.lags or 0)
    if varies.any():
        long_run = hac.estimate(centred[varies, None])
        factor[varies] = long_run.covariance[:, 0, 0] / centred[varies].var(axis=-1, ddof=1)
        lags[varies] = long_run.lags
    return np.maximum(factor, 1), lags


def _rows(difference: Array, sd: Array, skew: Array, hac: Hac) -> tuple[Array, ...]:
    unit, periods = unit_of(sd), difference.shape[-1]
    difference, sd = difference / unit, sd / unit
    total_sd = np.sqrt(np.sum(sd**2, axis=-1))
    # Where the scores all but tie, a difference is rounding.
    standard = ratio(difference, np.maximum(sd, 1e-4 * total_sd[:, None] / np.sqrt(periods)))
    factor, lags = _widening(standard, hac)
    stderr = total_sd * np.sqrt(factor) / periods
    statistic = difference.mean(axis=-1) / stderr
    pvalue = _two_sided(statistic, sd / total_sd[:, None], skew)
    return statistic, pvalue, difference.mean(axis=-1) * unit[:, 0], stderr * unit[:, 0], lags


def _two_sided(value: Array, sd: Array, skew: Array) -> Array:
    """For a sum of independent terms of variance 1 in all, by the saddlepoint approximation.

    A single gamma law for the sum would be too short on one side where a few periods dominate.
    """
    # Mirrored, so that the value is positive.
    value, skew = np.clip(np.abs(value), 1e-3, 1e6), skew * np.where(value < 0, -1, 1)[:, None]
    variance, scale = (1 - _NORMAL_SHARE) * sd**2, skew * sd / (2 * (1 - _NORMAL_SHARE))
    low = np.zeros_like(value)
    high = np.minimum(value / _NORMAL_SHARE, (1 - 1e-12) / np.maximum(scale.max(axis=-1), 1e-30))
    point = np.minimum(value, high / 2)
    for _ in range(_NEWTON_STEPS):
        room = 1 - scale * point[:, None]
        excess = point * (_NORMAL_SHARE + np.sum(variance / room, axis=-1)) - value
        curvature = _NORMAL_SHARE + np.sum(variance / room**2, axis=-1)
        if np.all(np.abs(excess) < 1e-9 * value):
            break
        low, high = np.where(excess < 0, point, low), np.where(excess > 0, point, high)
        step = point - excess / curvature
        point = np.where((low <= step) & (step <= high), step, (low + high) / 2)
    x = scale * point[:, None]
    safe = np.where(np.abs(x) < 1e-4, 0.5, x)
    shape = np.where(np.abs(x) < 1e-4, 1 / 2 + x / 3, -(np.log1p(-safe) + safe) / safe**2)
    cumulant = point**2 * (_NORMAL_SHARE / 2 + np.sum(variance * shape, axis=-1))
    root = np.sqrt(2 * (point * value - cumulant))
    normal = root + np.log(point * np.sqrt(curvature) / root) / root
    return 2 * special.ndtr(-np.abs(normal))


def in_own_units(difference: Array, sd: Array) -> tuple[Array, Array]:
    """Each difference, and its standard deviation, in units of that: calm periods count too."""
    unit, periods = unit_of(sd), difference.shape[-1]
    difference, sd = difference / unit, sd / unit
    # Where the scores all but tie, as on a dry day, a difference is rounding.
    ordered, rows = np.sort(sd, axis=-1), np.arange(len(sd))
    typical = ordered[rows, periods - 1 - np.count_nonzero(sd, axis=-1) // 2]
    scale = np.maximum(sd, 1e-4 * typical[:, None])
    return ratio(difference, scale), ratio(sd, scale)


def relative_rows(
    difference: Array, sd: Array, skew: Array, relative: tuple[Array, Array], factor: Array
) -> tuple[Array, ...]:
    """The default test, of the `relative` differences from `in_own_units`.

    Given the pool, the observation is a random one of its J + 1 points, so each difference has a
    known variance and skewness. An exact law has them in closed form. Each is modelled as a gamma
    variable, a tenth of it normal, and the sum's p-value comes from the saddlepoint approximation.
    The `factor` for dependence widens the variance, lengthens the long tail, and takes the short
    one towards the normal's.
    """
    (standard, weight), unit, periods = relative, unit_of(sd), difference.shape[-1]
    difference, sd = difference / unit, sd / unit
    total = np.sqrt(np.sum(weight**2, axis=-1))
    statistic = ratio(standard.sum(axis=-1), total * np.sqrt(factor))
    # Dependence makes a sum more skewed, like one of fewer periods. On its short side, trust in
    # the skewness fades instead, since a calm sample also hides its dependence.
    is_long_side = statistic * np.sum(skew * weight**3, axis=-1) > 0
    skew = skew * np.where(is_long_side, np.sqrt(factor), 1 / factor**2)[:, None]
    pvalue = _two_sided(statistic, ratio(weight, total[:, None]), skew)
    stderr = np.sqrt(np.sum(sd**2, axis=-1) * factor) / periods
    return statistic, pvalue, difference.mean(axis=-1) * unit[:, 0], stderr * unit[:, 0], factor
