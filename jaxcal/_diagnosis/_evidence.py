"""Tests on contrasts whose p-values hold far into the tail, as thousands of variables need."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._features import Contrast
from jaxcal.stats import Array, Dependence, mean_product, ratio

# A series that would not reach this normal score even with independent periods is of no interest.
_WORTH_A_LOOK = 1.5
# Degrees of freedom that the search for a stretch uses up; set by simulation.
_CHANGE_COST = 4


class Evidence(NamedTuple):
    """One entry for each of k series."""

    log_p: Array  # two-sided
    effect: Array  # signed, in standard deviations of one period's value

    def where(self, holds: Array | bool) -> "Evidence":
        """The same, with no evidence from the other series."""
        return Evidence(self.log_p * holds, self.effect * holds)


def _two_sided(normal: Array) -> Array:
    return np.log(2) + special.log_ndtr(-np.abs(normal))


def _factors(series: Array, scores: Array, dependence: Dependence, linear: bool) -> Array:
    factors = np.full(len(series), dependence.least_factor(series.shape[-1], linear=linear))
    if (rows := np.abs(scores) > _WORTH_A_LOOK).any():
        factors[rows] = dependence.factor(series[None, rows], linear=linear)[0]
    return factors


def _rough(score: Array, factor: Array, periods: int, dependence: Dependence) -> Array:
    """Allow for a factor that is only an estimate, as Student's t does for a variance."""
    df = np.maximum(periods / np.maximum(factor - 1, 1e-3), 2)
    # Wallace's map from t to the normal, which cannot underflow.
    allowed = np.sqrt((df - 0.5) * np.log1p(score**2 / df))
    if dependence.horizon is None:
        return allowed
    return np.maximum(allowed, np.abs(score) * np.sqrt(factor / dependence.horizon))


def mean_evidence(
    contrast: Contrast, dependence: Dependence, *, linear: bool = False, side: int = 0
) -> Evidence:
    """Is the mean of each series different from zero? `linear` says that it is odd in the errors.

    With a `side` of +1 or −1, the test is one-sided.
    Where the third moment is known, the sum is taken for a gamma variable. Elsewhere the sample's
    variance is used if it is the larger, since either alone is too small in one tail.
    """
    value, null, third = contrast
    periods, mean = value.shape[-1], value.mean(axis=-1)
    variance, third = null.mean(axis=-1), third.mean(axis=-1)
    scatter = mean_product(value, value) - mean**2
    effect = ratio(mean, np.sqrt(np.where(third == 0, np.maximum(scatter, variance), variance)))
    factor = _factors(value, effect * (effect * side >= 0) * np.sqrt(periods), dependence, linear)
    score = np.abs(effect) * np.sqrt(periods / factor)
    skew = np.sign(effect) * ratio(third, variance**1.5) * np.sqrt(factor / periods)
    # A gamma law ends on its short side, and a sum of contrasts does not.
    skew = np.where(skew > 0, skew, np.maximum(skew / factor**2 / 2, -1 / np.maximum(score, 1)))
    # Wilson and Hilferty's cube root, in a form that holds as the skewness vanishes.
    root = np.cbrt(1 + skew * score / 2)
    normal = 3 * score / (root**2 + root + 1) + np.minimum(skew, score) / 6
    found = Evidence(_two_sided(_rough(normal, factor, periods, dependence)), effect)
    return Evidence(found.log_p - np.log(2), effect).where(effect * side > 0) if side else found


def weighted(contrast: Contrast, weights: Array) -> Contrast:
    return Contrast(*(x * weights**power for power, x in enumerate(contrast, 1)))


def weighted_evidence(
    contrast: Contrast, weights: Array, dependence: Dependence, *, linear: bool
) -> Evidence:
    """Does each series go with any of k uncorrelated `weights` (k, T)?"""
    # A lasting fault must not count, but centring on the whole sample can invent a passing one.
    centred = contrast._replace(value=centred_where(contrast.value, contrast.variance > 0))
    versions = Contrast(*map(np.concatenate, zip(contrast, centred, strict=True)))
    each = [mean_evidence(weighted(versions, w), dependence, linear=linear) for w in weights]
    square = sum(special.ndtri_exp(x.log_p - np.log(2)) ** 2 for x in each)
    effect = np.sqrt(sum(x.effect**2 for x in each))
    square, effect = (np.reshape(x, (2, -1)).min(axis=0) for x in (square, effect))
    half, far = len(weights) / 2, np.maximum(square, 1000) / 2
    log_p = np.log(special.chdtrc(len(weights), np.minimum(square, 1000)))
    return Evidence(log_p - (far - 500) + (half - 1) * np.log(far / 500), effect)


def pattern_evidence(contrast: Contrast, dependence: Dependence, *, linear: bool) -> Evidence:
    """Do the means in the first half of the sample predict those in the second? One entry.

    This finds small faults of either sign in many variables, which cancel in an average.
    """
    periods = contrast.value.shape[-1]
    half = periods // 2
    reach = dependence.horizon or 2 * round(dependence.least_factor(periods, linear=True))
    # Errors that the halves share would pass for a pattern.
    pattern = contrast.value[:, : max(half - reach + 1, 1)].mean(axis=-1) * (reach <= half)
    later = pattern @ contrast.value[:, half:]
    null = pattern**2 @ contrast.variance[:, half:]  # if the variables were independent
    found = Contrast(later[None], null[None], np.zeros((1, len(later))))
    return mean_evidence(found, dependence.during(slice(half, None)), linear=linear, side=+1)


def change_evidence(
    contrast: Contrast, errors: Array, horizon: int | None, linear: bool
) -> Evidence:
    """Does the mean in some stretch of periods differ from the rest?

    The statistic is the range of the cumulated deviations, which has Kuiper's law.
    """
    value, null, _ = contrast
    periods, informative = value.shape[-1], null > 0
    deviation = centred_where(value, informative)
    path = np.cumsum(deviation, axis=-1)
    variance = np.maximum(mean_product(deviation, deviation), null.mean(axis=-1))
    effect = ratio(2 * np.ptp(path, axis=-1) / periods, np.sqrt(variance))
    score, log_p = effect * np.sqrt(periods), np.zeros(len(value))
    if not (rows := score > 2 * _WORTH_A_LOOK).any():
        return Evidence(log_p, effect)
    ends = np.sort([path[rows].argmin(axis=-1), path[rows].argmax(axis=-1)], axis=0)[..., None]
    inside = (np.arange(periods) > ends[0]) & (np.arange(periods) <= ends[1])
    # The change itself would pass for dependence between periods, and hide behind it.
    residual = sum(centred_where(value[rows], informative[rows] & x) for x in (inside, ~inside))
    clearest = inside[score[rows].argmax()]
    errors = centred_where(errors, clearest) + centred_where(errors, ~clearest)
    dependence = Dependence.of(errors[None], horizon)
    factor = dependence.factor(np.asarray(residual)[None], linear=linear)[0]
    # Fitting a stretch takes more out of the factor, the fewer independent periods there are.
    factor *= np.exp(np.minimum(2 * _CHANGE_COST * (factor - 1) / periods, 5))
    factor = np.minimum(factor, horizon or np.inf)
    normal = _rough(score[rows] / np.sqrt(factor), factor, periods, dependence)
    # The first term of Kuiper's series, which is all of it where a p-value is small.
    square = np.maximum(normal**2, 3)
    log_p[rows] = np.minimum(np.log(2 * (square - 1)) - square / 2, 0)
    return Evidence(log_p, effect)


def clustering_evidence(contrast: Contrast, dependence: Dependence) -> Evidence:
    """Does each series follow its own values a horizon or more before?"""
    normal = np.maximum(dependence.clustering(contrast.value[None])[0], 0)
    # The larger of two one-sided scores is as likely as one two-sided score.
    return Evidence(_two_sided(normal), normal / np.sqrt(contrast.value.shape[-1]))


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
    cut = min(max(cut, 1), periods - 1)
    return (0, cut) if abs(value[:cut].mean()) > abs(value[cut:].mean()) else (cut, periods)


def centred_where(value: Array, where: Array) -> Array:
    """Deviations from the mean of the periods `where`, and zero in the others."""
    mean = ratio((value * where).sum(axis=-1), where.sum(axis=-1))
    return (value - mean[:, None]) * where
