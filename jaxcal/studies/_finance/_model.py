"""Joint return forecasts from quantile regressions on lagged realized measures."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxcal.studies._finance._quantile_regression import fit_quantiles
from jaxcal.studies._finance._schaake import schaake_shuffle

# A day, a week and a month, after Corsi (2009).
AVERAGED_DAYS = (1, 5, 22)
# A standard normal's quantiles at these levels are one apart.
_SPREAD_LEVELS = (0.3085, 0.6915)
_SMALLEST_RELATIVE_SPREAD = 1e-6


def lagged_averages(realized: np.ndarray) -> np.ndarray:
    """(days, 3): the averages of one series over the days before each day; NaN at the start."""
    longest = max(AVERAGED_DAYS)
    past = sliding_window_view(np.concatenate([np.full(longest, np.nan), realized]), longest)[:-1]
    return np.column_stack([past[:, -days:].mean(axis=1) for days in AVERAGED_DAYS])


def forecast_days(returns: np.ndarray, regressors: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Fit on one window, and give (days, window, d) members for the days that follow.

    `returns` (window, d) and `regressors` (window, d, k) are the window's, and `ahead` holds the
    regressors (days, d, k) of the days to forecast.
    """
    window = len(returns)
    levels = np.concatenate([np.arange(1, window + 1) / (window + 1), _SPREAD_LEVELS])
    fits = fit_quantiles(regressors.swapaxes(0, 1), returns.T, levels)
    lower, upper = _quantiles(fits[:, window:], regressors).swapaxes(0, 1)
    # Fitted quantiles can cross or touch; as elsewhere, crossed ones count in sorted order.
    floor = _SMALLEST_RELATIVE_SPREAD * np.abs(returns).mean(axis=0) + np.finfo(float).tiny
    standardized = returns / np.maximum(np.abs(upper - lower), floor)
    return schaake_shuffle(_quantiles(fits[:, :window], ahead), standardized)


def _quantiles(fits: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """(days, levels, d) from fits (d, levels, 1 + k) and regressors (days, d, k)."""
    return fits[..., 0].T + np.einsum("dlk,tdk->tld", fits[..., 1:], regressors)
