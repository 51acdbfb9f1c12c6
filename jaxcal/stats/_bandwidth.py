"""Automatic bandwidths for kernel HAC estimators. Series are (n, k, T); results are (n,)."""

import numpy as np

from jaxcal.stats._arrays import Array, mean_product, ratio

_MAX_CORRELATION = 1 - 1e-6


def andrews_bandwidth(x: Array, kernel: str, periods: int) -> Array:
    """Andrews' (1991) plug-in from AR(1) fits without intercept, rounded up."""
    bandwidth = np.ceil(_plug_in(*_fit_ar1(x, 0.0), kernel, periods))
    return np.minimum(bandwidth, round(periods / 2) if kernel == "bartlett" else periods)


def bandwidth_limit(x: Array, centre: Array, kernel: str, variance: Array | None) -> Array:
    """The widest bandwidth that dependence, rather than a false null, can account for.

    To a fit without intercept, a mean far from zero looks like a unit root. The bandwidth then
    grows until the test has no power. The limit is the bandwidth of `x - centre` times a slack,
    which is vast while `centre` explains little of `x` and falls to 1 as it explains all.
    Wiggles that are small beside the `variance` under the null count as little dependence; where
    that is unknown, so do those that are small beside the centre.
    """
    offset = mean_product(centre, centre)
    explained = ratio(offset.sum(axis=-1), mean_product(x, x).sum(axis=-1))
    variance = offset / 4 if variance is None else variance
    bandwidth = _plug_in(*_fit_ar1(x - centre, variance), kernel, x.shape[-1])
    return np.round(np.maximum(bandwidth, 1) / np.clip(explained, 1e-3, 1) ** 2)


def _fit_ar1(x: Array, least_variance: Array | float) -> tuple[Array, Array]:
    past, present = x[..., :-1], x[..., 1:]
    variance, covariance = mean_product(past, past), mean_product(past, present)
    rho = ratio(covariance, np.maximum(variance, least_variance))
    rho = np.clip(rho, -_MAX_CORRELATION, _MAX_CORRELATION)
    residual = present - rho[..., None] * past
    return rho, mean_product(residual, residual)


def _plug_in(rho: Array, innovation: Array, kernel: str, periods: int) -> Array:
    weight = innovation**2 / (1 - rho) ** 4
    if kernel == "bartlett":
        constant, power, alpha = 1.1447, 1 / 3, 4 * rho**2 / (1 - rho**2) ** 2
    else:
        constant, power, alpha = 1.3221, 1 / 5, 4 * rho**2 / (1 - rho) ** 4
    weight = weight + np.finfo(np.float64).tiny  # an exact fit leaves no innovation to weigh by
    return constant * (periods * (weight * alpha).sum(axis=-1) / weight.sum(axis=-1)) ** power
