"""Tests on contrasts whose p-values hold far into the tail, as thousands of variables need.

The variance is the larger of the sample's and the one known under calibration. Either alone is
too small in one tail of a skewed contrast. Serial dependence then widens it by a HAC factor.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._contrasts import Contrast
from jaxcal.stats import Array, Hac, mean_product, ratio

_CHUNK_VALUES = 2**18
# Degrees of freedom that the search for a stretch uses up; set by simulation.
_CHANGE_COST = 6


class Evidence(NamedTuple):
    """One entry for each of k series."""

    log_p: Array  # two-sided
    effect: Array  # signed, in standard deviations of one period's value

    def toward(self, sign: int) -> "Evidence":
        """The same, with no evidence from the series that point the other way."""
        agrees = self.effect * sign > 0
        return Evidence(self.log_p * agrees, self.effect * agrees)


def mean_evidence(contrast: Contrast) -> Evidence:
    """Is the mean of each series different from zero?"""
    value, null = contrast
    periods = value.shape[-1]
    mean = value.mean(axis=-1)
    residual = value - mean[:, None]
    scatter = mean_product(residual, residual)
    effect = ratio(mean, np.sqrt(np.maximum(scatter, null.mean(axis=-1))))
    factor = _dependence_factor(residual, mean)
    normal = _discount(np.abs(effect) * np.sqrt(periods), factor, periods, fitted=1)
    return Evidence(np.log(2) + special.log_ndtr(-normal), effect)


def weighted_evidence(contrast: Contrast, weights: Array) -> Evidence:
    """Does each series go with any of k uncorrelated `weights` (k, T)?"""
    value, null = contrast
    # A lasting fault must not count, but centring on the whole sample can invent a passing one.
    versions = np.stack([value, _centre(value, null > 0)]).reshape(-1, value.shape[-1])
    each = [mean_evidence(Contrast(versions * w, np.tile(null, (2, 1)) * w**2)) for w in weights]
    square = sum(special.ndtri_exp(x.log_p - np.log(2)) ** 2 for x in each)
    effect = np.sqrt(sum(x.effect**2 for x in each))
    square, effect = (np.reshape(x, (2, -1)).min(axis=0) for x in (square, effect))
    half, far = len(weights) / 2, np.maximum(square, 1000) / 2
    log_p = np.log(special.chdtrc(len(weights), np.minimum(square, 1000)))
    return Evidence(log_p - (far - 500) + (half - 1) * np.log(far / 500), effect)


def pattern_evidence(contrast: Contrast) -> Evidence:
    """Do the means in the first half of the sample predict those in the second? One entry.

    This finds small faults of either sign in many variables, which cancel in an average.
    """
    half = contrast.value.shape[-1] // 2
    pattern = contrast.value[:, :half].mean(axis=-1)
    later = pattern @ contrast.value[:, half:]
    null = pattern**2 @ contrast.variance[:, half:]  # if the variables were independent
    return mean_evidence(Contrast(later[None], null[None])).toward(+1)


def change_evidence(contrast: Contrast) -> Evidence:
    """Does the mean in some stretch of periods differ from the rest?

    The statistic is the range of the cumulated deviations, which has Kuiper's law.
    """
    value, null = contrast
    periods = value.shape[-1]
    informative = null > 0
    deviation = _centre(value, informative)
    path = np.pad(np.cumsum(deviation, axis=-1), [(0, 0), (1, 0)])
    stretch = np.sort(np.stack([path.argmin(axis=-1), path.argmax(axis=-1)], axis=-1), axis=-1)
    inside = (np.arange(periods) >= stretch[:, :1]) & (np.arange(periods) < stretch[:, 1:])
    # The change itself would pass for serial dependence, and hide behind a wider variance.
    residual = _centre(value, informative & inside) + _centre(value, informative & ~inside)
    variance = np.maximum(mean_product(deviation, deviation), null.mean(axis=-1))
    effect = ratio(2 * np.ptp(path, axis=-1) / periods, np.sqrt(variance))
    factor = _dependence_factor(residual, effect * np.sqrt(variance))
    normal = _discount(effect * np.sqrt(periods), factor, periods, fitted=_CHANGE_COST)
    # The first term of Kuiper's series, which is all of it where a p-value is small.
    square = np.maximum(normal**2, 3)
    log_p = np.minimum(np.log(2 * (square - 1)) - square / 2, 0)
    return Evidence(log_p, effect)


def locate_change(value: Array) -> tuple[int, int]:
    """The (start, stop) of the stretch in which one series differs from its other periods."""
    periods, deviation = len(value), value - value.mean()
    path = np.pad(np.cumsum(deviation), (1, 0))
    first, second = sorted((int(path.argmin()), int(path.argmax())))

    def explained(start: int, stop: int) -> float:
        length = stop - start
        return (path[stop] - path[start]) ** 2 * periods / max(length * (periods - length), 1)

    cut = max(first, second, key=lambda stop: explained(0, stop))
    # A second break must earn its place, as in Schwarz's criterion.
    if explained(first, second) > explained(0, cut) + 2 * np.log(periods) * deviation.var():
        return first, second
    return (0, cut) if abs(value[:cut].mean()) > abs(value[cut:].mean()) else (cut, periods)


def _centre(value: Array, where: Array) -> Array:
    """Deviations from the mean of the periods `where`, and zero in the others."""
    mean = ratio((value * where).sum(axis=-1), where.sum(axis=-1))
    return (value - mean[:, None]) * where


def _discount(score: Array, factor: Array, periods: int, fitted: int) -> Array:
    """Turn a score that assumes independent periods into a normal one that does not."""
    # Fitting means takes more out of the factor, the fewer independent periods there are.
    factor = factor * np.exp(np.minimum(2 * fitted * (factor - 1) / periods, 5))
    # The factor is itself estimated. Simulation gave these degrees of freedom.
    df = np.maximum(periods / (4 * factor - 3), 1)
    # Wallace's map from Student's t to the normal, which cannot underflow.
    return np.sqrt((df - 0.5) * np.log1p(score**2 / factor / df))


def _dependence_factor(residual: Array, signal: Array) -> Array:
    """The long-run variance of each series over its variance, and at least 1."""
    periods = residual.shape[-1]
    factor = np.ones(len(residual))
    sd = np.sqrt(mean_product(residual, residual))
    varying = np.flatnonzero(sd > 1e-9)
    step = max(1, _CHUNK_VALUES // periods)
    for start in range(0, len(varying), step):
        rows = varying[start : start + step]
        standard = (residual[rows] / sd[rows, None])[:, None]
        # Prewhitening catches strong dependence. A long window catches the weak but lasting
        # kind, and is marked down because it is noisy.
        strong = Hac(prewhiten=True).estimate(standard).covariance
        lasting = Hac(lags=int(np.sqrt(periods))).estimate(standard).covariance
        factor[rows] = np.maximum(strong, 0.8 * lasting)[:, 0, 0]
    # A series that looks less persistent than its fellows is most likely so by chance.
    factor = np.maximum(factor, max(np.median(factor) if len(factor) else 1, 1))
    # Wiggles that are tiny beside the signal cannot account for it, however persistent they are.
    return 1 + (factor - 1) * np.minimum(ratio(4 * sd**2, signal**2), 1)
