"""How large a bias or an error of spread is, and forecast errors with both taken out."""

from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis._contrasts import Contrasts, Correction
from jaxcal.stats import Array, ratio, unit_of


class Sizes(NamedTuple):
    """One entry for each variable."""

    bias: Array  # the mean error, in the variable's units
    expected: Array  # the root mean square error that the forecast expects
    scatter: Array  # the standard deviation of the errors
    total: Array  # their root mean square


def sizes(data: Contrasts, periods: Array | slice = slice(None)) -> Sizes:
    error, error_sd = data.error[:, periods], data.error_sd[:, periods]
    bias = error.mean(axis=-1)
    return Sizes(bias, _rms(error_sd), _rms(error - bias[:, None]), _rms(error))


def _rms(x: Array) -> Array:
    unit = unit_of(x)
    return np.sqrt(np.mean((x / unit) ** 2, axis=-1)) * unit[:, 0]


def within(stretch: tuple[int, int] | None, periods: int) -> Array:
    """A mask of the periods in `stretch`."""
    inside = np.zeros(periods, dtype=bool)
    if stretch is not None:
        inside[slice(*stretch)] = True
    return inside


def correction(data: Contrasts, *, rescale: bool, stretch: tuple[int, int] | None) -> Correction:
    """Remove each bias, and perhaps each error of spread, separately in and out of `stretch`."""
    inside = within(stretch, data.error.shape[-1])
    parts = [sizes(data, part) for part in (~inside, inside) if part.any()]
    bias = np.stack([part.bias for part in parts])
    factor = np.stack([ratio(part.expected, part.scatter) for part in parts])

    def correct(place: slice, error: Array, error_sd: Array) -> Array:
        part = inside[place].astype(int)
        corrected = (error - bias[part]) * (factor[part] if rescale else 1)
        # Where the members happen to agree, as on a dry day, any shift at all would look extreme.
        return np.where((error_sd == 0) & (factor[part] > 0), error, corrected)

    return correct
