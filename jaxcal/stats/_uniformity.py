"""Berkowitz's and Neyman's tests of uniformity, for continuous PITs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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
    refuse,
    refuse_constant,
)


@dataclass(frozen=True)
class BerkowitzResult:
    """The outcome of Berkowitz's test.

    Attributes:
        statistic: The likelihood ratio, χ²(2) under uniformity.
        pvalue: Its upper tail probability.
        mean: The fitted mean of Φ⁻¹(PIT); 0 under uniformity.
        variance: The fitted unconditional variance; 1 under uniformity.
        autocorrelation: The fitted AR(1) coefficient, which is not tested.
    """

    statistic: PerSeries
    pvalue: PerSeries
    mean: PerSeries
    variance: PerSeries
    autocorrelation: PerSeries


@dataclass(frozen=True)
class NeymanResult:
    """The outcome of Neyman's smooth test.

    Attributes:
        statistic: The sum of the squared components, χ²(`df`) under uniformity.
        pvalue: Its upper tail probability.
        df: The number of components.
        components: Shape (..., df), each standard normal under uniformity. The first is positive
            for a rising histogram, the second for a U-shaped one.
    """

    statistic: PerSeries
    pvalue: PerSeries
    df: int
    components: Array


def neyman_test(pit: ArrayLike, *, moments: int = 4) -> NeymanResult:
    """Neyman's (1937) smooth test of uniformity, from Legendre polynomials of the PITs.

    It assumes independent PITs, so it does not suit multi-step forecasts.

    Args:
        pit: Continuous PITs (..., T).
        moments: The number of polynomials.
    """
    if not is_count(moments) or moments < 1:
        raise ValueError(f"moments must be a whole number from 1 up, but is {moments!r}.")
    series = as_pit(pit, "pit")
    refuse_constant(is_constant(series), "pit")
    statistic, pvalue, components = over_series(partial(_neyman_rows, moments=moments), series)
    return NeymanResult(statistic, pvalue, int(moments), components)


def _neyman_rows(pit: Array, moments: int) -> tuple[Array, ...]:
    sums = np.polynomial.legendre.legvander(2 * pit - 1, moments)[..., 1:].sum(axis=1)
    components = sums * np.sqrt((2 * np.arange(1, moments + 1) + 1) / pit.shape[-1])
    statistic = (components**2).sum(axis=-1)
    return statistic, special.chdtrc(moments, statistic), components


def berkowitz_test(pit: ArrayLike) -> BerkowitzResult:
    """Berkowitz's (2001) likelihood-ratio test, in its form for multi-step forecasts.

    It fits a Gaussian AR(1) to Φ⁻¹(PIT) by exact maximum likelihood, and tests for mean 0 and
    unconditional variance 1. The autocorrelation is free under both hypotheses.

    Args:
        pit: Continuous PITs (..., T), strictly between 0 and 1.
    """
    series = as_pit(pit, "pit")
    refuse(
        (series == 0) | (series == 1),
        "pit",
        "is exactly 0 or 1, whose normal quantile is infinite. Use the pooled estimator's PITs, "
        "which lie strictly between, or knueppel_test.",
    )
    normal = special.ndtri(series)
    refuse_constant(is_constant(series) | is_constant(normal), "pit")
    return BerkowitzResult(*over_series(_berkowitz_rows, normal))


def _berkowitz_rows(z: Array) -> tuple[Array, ...]:
    periods = z.shape[-1]
    average = z.mean(axis=-1, keepdims=True)
    z = z - average
    squares = (z**2).sum(axis=-1, keepdims=True)
    lagged = (z[:, 1:] * z[:, :-1]).sum(axis=-1, keepdims=True)
    ends, end_squares = z[:, :1] + z[:, -1:], z[:, :1] ** 2 + z[:, -1:] ** 2

    def variance(rho: Array, shift: Array) -> Array:
        """The unconditional variance implied by the innovations, if the mean is average + shift."""
        innovations = (
            squares - 2 * rho * lagged + rho**2 * (squares - end_squares)
            - 2 * shift * rho * (1 - rho) * ends
            + shift**2 * (1 - rho) * (periods * (1 - rho) + 2 * rho)
        )  # fmt: skip
        return np.maximum(innovations, 1e-15 * squares) / (periods * (1 - rho**2))

    def best_shift(rho: Array) -> Array:
        return rho * ends / (periods * (1 - rho) + 2 * rho)

    def free(rho: Array) -> Array:
        fit = np.log(variance(rho, best_shift(rho))) + 1
        return periods * fit + (periods - 1) * np.log1p(-(rho**2))

    def restricted(rho: Array) -> Array:
        return periods * variance(rho, -average) + (periods - 1) * np.log1p(-(rho**2))

    rho = _best_correlation(free, len(z))
    statistic = np.maximum(restricted(_best_correlation(restricted, len(z))) - free(rho), 0)
    shift = best_shift(rho)
    outputs = statistic, special.chdtrc(2, statistic), average + shift, variance(rho, shift), rho
    return tuple(output[:, 0] for output in outputs)


def _best_correlation(deviance: Callable[[Array], Array], series: int) -> Array:
    """Minimise over (−1, 1) on ever finer grids; the restricted deviance can have two minima."""
    best, reach = np.zeros((series, 1)), 8.0
    for points in (65, *[9] * 10):
        grid = best + np.linspace(-reach, reach, points)
        best = np.take_along_axis(grid, deviance(np.tanh(grid)).argmin(axis=1)[:, None], axis=1)
        reach *= 2 / (points - 1)
    return np.tanh(best)
