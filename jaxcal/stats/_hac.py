"""Long-run (HAC) covariance matrices in O(T log T)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from jaxcal._support import option, spelled
from jaxcal.stats._arrays import (
    Array,
    PerSeries,
    as_series,
    is_constant,
    is_count,
    per_series,
    refuse_constant,
    unit_of,
)
from jaxcal.stats._bandwidth import andrews_bandwidth, bandwidth_limit

KERNELS = ("qs", "bartlett", "ewc")
# Andrews and Monahan's (1992) bound, which keeps the recolouring finite.
_MAX_ROOT = 0.97


class LongRun(NamedTuple):
    """Estimates for n groups of k series."""

    covariance: Array  # (n, k, k)
    lags: Array  # (n,): the bandwidth, or the number of cosine terms
    df: Array  # (n,): degrees of freedom of the estimate; infinite for a kernel


@dataclass(frozen=True)
class Hac:
    """A checked choice of estimator. Its methods take series of shape (n, k, T)."""

    kernel: str = "qs"
    lags: int | None = None
    prewhiten: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, str) or self.kernel not in KERNELS:
            raise ValueError(f"kernel must be 'qs', 'bartlett' or 'ewc', but is {self.kernel!r}.")
        if self.lags is not None and not (is_count(self.lags) and self.lags >= 0):
            raise ValueError(
                f"lags must be a whole number from 0 up, or None to choose it from the data, "
                f"but is {self.lags!r}."
            )
        if not isinstance(self.prewhiten, bool | np.bool_):
            raise ValueError(f"prewhiten must be True or False, but is {self.prewhiten!r}.")
        if self.kernel == "ewc" and (self.lags is not None or self.prewhiten):
            raise ValueError(
                f"{option(kernel='ewc')} takes neither lags nor prewhiten: its number of terms "
                "follows from the number of periods. Leave them out, or use "
                f"{option(kernel='qs')}."
            )

    def check_periods(self, periods: int) -> None:
        if self.lags is not None and self.lags >= periods:
            raise ValueError(
                f"{option(lags=self.lags)} needs more than the {periods} periods given. "
                f"Use fewer lags, or {spelled(python='lags=None', command='no --lags')}."
            )
        if self.kernel == "ewc" and cosine_terms(periods) < 2:
            raise ValueError(
                f"{option(kernel='ewc')} needs at least 12 periods, but there are {periods}. "
                f"Use {option(kernel='qs')}."
            )

    def estimate(self, x: Array) -> LongRun:
        """The long-run covariance of `x` about zero."""
        count, _, periods = x.shape
        if self.kernel == "ewc":
            terms = cosine_terms(periods)
            cosines = fft.dct(x, norm="ortho")[..., 1 : terms + 1]
            covariance = cosines @ cosines.swapaxes(1, 2) / terms
            return LongRun(covariance, np.full(count, terms), np.full(count, float(terms)))
        if self.prewhiten:
            x, recolour = _prewhiten(x)
        if self.lags is None:
            lags = andrews_bandwidth(x, self.kernel, periods).astype(int)
        else:
            lags = np.full(count, self.lags)
        covariance = _kernel_sum(x, self.kernel, lags) / (periods - 1)
        if self.prewhiten:
            covariance = recolour @ covariance @ recolour.swapaxes(1, 2)
        return LongRun(covariance, lags, np.full(count, np.inf))

    def estimate_under_null(
        self, x: Array, *, centre: Array | None = None, variance: Array | None = None
    ) -> LongRun:
        """As `estimate`, but keeping a test's power where the mean is in truth far from zero.

        Series whose automatic bandwidth exceeds `bandwidth_limit` get a plain kernel estimate at
        that limit: prewhitening would find the same false unit root, and cosines no variance.
        """
        result = self.estimate(x)
        if self.lags == 0 and not self.prewhiten:
            return result
        periods = x.shape[-1]
        kernel = "qs" if self.kernel == "ewc" else self.kernel
        if centre is None:
            centre = x.mean(axis=-1, keepdims=True)
        limit = bandwidth_limit(x, centre, kernel, variance)
        displaced = andrews_bandwidth(x, kernel, periods) > limit
        if displaced.any():
            if self.lags is None:
                result.lags[displaced] = limit[displaced]
            sums = _kernel_sum(x[displaced], kernel, result.lags[displaced])
            result.covariance[displaced] = sums / (periods - 1)
            result.df[displaced] = np.inf
        return result


def hac_covariance(
    x: ArrayLike,
    *,
    kernel: str = "qs",
    lags: int | None = None,
    prewhiten: bool = False,
    demean: bool = True,
) -> PerSeries:
    """The long-run covariance of k series: T times the covariance of their means.

    The kernels, with l the lag and b the bandwidth:

    - "qs": quadratic spectral weights at l / b, over all lags. By default b is 1.3221 (α(2)
      T)^(1/5), rounded up, and at most T.
    - "bartlett": weights 1 − l / (b + 1). By default b is 1.1447 (α(1) T)^(1/3), rounded up, and at
      most T / 2.
    - "ewc": the mean square of the first floor(0.4 T^(2/3)) cosine transforms. It needs 12 periods,
      and takes neither `lags` nor `prewhiten`. Its p-values come from t and F laws, which helps the
      t-test in short, dependent samples.

    α is Andrews' AR(1) plug-in, fitted without an intercept and with equal weights on the series.
    Autocovariances have the divisor T − 1. Prewhitening fits no intercept, and its largest root is
    at most 0.97. Knüppel's test, the fluctuation test and `hac_t_test(impose_null=True)` take the
    variance about zero, and the other tests about the fitted mean.

    Taken about zero, a large mean looks like a unit root. Andrews' bandwidth then explodes, and the
    worse the forecast, the *larger* the p-value. So the bandwidth is limited to max(1, b₀) / q²,
    where q is the share of the series' mean square that its mean explains, and b₀ is the bandwidth
    of the demeaned series, with its autocovariance measured against the variance under the null.
    The limit is out of reach until q nears one half. Where it binds, prewhitening is skipped and
    `"ewc"` gives way to `"qs"`. An observation beyond every member in nearly all of 50 periods then
    has p < 10⁻⁵ with every kernel.

    A bandwidth set with `lags` is never changed. Keep it well below T / 10, since each block of
    Knüppel's statistic cannot much exceed T / `lags`.

    Args:
        x: Shape (..., k, T), giving (..., k, k); or one series (T,), giving its long-run variance.
        kernel: "qs" (quadratic spectral), "bartlett", or "ewc" (equal-weighted cosines).
        lags: The bandwidth; 0 assumes no autocorrelation. None uses Andrews' AR(1) rule on the
            standardised series.
        prewhiten: Filter by a VAR(1) first, and recolour the estimate.
        demean: Subtract each series' mean. "ewc" ignores the mean in any case.

    >>> hac_covariance([1.0, 2.0, 3.0, 4.0, 5.0], lags=0)
    2.5
    """
    hac = Hac(kernel, lags, prewhiten)
    series = as_series(x, "x")
    hac.check_periods(series.shape[-1])
    refuse_constant(is_constant(series), "x")
    groups = series.reshape(-1, *np.atleast_2d(series).shape[-2:])
    unit = unit_of(groups)
    groups = groups / unit
    if demean:
        groups -= groups.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.mean(groups**2, axis=-1, keepdims=True))
    covariance = hac.estimate(groups / spread).covariance * spread * spread.swapaxes(1, 2)
    try:
        with np.errstate(over="raise", under="raise"):
            covariance = covariance * unit * unit.swapaxes(1, 2)
    except FloatingPointError:
        raise ValueError(
            "The covariance of x is beyond the range of float64. Express x in other units."
        ) from None
    return per_series(covariance.reshape(series.shape[:-1] + series.shape[-2:-1]))


def cosine_terms(periods: int) -> int:
    """floor(0.4 T^(2/3)), the rule of Lazarus, Lewis, Stock and Watson (2018)."""
    return int(0.4 * periods ** (2 / 3) + 1e-9)


def _kernel_sum(x: Array, kernel: str, lags: Array) -> Array:
    """Σₛ Σₜ w(s − t) xₛ xₜ', as a weighted sum over the periodogram."""
    if not lags.any():
        return x @ x.swapaxes(1, 2)
    periods = x.shape[-1]
    reach = periods - 1 if kernel == "qs" else min(int(lags.max()), periods - 1)
    size = fft.next_fast_len(periods + reach, real=True)
    distinct, which = np.unique(lags, return_inverse=True)
    weights = _lag_weights(kernel, distinct[:, None], np.arange(reach + 1))
    window = (2 * fft.rfft(weights, size).real - 1) / size
    window[:, 1 : (size + 1) // 2] *= 2  # these frequencies stand for their negatives too
    spectrum = fft.rfft(x, size)
    weighted = spectrum * window[which, None, :]
    return weighted.view(np.float64) @ spectrum.view(np.float64).swapaxes(1, 2)


def _lag_weights(kernel: str, bandwidth: Array, lag: Array) -> Array:
    if kernel == "bartlett":
        return np.maximum(1 - lag / (bandwidth + 1), 0)
    z = 1.2 * np.pi * np.maximum(lag, 1) / np.maximum(bandwidth, 1)
    # The closed form cancels for small z.
    weights = np.where(z < 1e-2, 1 - z**2 / 10 + z**4 / 280, 3 * (np.sin(z) / z - np.cos(z)) / z**2)
    return np.where(lag == 0, 1.0, weights * (bandwidth > 0))


def _prewhiten(x: Array) -> tuple[Array, Array]:
    """The residuals of a VAR(1) without intercept, and the matrix (I − A)⁻¹ that undoes it."""
    past, present = x[..., :-1], x[..., 1:]
    inverse = np.linalg.pinv(past @ past.swapaxes(1, 2), 1e-11, hermitian=True)
    slope = present @ past.swapaxes(1, 2) @ inverse
    root = np.abs(np.linalg.eigvals(slope)).max(axis=-1)
    slope *= (_MAX_ROOT / np.maximum(root, _MAX_ROOT))[:, None, None]
    return present - slope @ past, np.linalg.inv(np.eye(x.shape[1]) - slope)
