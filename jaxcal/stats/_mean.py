"""Tests that realized and expected scores agree on average."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from jaxcal.stats._arrays import (
    Array,
    PerSeries,
    as_series,
    is_constant,
    mean_product,
    over_series,
    refuse_constant,
    refuse_series,
    unit_of,
)
from jaxcal.stats._hac import Hac

# Relative variation below this is the rounding of scores that were computed in float32.
_FLOAT32_NOISE = 1e-6


@dataclass(frozen=True)
class MeanResult:
    """The outcome of a HAC t-test, or of the default entropy test.

    Attributes:
        statistic: `mean / stderr`. The default entropy test first divides each period by its own
            standard deviation under the null.
        pvalue: Two-sided, from the normal law; for "ewc", from Student's t.
        mean: The sample mean.
        stderr: Its HAC standard error.
        lags: The bandwidth; for "ewc", the number of cosine terms.
    """

    statistic: PerSeries
    pvalue: PerSeries
    mean: PerSeries
    stderr: PerSeries
    lags: PerSeries


@dataclass(frozen=True)
class RegressionResult:
    """The outcome of regressing realized on expected scores.

    Attributes:
        statistic: The Wald statistic for an intercept of 0 and a slope of 1.
        pvalue: From χ²(2); for "ewc", from Hotelling's T².
        intercept: The least-squares intercept.
        slope: The least-squares slope.
        lags: The bandwidth; for "ewc", the number of cosine terms.
    """

    statistic: PerSeries
    pvalue: PerSeries
    intercept: PerSeries
    slope: PerSeries
    lags: PerSeries


def hac_t_test(
    x: ArrayLike,
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
    impose_null: bool = False,
) -> MeanResult:
    """Test that a serially dependent series has mean zero.

    Args:
        x: Series (..., T), such as realized minus expected scores.
        kernel: "qs", "bartlett" or "ewc"; see `hac_covariance`.
        lags: The bandwidth; None chooses it from the data.
        prewhiten: Filter the series by an AR(1) first.
        impose_null: Take the variance about zero instead of about the sample mean.

    >>> round(hac_t_test([1.0, 2.0, 3.0, 4.0, 5.0], lags=0).statistic, 3)
    4.243
    """
    hac = Hac(kernel, lags, prewhiten)
    series = as_series(x, "x")
    hac.check_periods(series.shape[-1])
    refuse_constant(is_constant(series), "x")
    return MeanResult(*over_series(partial(_t_rows, hac=hac, impose_null=impose_null), series))


def _t_rows(x: Array, hac: Hac, impose_null: bool) -> tuple[Array, ...]:
    unit = unit_of(x)
    x = (x / unit)[:, None]
    mean = x.mean(axis=-1, keepdims=True)
    centred = x - mean
    long_run = hac.estimate_under_null(x) if impose_null else hac.estimate(centred)
    # A strictly periodic series has no long-run variance, and rounding may make it negative.
    least = np.finfo(np.float64).eps * mean_product(centred, centred)[:, 0]
    stderr = np.sqrt(np.maximum(long_run.covariance[:, 0, 0], least) / x.shape[-1])
    statistic = mean.ravel() / stderr
    tail = np.where(
        np.isfinite(long_run.df),
        special.stdtr(long_run.df, -np.abs(statistic)),
        special.ndtr(-np.abs(statistic)),
    )
    return statistic, 2 * tail, mean.ravel() * unit[:, 0], stderr * unit[:, 0], long_run.lags


def regression_test(
    realized: ArrayLike,
    expected: ArrayLike,
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
) -> RegressionResult:
    """Test for intercept 0 and slope 1 in the regression of realized on expected scores.

    `expected` must be exact, or come from many draws. The sampling noise of a small ensemble
    pulls the slope away from 1 even if the forecast is calibrated.

    Args:
        realized: The scores that the forecasts got, (..., T).
        expected: The scores that they expected, (..., T). They must vary over time.
        kernel: "qs", "bartlett" or "ewc"; see `hac_covariance`.
        lags: The bandwidth; None chooses it from the data.
        prewhiten: Filter by a VAR(1) first.
    """
    hac = Hac(kernel, lags, prewhiten)
    y, x = as_series(realized, "realized"), as_series(expected, "expected")
    if x.shape != y.shape:
        raise ValueError(
            f"realized has shape {y.shape}, but expected has shape {x.shape}. "
            "Give one expected score for each realized score."
        )
    hac.check_periods(x.shape[-1])
    x_unit, y_unit = unit_of(x), unit_of(y)
    refuse_series(
        is_constant(x) | (np.ptp(x / x_unit, axis=-1) < _FLOAT32_NOISE * _is_float32(x)),
        "expected",
        "is constant over time, so the slope cannot be told from the intercept. The forecast's "
        "uncertainty never changes: use hac_t_test(realized - expected).",
    )
    refuse_constant(is_constant(y), "realized")
    standard_x, standard_y = _standardise(x / x_unit), _standardise(y / y_unit)
    refuse_series(
        1 - mean_product(standard_x, standard_y) ** 2 < 1e-14,
        "realized",
        "is an exact linear function of expected, which leaves no variance to test against. "
        "Check that the two are different series.",
    )
    return RegressionResult(*over_series(partial(_regression_rows, hac=hac), y, x))


def _is_float32(x: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.asarray((x.astype(np.float32) == x).all(axis=-1))


def _standardise(x: Array) -> Array:
    centred = x - x.mean(axis=-1, keepdims=True)
    return centred / np.sqrt(mean_product(centred, centred))[..., None]


def _regression_rows(y: Array, x: Array, hac: Hac) -> tuple[Array, ...]:
    # Orthonormal regressors make the test, and its bandwidth, free of units and offsets.
    x_unit, y_unit = unit_of(x), unit_of(y)
    x, y = x / x_unit, y / y_unit
    regressors = np.stack([np.ones_like(x), _standardise(x)], axis=1)
    fitted, null = mean_product(regressors, y[:, None]), mean_product(regressors, x[:, None])
    residual = y - np.einsum("nk,nkt->nt", fitted, regressors)
    long_run = hac.estimate(regressors * residual[:, None])
    gap = fitted - null * (x_unit / y_unit)
    precision = np.linalg.pinv(long_run.covariance, hermitian=True)
    statistic = x.shape[-1] * np.einsum("ni,nij,nj->n", gap, precision, gap)
    if hac.kernel == "ewc":
        terms = long_run.df
        pvalue = special.fdtrc(2, terms - 1, statistic * (terms - 1) / (2 * terms))
    else:
        pvalue = special.chdtrc(2, statistic)
    slope = fitted[:, 1] / null[:, 1]
    intercept = (fitted[:, 0] - slope * null[:, 0]) * y_unit[:, 0]
    return statistic, pvalue, intercept, slope * (y_unit / x_unit)[:, 0], long_run.lags
