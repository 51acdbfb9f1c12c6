"""A test of uniformity that may be looked at after every period."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxcal._support import Remark, option_name, warn_caller
from jaxcal.stats._arrays import MIN_PERIODS, Array, PerSeries, as_pit, per_series, refuse
from jaxcal.stats._dependence import Dependence, check_horizon

# Beta laws that lean to either end by three degrees, crowd both ends, or avoid them.
_LEANING = ((1.1, 0.8), (1.2, 0.6), (1.3, 0.35))
_ALTERNATIVES = (*_LEANING, *(x[::-1] for x in _LEANING), (0.65, 0.65), (1.7, 1.7))
# Half of the prior is on a fault from the start, and a quarter on one within this many periods.
_TYPICAL_START = 200
# A point counts as its cell, which bounds what a PIT of exactly 0 or 1 can prove.
_CELLS = 200
_LARGEST_LOG = 700
# In standard errors: the dependence beyond the horizon that earns a warning.
_CLEAR = 3


@dataclass(frozen=True)
class SequentialResult:
    """The evidence against calibration, period by period.

    Attributes:
        statistic: The largest of `evalues`.
        pvalue: One over that, and at most 1. It is valid however often it is looked at.
        evalues: The evidence after each period, (..., T). For a calibrated forecast, the chance
            that it ever reaches 20 is at most 1 in 20.
        horizon: As given.
    """

    statistic: PerSeries
    pvalue: PerSeries
    evalues: Array
    horizon: int


def sequential_test(
    pit: ArrayLike, *, upper: ArrayLike | None = None, horizon: int = 1
) -> SequentialResult:
    """Test that PITs are uniform, with a p-value that stays valid however often one looks.

    Run it on the whole history each time, from the same first period. It keeps no state.

    The evidence is the ranks' likelihood ratio against the uniform, averaged over eight beta laws
    and over the period in which a fault begins. It is a martingale, so by Ville's inequality it
    reaches 1/α with probability at most α. At horizon h, each of the h interleaved series has its
    own, and the largest is divided by h. A point PIT must be continuous.

    Args:
        pit: PITs (..., T) in order of time or, with `upper`, their lower bounds.
        upper: The upper bounds. An ensemble's PITs need both: `pit_lower` and `pit_upper`.
        horizon: How many periods ahead the furthest forecast looks. Forecasts this far apart
            must not overlap.

    Warns:
        CalibrationWarning: If PITs a horizon or more apart are dependent.

    >>> sequential_test(np.full(20, 0.9), upper=np.ones(20)).pvalue < 0.001
    True
    """
    check_horizon(0 if horizon is None else horizon)
    lower = as_pit(pit, "pit", fewest=1)
    upper = lower if upper is None else as_pit(upper, "upper", fewest=1)
    if upper.shape != lower.shape:
        raise ValueError(
            f"pit has shape {lower.shape} and upper {upper.shape}. Give them one shape."
        )
    refuse(upper < lower, "upper", "is below pit. Pass the lower bounds first.")
    warn_caller(dependent_beyond(lower, upper, horizon))
    return sequential_evidence(lower, upper, horizon)


def dependent_beyond(lower: Array, upper: Array, horizon: int) -> list[Remark]:
    """The warning for PITs that contradict the horizon. Several series are judged together."""
    periods = lower.shape[-1]
    if periods < horizon + MIN_PERIODS:
        return []
    pit = (lower + upper).reshape(-1, 1, periods) / 2
    scores = Dependence.of(pit[:, :0], horizon).clustering(pit)
    # The larger of two normal scores has a mean below this.
    if (scores.mean() - 0.6) * np.sqrt(len(scores)) < _CLEAR - 0.6:
        return []
    text = (
        f"Periods {horizon} apart are dependent. If those forecasts overlap, an alarm may be "
        f"false: raise {option_name('horizon')} to the number of periods that they look ahead. If "
        "they do not, the forecast's fault comes and goes."
    )
    return [Remark(text, "contradicted_horizon")]


def sequential_evidence(lower: Array, upper: Array, horizon: int) -> SequentialResult:
    """`sequential_test` on checked intervals."""
    cell, is_point = np.minimum(np.floor(lower * _CELLS), _CELLS - 1), upper - lower < 1e-9
    lower = np.where(is_point, cell / _CELLS, lower)
    upper = np.where(is_point, (cell + 1) / _CELLS, upper)
    logs: Array = np.zeros(lower.shape)
    # Each of the interleaved series is a martingale. Their mean is not, so Bonferroni joins them.
    for k in range(min(horizon, logs.shape[-1])):
        path = _log_evidence(lower[..., k::horizon], upper[..., k::horizon])
        held = path[..., np.arange(logs.shape[-1] - k) // horizon]
        logs[..., k:] = np.maximum(logs[..., k:], held) if k else held
    evalues = np.exp(np.minimum(logs, _LARGEST_LOG)) / horizon
    most = evalues.max(axis=-1)
    return SequentialResult(per_series(most), per_series(1 / np.maximum(most, 1)), evalues, horizon)


def _log_evidence(lower: Array, upper: Array) -> Array:
    """The likelihood ratio, averaged over the alternatives and over when a fault may begin."""
    ends, index = np.unique([lower, upper], return_inverse=True)
    index = index.reshape(2, *lower.shape)
    yet_to_start = _TYPICAL_START / (_TYPICAL_START + np.arange(lower.shape[-1])) / 2
    log_prior = np.log(-np.diff(yet_to_start, prepend=1))
    total = np.broadcast_to(np.log(yet_to_start), lower.shape)
    for a, b in _ALTERNATIVES:
        below, at_most = special.betainc(a, b, ends)[index]
        steps = np.log(np.maximum(at_most - below, 1e-300) / (upper - lower))
        path = np.cumsum(steps, axis=-1)
        since_any_start = path + np.logaddexp.accumulate(log_prior - (path - steps), axis=-1)
        total = np.logaddexp(total, since_any_start - np.log(len(_ALTERNATIVES)))
    return total
