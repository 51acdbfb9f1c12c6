"""Giacomini and Rossi's (2010) fluctuation test."""

from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxcal.stats._arrays import (
    Array,
    PerSeries,
    as_series,
    check_level,
    is_constant,
    is_count,
    mean_product,
    over_series,
    refuse_constant,
    unit_of,
)
from jaxcal.stats._hac import Hac
from jaxcal.stats._slepian import moving_sum_critical_value, moving_sum_pvalue


@dataclass(frozen=True)
class FluctuationResult:
    """The outcome of a fluctuation test.

    Attributes:
        statistic: The largest absolute value of `path`.
        pvalue: The probability of a larger one if the mean is zero throughout.
        path: Shape (..., T − window + 1). Entry i is the standardised mean of periods i to
            i + window − 1.
        window: The number of periods in a window.
        critical_value: The test rejects at the given level if `path` leaves ± this value.
        lags: The bandwidth; for "ewc", the number of cosine terms.
    """

    statistic: PerSeries
    pvalue: PerSeries
    path: Array
    window: int
    critical_value: float
    lags: PerSeries


def fluctuation_test(
    x: ArrayLike,
    *,
    window: float = 0.3,
    level: float = 0.05,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
) -> FluctuationResult:
    """Test that a series has mean zero at all times, from its means over a rolling window.

    It sees stretches of over- and underconfidence that cancel in `hac_t_test`.

    Giacomini and Rossi's statistic is the largest absolute mean over a rolling window, in standard
    errors. The result has the whole `path` and its `critical_value`. The p-value comes from the
    limit process: exactly for windows of at least half the sample, and from its exit rate for
    shorter ones, with Siegmund's correction for a finite window. At T = 500 the 5% and 10% critical
    values are within 0.03 of the authors' simulated table. Under serial dependence the test is
    conservative, because it takes the variance about zero.

    Args:
        x: Series (..., T), such as realized minus expected scores.
        window: A share of the periods, between 0 and 1, or their number as an integer.
        level: The significance level of `critical_value`.
        kernel: "qs", "bartlett" or "ewc"; see `hac_covariance`. The variance is taken about
            zero, over the whole sample.
        lags: The bandwidth; None chooses it from the data.
        prewhiten: Filter the series by an AR(1) first.

    >>> x = np.random.default_rng(0).normal(size=400) + np.repeat([0.6, -0.6], 200)
    >>> fluctuation_test(x).pvalue < 0.01
    True
    """
    hac = Hac(kernel, lags, prewhiten)
    check_level(level)
    series = as_series(x, "x")
    periods = series.shape[-1]
    hac.check_periods(periods)
    size = _window_size(window, periods)
    refuse_constant(is_constant(series), "x")
    statistic, pvalue, path, used = over_series(partial(_test_rows, window=size, hac=hac), series)
    critical_value = moving_sum_critical_value(float(level), size, periods)
    return FluctuationResult(statistic, pvalue, path, size, critical_value, used)


def _window_size(window: float, periods: int) -> int:
    if is_count(window) and 2 <= window < periods:
        return int(window)
    if isinstance(window, Real) and 0 < window < 1:
        return int(np.clip(round(window * periods), 2, periods - 1))
    raise ValueError(
        f"window must be a share between 0 and 1, or a whole number of periods from 2 to "
        f"{periods - 1}, but is {window!r}."
    )


def _moving_sums(x: Array, window: int) -> Array:
    """Sums over each run of `window` periods, (..., T − window + 1)."""
    totals = np.cumsum(x, axis=-1)
    sums = totals[..., window - 1 :].copy()
    sums[..., 1:] -= totals[..., :-window]
    return sums


def _local_level(x: Array) -> Array:
    """The mean of the periods just before or just after, whichever is nearer: it keeps steps."""
    span = max(x.shape[-1] // 4, 4)
    means = _moving_sums(x, span) / span
    before = np.pad(means, [(0, 0), (span - 1, 0)], mode="edge")
    after = np.pad(means, [(0, 0), (0, span - 1)], mode="edge")
    return np.where(np.abs(x - before) < np.abs(x - after), before, after)


def _test_rows(x: Array, window: int, hac: Hac) -> tuple[Array, ...]:
    x = x / unit_of(x)
    sums = _moving_sums(x, window)
    long_run = hac.estimate_under_null(x[:, None], centre=_local_level(x)[:, None])
    least = np.finfo(np.float64).eps * mean_product(x, x)
    path = sums / np.sqrt(window * np.maximum(long_run.covariance[:, 0, 0], least))[:, None]
    if hac.kernel == "ewc":
        # Few cosine terms give each entry a t law; the limit law wants it normal.
        tail = np.maximum(special.stdtr(long_run.df[:, None], -np.abs(path)), 1e-300)
        path = np.copysign(special.ndtri(tail), path)
    statistic = np.abs(path).max(axis=-1)
    return statistic, moving_sum_pvalue(statistic, window, x.shape[-1]), path, long_run.lags
