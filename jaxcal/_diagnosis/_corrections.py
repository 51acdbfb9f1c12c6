"""The moments of the forecast errors, and those errors with bias and wrong spread taken out."""

from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis._contrasts import Contrasts
from jaxcal.stats import Array, ratio, unit_of


class Moments(NamedTuple):
    """One entry for each variable."""

    bias: Array  # the mean error, in the variable's units
    expected: Array  # the root mean square error that the forecast expects
    scatter: Array  # the standard deviation of the errors
    total: Array  # their root mean square


def moments(data: Contrasts, periods: Array | slice = slice(None)) -> Moments:
    error, error_sd, known = (x[:, periods] for x in (data.error, data.error_sd, data.known))
    share = known.mean(axis=-1)
    bias = ratio(error.mean(axis=-1), share)
    sizes = error_sd, (error - bias[:, None]) * known, error
    return Moments(bias, *(ratio(_rms(x), np.sqrt(share)) for x in sizes))


def _rms(x: Array) -> Array:
    unit = unit_of(x)
    return np.sqrt(np.mean((x / unit) ** 2, axis=-1)) * unit[:, 0]


def within(stretch: tuple[int, int] | None, periods: int) -> Array:
    """A mask of the periods in `stretch`."""
    inside = np.zeros(periods, dtype=bool)
    if stretch is not None:
        inside[slice(*stretch)] = True
    return inside


def corrected_errors(data: Contrasts, *, rescale: bool, stretch: tuple[int, int] | None) -> Array:
    """Remove each bias, and perhaps each error of spread, separately in and out of `stretch`."""
    inside = within(stretch, data.error.shape[-1])
    parts = [moments(data, part) for part in (~inside, inside) if part.any()]
    bias = np.stack([part.bias for part in parts])[inside.astype(int)].T
    factor = np.stack([ratio(part.expected, part.scatter) for part in parts])[inside.astype(int)].T
    corrected = (data.error - bias) * (factor if rescale else 1) * data.known
    # Where the members happen to agree, as on a dry day, any shift at all would look extreme.
    return np.where((data.error_sd == 0) & (factor > 0), data.error, corrected)
