"""Knüppel's (2015) raw-moment test of uniformity under serial dependence."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxcal.stats._arrays import (
    Array,
    PerSeries,
    as_pit,
    is_constant,
    is_count,
    over_series,
    ratio,
    refuse,
    refuse_constant,
    refuse_series,
)
from jaxcal.stats._hac import Hac, LongRun
from jaxcal.stats._moments import NEGLIGIBLE, pit_moments


@dataclass(frozen=True)
class KnueppelResult:
    """The outcome of Knüppel's test, or of the default GBT test.

    Attributes:
        statistic: χ² with `df` degrees of freedom under uniformity.
        pvalue: Its upper tail probability.
        df: The number of moments that count. Tiny ensembles and heavy ties lower it, possibly
            to a fraction.
        lags_odd: The bandwidth for the odd moments; for "ewc", the number of cosine terms. For
            the default GBT test, the factor for dependence less one, rounded.
        lags_even: The same for the even moments.
    """

    statistic: PerSeries
    pvalue: PerSeries
    df: PerSeries
    lags_odd: PerSeries
    lags_even: PerSeries


def knueppel_test(
    pit: ArrayLike,
    *,
    upper: ArrayLike | None = None,
    moments: int = 4,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
) -> KnueppelResult:
    """Test that PITs are uniform, allowing for serial dependence.

    With s = √12 (u − ½), uniformity gives s, s² − 1, s³ and s⁴ − 1.8 a mean of zero. The
    statistic adds a HAC Wald statistic for the odd moments to one for the even moments.

    Each pair has a bandwidth of its own. With "ewc", each Hotelling statistic is first put on the
    χ² scale. Averaged over an interval, the powers keep a mean of exactly zero for any number of
    members and any ties, and no random number is drawn. J < 4 members leave only J degrees of
    freedom. With ties, three adjustments set in gradually:

    1. Correlated blocks. Ties correlate the odd moments with the even ones, so each moment is
       cleared of the lower ones of the other parity. The degree rises from 0 to 1 as the intervals'
       mean squared width exceeds that of the narrowest (taken as at most ⅓) by up to 0.02.
    2. Fewer moments. With mostly tied data, the higher moments rest on a handful of periods. A
       moment's information is the sum of squares of what it adds to the lower ones, divided by the
       mean variance of that part within an interval. Its weight rises from 0 to 1 as the
       information goes from 4 to 12. Satterthwaite's approximation turns the weighted sum into a
       χ², so `df` can be a fraction. With 84% zeros, one variable and T = 200, about two moments
       remain.
    3. Rare events. A sample with too few untied periods understates the variance. The variance
       under the null is the uniform's less that within the intervals, and the test makes up half of
       a slight shortfall and 1.2 times a total one. A dry spell is then rejected once about three
       wet periods were expected.

    `knueppel_test` refuses a constant series. `calibration_test` treats one as evidence, and
    refuses only the interval [0, 1] in every period.

    Args:
        pit: PITs (..., T), or their lower bounds if `upper` is given.
        upper: Upper bounds, for the PITs of ensembles and of discrete outcomes. Each power is
            then averaged over its interval, and moments without information are left out.
        moments: How many moments to test, from 2 to 4.
        kernel: "qs", "bartlett" or "ewc"; see `hac_covariance`.
        lags: The bandwidth; None chooses it from the data.
        prewhiten: Filter the moments by a VAR(1) first.

    >>> pit = np.random.default_rng(0).uniform(size=200)
    >>> knueppel_test(pit).pvalue > 0.05, knueppel_test(pit**2).pvalue < 0.001
    (True, True)
    """
    if not is_count(moments) or not 2 <= moments <= 4:
        raise ValueError(f"moments must be 2, 3 or 4, but is {moments!r}.")
    hac = Hac(kernel, lags, prewhiten)
    low, high = _as_intervals(pit, upper)
    refuse_constant(is_constant(low) & is_constant(high), "pit")
    return _moment_test(low, high, moments, hac)


def _as_intervals(pit: ArrayLike, upper: ArrayLike | None) -> tuple[Array, Array]:
    """Checked bounds of PIT intervals that hold some information."""
    low = as_pit(pit, "pit")
    if upper is None:
        return low, low
    high = as_pit(upper, "upper")
    if high.shape != low.shape:
        raise ValueError(
            f"upper has shape {high.shape}, but pit has shape {low.shape}. "
            "Give one upper bound for each lower bound."
        )
    refuse(high < low, "upper", "is below pit. With upper given, pit is the lower bound.")
    refuse_series(
        (high - low).min(axis=-1) == 1,
        "pit",
        "is the constant interval [0, 1], which says nothing about calibration: the observation "
        "ties with every member in every period. Check that the forecast is not a copy of the "
        "observations, and that the reduction can tell the members apart.",
    )
    return low, high


def _moment_test(lower: Array, upper: Array, count: int, hac: Hac) -> KnueppelResult:
    """Knüppel's test on checked intervals."""
    hac.check_periods(lower.shape[-1])
    return KnueppelResult(*over_series(partial(_test_rows, count=count, hac=hac), lower, upper))


def _test_rows(lower: Array, upper: Array, count: int, hac: Hac) -> tuple[Array, ...]:
    moments = pit_moments(lower, upper, count)
    squares, weights, lags = np.zeros_like(moments.weights), moments.weights.copy(), []
    for parity in (0, 1):
        block = np.s_[:, parity::2]
        values = moments.values[block]
        long_run = hac.estimate_under_null(values, variance=moments.null_variance[block])
        squares[block], present = _stepwise_squares(
            values, long_run, moments.unseen_variance[block]
        )
        weights[block] *= present
        lags.append(long_run.lags)
    # Satterthwaite's match of a weighted sum of squares to a χ²; exact for weights of 0 and 1.
    scale = ratio(weights.sum(axis=1), (weights**2).sum(axis=1))
    statistic = scale * (weights * squares).sum(axis=1)
    df = np.maximum(scale * weights.sum(axis=1), 1)
    return statistic, special.chdtrc(df, statistic), df, *lags


def _stepwise_squares(values: Array, long_run: LongRun, unseen: Array) -> tuple[Array, Array]:
    """Split a block's Wald statistic into χ²(1) terms: the first moment, then the second given it.

    Also returns which terms exist, since collinear moments have none.
    """
    periods = values.shape[-1]
    mean, covariance = values.mean(axis=-1), long_run.covariance
    variance = np.einsum("nkk->nk", covariance).copy()
    if values.shape[1] == 2:
        slope = ratio(covariance[:, 0, 1], variance[:, 0] * (variance[:, 0] > NEGLIGIBLE))
        mean[:, 1] -= slope * mean[:, 0]
        variance[:, 1] -= slope * covariance[:, 0, 1]
    # Cosines do not see a constant, so a moment can have a mean and yet no variance.
    variance = np.maximum(variance + unseen, mean**2 / periods)
    present = variance > NEGLIGIBLE
    squares = periods * ratio(mean**2, variance * present)
    cosines = np.isfinite(long_run.df)
    if cosines.any():
        squares[cosines] = _hotelling_to_chi2(squares[cosines], long_run.df[cosines])
    return squares, present


def _hotelling_to_chi2(squares: Array, df: Array) -> Array:
    """Hotelling's T² steps down into independent t statistics; give their χ²(1) equivalents."""
    remaining = df[:, None] - np.arange(squares.shape[1])
    earlier = np.cumsum(squares, axis=1) - squares
    t = np.sqrt(squares * remaining / (df[:, None] + earlier))
    tail = np.maximum(special.stdtr(remaining, -t), np.finfo(np.float64).tiny)
    return special.ndtri(tail) ** 2


def gbt_test(lower: ArrayLike, upper: ArrayLike, **hac: Any) -> KnueppelResult:
    """`knueppel_test` on intervals, except that a constant series is evidence and no mistake.

    An observation that lies beyond every member in every period gives one.
    """
    return _moment_test(*_as_intervals(lower, upper), 4, Hac(**hac))
