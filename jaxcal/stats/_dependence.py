"""The dependence between periods, as the factor by which it widens the variance of a mean.

Overlapping forecasts share errors. Scores show that faintly, as they are near the errors' squares,
and a short sample hides it further. So the factor is the larger of what a series shows itself and
what the errors' autocorrelation r implies for it: 1 + 2 Σ r for the part of the series that is
linear in the errors, and 1 + 2 Σ r² for the rest, which is a bound if the errors are normal.

The errors are four sums of the outcome's ranks in up to 16 variables. A sum over lags covers a
clear run from the first, and clear single lags, as of a weekly cycle or of stations stacked as
periods. With a horizon h it covers the lags below h, and the factor is at most h.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from jaxcal._support import option_name
from jaxcal.stats._arrays import Array, is_count, mean_product, quiet_product, ratio

# In standard errors: a run of lags, or a single one, that is no accident.
_CLEAR_RUN, _CLEAR_LAG = 3.0, 4.0
_MOST_CORRELATED = 0.97
# A sample's autocorrelations are too low, the more so the fewer independent periods it holds.
# These two make up for that, and were set by simulation.
_PERIODS_LOST, _SPANS_LOST = 8, 4
# With fewer horizons than this in the sample, the worst case takes the place of an estimate.
_FEWEST_HORIZONS = 2.5
_RECENT = 10
_LONG, _WIDE = 4096, 64


def check_horizon(horizon: int | None) -> None:
    if horizon is not None and not (is_count(horizon) and horizon >= 1):
        raise ValueError(
            f"{option_name('horizon')} is {horizon!r}. Give the number of periods that a forecast "
            "reaches ahead: a whole number of at least 1."
        )


class Dependence(NamedTuple):
    """What the errors of n samples say, each of T periods."""

    errors: Array  # (n, m, T): uncorrelated, with mean 0 and variance 1 or 0
    linear: Array  # (n,): the factor for a series that is linear in the errors
    even: Array  # (n,): and for one that is uncorrelated with them
    horizon: int | None  # periods this far apart are independent, if the forecast is calibrated
    errors_only: bool = False  # what a series shows beyond the errors does not count

    @classmethod
    def of(
        cls, errors: Array, horizon: int | None = None, *, errors_only: bool = False
    ) -> "Dependence":
        """From a few signed `errors` (n, m, T), of which some may be constant."""
        count, _, periods = errors.shape
        nothing = cls(errors[:, :0], np.ones(count), np.ones(count), horizon, errors_only)
        if horizon == 1:
            return nothing
        errors = _standardized(errors)
        together = errors @ errors.swapaxes(1, 2) / periods
        varying = np.maximum(np.einsum("nmm->n", together), 1)
        # Errors that move together are fewer independent witnesses.
        witnesses = varying**2 / np.maximum(np.einsum("nij,nij->n", together, together), 1)
        each = _autocorrelations(errors)
        kept = _telling_lags(each.sum(axis=1) / varying[:, None], periods, witnesses, horizon)
        if not kept.any():
            return nothing
        # A sample's autocorrelation at lag l carries the weight 1 − l/T already, and only once.
        overlap = 1 - np.arange(1, each.shape[-1] + 1) / periods
        sums = (
            np.sum(np.maximum(each.sum(axis=1), 0) * kept, axis=-1),
            np.sum((each**2).sum(axis=1) / overlap * kept, axis=-1),
        )
        linear, even = (_marked_up(1 + 2 * x / varying, periods) for x in sums)
        values, vectors = np.linalg.eigh(together)
        scales = ratio(np.ones_like(values), np.sqrt(values * (values > 1e-6)))
        errors = quiet_product((vectors * scales[:, None]).swapaxes(1, 2), errors)
        return nothing._replace(errors=errors, linear=linear, even=even)

    def during(self, periods: slice) -> "Dependence":
        return self._replace(errors=self.errors[..., periods])

    def of_errors(self, series: Array, linear: bool = False) -> Array:
        """The factor (n, k) that the errors alone imply for `series` (n, k, T).

        `linear` says that those are linear in errors, if perhaps in other variables' than these.
        """
        if linear or not self.errors.size:
            return np.maximum(self.linear, self.even)[:, None] * np.ones(series.shape[:2])
        slopes = _standardized(series) @ self.errors.swapaxes(1, 2) / series.shape[-1]
        linear_share = np.sum(slopes**2, axis=-1)
        return self.even[:, None] + linear_share * np.maximum(self.linear - self.even, 0)[:, None]

    def of_series(self, series: Array) -> Array:
        """The factor (n, k) that `series` (n, k, T) show themselves, within the horizon."""
        if self.horizon == 1 or self.errors_only:
            return np.ones(series.shape[:2])
        return np.minimum(own_factor(series, self.horizon), self.horizon or series.shape[-1])

    def factor(self, series: Array, own: Array | None = None, *, linear: bool = False) -> Array:
        """The factor (n, k) if the forecast is calibrated. `own` is `of_series(series)`."""
        own = self.of_series(series) if own is None else own
        return self._within_horizon(
            np.maximum(self.of_errors(series, linear), own), series.shape[-1]
        )

    def least_factor(self, periods: int, *, linear: bool) -> float:
        """The `factor` of one sample's series that shows no dependence itself."""
        found = np.maximum(self.linear, self.even) if linear else self.even
        return float(self._within_horizon(found, periods)[0])

    def _within_horizon(self, found: Array, periods: int) -> Array:
        horizon = self.horizon
        if horizon is None:
            return np.minimum(found, periods)
        # Were the periods of one horizon all alike, the factor would be this.
        worst = min(horizon, periods)
        unsure = min(_FEWEST_HORIZONS * horizon / periods, 1) ** 2
        return unsure * worst + (1 - unsure) * np.minimum(found, worst)

    def standard_error(self, series: Array, *, linear: bool = False) -> tuple[Array, Array]:
        """Of each mean (n, k), calibrated or not; and its degrees of freedom.

        A fault may outlast the horizon, so that is no bound here.
        """
        periods = series.shape[-1]
        own = own_factor(series)
        # A series that shows no dependence at all is mostly sampling noise of the members.
        factor = np.minimum(
            np.maximum(own, np.minimum(self.factor(series, own, linear=linear), own**3)), periods
        )
        squares = (series - series.mean(axis=-1, keepdims=True)) ** 2
        variance = squares.sum(axis=-1) / (periods - 1)
        # Where a few periods hold most of the variance, it is known as if from those few.
        counting = np.minimum(
            3 * ratio(squares.sum(axis=-1) ** 2, np.sum(squares**2, axis=-1)), periods
        )
        df = np.maximum(np.minimum(counting, periods / (2 * factor - 1)) - 1, 2)
        return np.sqrt(variance * factor / periods), df

    def clustering(self, series: Array) -> Array:
        """A normal score (n, k), high if `series` follow their values a horizon or more before.

        It is the larger of two: for the last such period, and for the mean of the last ten.
        """
        assert self.horizon is not None
        standard, periods = _standardized(series), series.shape[-1]
        known = max(periods - self.horizon, 0)
        later, sums = standard[..., periods - known :], np.cumsum(standard[..., :known], axis=-1)
        recent = sums.copy()
        recent[..., _RECENT:] -= sums[..., :-_RECENT]
        factor, scores = self.factor(series), []
        for past in (standard[..., :known], recent):
            variance = np.maximum(np.sum(past**2, axis=-1), np.sum((past * later) ** 2, axis=-1))
            scores.append(ratio(np.sum(past * later, axis=-1), np.sqrt(variance * factor)))
        return np.maximum(*scores)


def own_factor(series: Array, horizon: int | None = None) -> Array:
    """The factor that each series (..., T) shows itself: as an AR(1), or at all its lags."""
    periods = series.shape[-1]
    correlations = _autocorrelations(_standardized(series))
    kept = _telling_lags(correlations, periods, np.ones(series.shape[:-1]), horizon)
    excess = np.maximum(2 * np.sum(correlations, axis=-1, where=kept), 0)
    # Each lag adds noise to the sum, and loses some of it to the sample's mean.
    summed = 1 + excess * np.minimum(1 + _SPANS_LOST * np.count_nonzero(kept, axis=-1) / periods, 2)
    first_order = _first_order_factor(correlations[..., 0], periods)
    # An AR(1) overstates overlap. Where the lags are clear, it stays within their sum's noise.
    most = np.where(kept[..., 0], summed * np.exp(2 * np.sqrt(first_order / periods)), np.inf)
    return np.maximum(np.minimum(first_order, most), summed)


def _first_order_factor(correlation: Array, periods: int) -> Array:
    """That of an AR(1) with this sample autocorrelation."""
    correlation = np.clip(correlation, 0, _MOST_CORRELATED)
    return 1 + (1 + _PERIODS_LOST / periods) * 2 * correlation / (1 - correlation)


def _standardized(x: Array) -> Array:
    """Zero for a series that varies by no more than the rounding of float32."""
    centred = x - x.mean(axis=-1, keepdims=True)
    sd = np.sqrt(mean_product(centred, centred))[..., None]
    return ratio(centred, sd * (sd > 1e-6 * np.abs(x[..., :1])))


def _autocorrelations(standard: Array) -> Array:
    """From lag 1 up to three quarters of the sample."""
    periods = standard.shape[-1]
    lags = 3 * periods // 4
    size = fft.next_fast_len(periods + lags, real=True)
    is_large = periods > _LONG or standard.shape[-2] > _WIDE
    # In a large sample the transform is the whole cost, and rounding is nothing beside noise.
    workers = 2 if periods > 8 * _LONG else 1
    spectrum = fft.rfft(
        standard.astype(np.float32) if is_large else standard, size, workers=workers
    )
    power = spectrum.real**2 + spectrum.imag**2
    return fft.irfft(power, size, workers=workers)[..., 1 : lags + 1] / periods


def _telling_lags(
    correlations: Array, periods: int, witnesses: Array, horizon: int | None
) -> Array:
    """Marks the lags that count: a run from the first, and single ones as of a weekly cycle."""
    lags = np.arange(1, correlations.shape[-1] + 1)
    if horizon is not None:
        return np.broadcast_to(lags < horizon, correlations.shape)
    noise = ((1 - lags / periods) / periods).astype(correlations.dtype)
    clarity = np.sqrt(witnesses)[..., None].astype(correlations.dtype)
    runs = np.cumsum(correlations, axis=-1) / np.sqrt(np.cumsum(noise))
    # The clearest run ends at about two thirds of the dependence's reach, or less.
    is_clear = runs.max(axis=-1, keepdims=True) * clarity > _CLEAR_RUN
    in_run = lags <= 2 * (runs.argmax(axis=-1, keepdims=True) + 1) * is_clear
    # Dependence makes all later autocorrelations noisier (Bartlett).
    widening = np.sqrt(1 + 2 * np.sum(correlations**2, axis=-1, keepdims=True, where=in_run))
    return in_run | (correlations > _CLEAR_LAG * widening / clarity * np.sqrt(noise))


def _marked_up(factor: Array, periods: int) -> Array:
    factor = np.maximum(factor, 1)
    return 1 + (factor - 1) * (1 + _SPANS_LOST * factor / periods)
