"""The distribution of the score PITs."""

from typing import Any

import numpy as np

from jaxcal.plot._bands import simultaneous_band
from jaxcal.plot._style import BAND, BLUE, GREY, axes, legend_above, series_of
from jaxcal.stats import check_level, share_below

_MOST_STEPS = 100


def _intervals(result: Any) -> tuple[np.ndarray, np.ndarray]:
    series = series_of(result)
    known = np.isfinite(series.pit)
    return series.pit_lower[known], series.pit_upper[known]


def pit_histogram(result: Any, *, bins: int = 10, ax: Any = None) -> Any:
    """Histogram of the score PITs: flat if calibrated, rising if overconfident.

    Args:
        result: From `calibration_test` or `calibration_series`.
        bins: The number of bars. It need not suit the ensemble's size, since a PIT that is an
            interval spreads its mass evenly.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise ValueError(f"bins is {bins!r}. Give a whole number of at least 1.")
    edges = np.linspace(0, 1, bins + 1)
    density = np.diff(share_below(*_intervals(result), edges)) * bins
    ax = axes(ax)
    ax.bar(edges[:-1], density, 1 / bins, align="edge", color=BLUE, alpha=0.75, edgecolor="white")
    ax.axhline(1, color=GREY, linestyle="--", linewidth=1, label="calibrated")
    ax.set(
        xlim=(0, 1), ylim=(0, max(1.5, 1.05 * density.max())), xlabel="Score PIT", ylabel="Density"
    )
    legend_above(ax)
    return ax


def ecdf_difference(result: Any, *, level: float | None = None, ax: Any = None) -> Any:
    """The PITs' empirical distribution function minus the uniform one, in a simultaneous band.

    If the forecast is calibrated and the periods are independent, the curve leaves the band
    anywhere with probability at most `level`. Unlike the tests, it ignores serial dependence.

    Args:
        result: From `calibration_test` or `calibration_series`.
        level: By default the result's, or 0.05.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    level = getattr(result, "level", 0.05) if level is None else level
    check_level(level)
    lower, upper = _intervals(result)
    count = len(lower)
    # Between the ranks of a small ensemble the curve is a straight line, and needs no check.
    ranks = getattr(result, "members", 0) + 1 if (upper > lower).all() else 0
    steps = ranks if 2 < ranks <= _MOST_STEPS else max(2, min(count, _MOST_STEPS))
    grid = np.linspace(0, 1, steps + 1)
    least, most = simultaneous_band(count, steps, float(level))
    ax = axes(ax)
    label = f"{100 * (1 - level):g}% simultaneous band, assuming independence"
    ax.fill_between(grid, least / count - grid, most / count - grid, color=BAND, lw=0, label=label)
    ax.axhline(0, color=GREY, linestyle="--", linewidth=1)
    ax.plot(grid, share_below(lower, upper, grid) - grid, color=BLUE, linewidth=1.6)
    ax.set(xlim=(0, 1), xlabel="Score PIT", ylabel="ECDF − uniform")
    legend_above(ax)
    return ax
