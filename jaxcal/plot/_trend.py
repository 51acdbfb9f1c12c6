"""Local quadratic regression, as in R's `loess`."""

import math

import numpy as np
from numpy.typing import ArrayLike

# Longer series are fitted at this many points, and a spline joins the fits.
_EXACT_UP_TO = 1000
_NODES = 129


def trend(values: ArrayLike, *, times: ArrayLike | None = None, span: float = 0.75) -> np.ndarray:
    """The local quadratic trend of a series against `times`, by default its period numbers.

    At each period, a parabola is fitted to the nearest `span` of all periods, with tricube
    weights. Up to 1000 periods this equals R's `loess(degree = 2, surface = "direct")`. Values
    that are not finite take no part in the fit.

    Beyond 1000 periods it is fitted at 129 points joined by a spline. It is R's `loess(degree = 2,
    surface = "direct")`.

    >>> trend([0, 1, 4, 9, 16, 25, 36, 49]).round(6) + 0
    array([ 0.,  1.,  4.,  9., 16., 25., 36., 49.])
    """
    series = np.asarray(values, dtype=np.float64)
    if not 0 < span <= 1:
        raise ValueError(f"span is {span!r}. Give a share of the periods, above 0 and at most 1.")
    if series.ndim != 1 or np.isfinite(series).sum() < 4:
        raise ValueError(
            f"values has shape {series.shape}. A trend needs one series with at least 4 finite "
            "values."
        )
    given = np.arange(series.size) if times is None else np.asarray(times)
    if (
        given.shape != series.shape
        or given.dtype.kind not in "iufM"
        or not (given[1:] > given[:-1]).all()
    ):
        raise ValueError(f"times must be {series.size} increasing numbers or datetime64 values.")
    periods = (given - given[0]).astype(np.float64)
    known = np.isfinite(series)
    x, y = periods[known], series[known]
    neighbours = max(4, math.floor(span * x.size + 1e-5))
    count = math.ceil(_NODES * 0.75 / span)
    if series.size <= max(_EXACT_UP_TO, count):
        return np.array([_fit(x, y, at, neighbours) for at in periods])
    from scipy.interpolate import CubicSpline

    nodes = periods[np.linspace(0, series.size - 1, count).round().astype(int)]
    return CubicSpline(nodes, [_fit(x, y, at, neighbours) for at in nodes])(periods)


def _fit(x: np.ndarray, y: np.ndarray, at: float, neighbours: int) -> float:
    reach = np.partition(np.abs(x - at), neighbours - 1)[neighbours - 1]
    near = slice(*np.searchsorted(x, [at - reach, at + reach]))
    u = (x[near] - at) / reach
    closeness = 1 - np.abs(u) * u * u
    design = np.stack([np.ones_like(u), u, u * u])
    weighted = design * (closeness * closeness * closeness)
    return np.linalg.lstsq(weighted @ design.T, weighted @ y[near], rcond=None)[0][0]
