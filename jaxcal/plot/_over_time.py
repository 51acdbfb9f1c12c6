"""PITs and score differences against time."""

from typing import Any

import numpy as np

from jaxcal.plot._style import (
    BAND,
    BLUE,
    GREY,
    ORANGE,
    axes,
    legend_above,
    pvalue_label,
    series_of,
    time_axis,
)
from jaxcal.plot._trend import trend
from jaxcal.stats import fluctuation_test, sequential_test

# More points than this go into vector formats as one image, to keep the files small.
_RASTER_FROM = 5000


def _points(ax: Any, x: np.ndarray, y: np.ndarray, color: str) -> None:
    crowding = max(1.0, len(x) / 200)
    ax.plot(
        x,
        y,
        linestyle="none",
        marker="o",
        markersize=max(1.0, 3.5 / crowding**0.25),
        markeredgewidth=0,
        alpha=max(0.12, 0.8 / crowding**0.25),
        color=color,
        rasterized=len(x) > _RASTER_FROM,
    )


def _line(ax: Any, x: np.ndarray, y: np.ndarray, **style: Any) -> None:
    """Broken where the periods pause for long, as between seasons, since nothing is known there."""
    steps = np.diff(x).astype(np.float64)
    gaps = 1 + np.flatnonzero(steps > max(5 * np.median(steps), 0.05 * steps.sum()))
    ax.plot(np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan), color=BLUE, **style)


def pit_over_time(result: Any, *, ax: Any = None) -> Any:
    """Each period's score PIT. Stretches near 1 are overconfident, and near 0 underconfident.

    A PIT that ties have widened is drawn as a line over its interval.

    Args:
        result: From `calibration_test` or `calibration_series`.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    series = series_of(result)
    ax = axes(ax)
    x = time_axis(ax, result, len(series.pit))
    _points(ax, x, series.pit, BLUE)
    width = series.pit_upper - series.pit_lower
    tied = width > max(1.5 * np.nanmin(width), 0.02)
    if tied.any() and len(x) <= _RASTER_FROM:
        low, high = series.pit_lower[tied], series.pit_upper[tied]
        strength = 0.4 / max(1.0, len(x) / 200) ** 0.5
        ax.vlines(x[tied], low, high, color=BLUE, linewidth=0.7, alpha=strength, label="ties")
        legend_above(ax)
    ax.axhline(0.5, color=GREY, linestyle="--", linewidth=1)
    ax.set(ylim=(-0.03, 1.03), ylabel="Score PIT")
    return ax


def difference_over_time(result: Any, *, span: float = 0.75, ax: Any = None) -> Any:
    """Realized minus expected score, with its mean and a local quadratic trend.

    Above zero, outcomes surprise the forecast more than it expects. An infinite difference is
    marked at the edge, and left out of the mean and the trend.

    Args:
        result: From `calibration_test` or `calibration_series`.
        span: The share of the periods in each local fit; see `trend`.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    difference = series_of(result).difference
    finite, infinite = np.isfinite(difference), np.isinf(difference)
    ax = axes(ax)
    x = time_axis(ax, result, len(difference))
    _points(ax, x[finite], difference[finite], GREY)
    ax.axhline(0, color=GREY, linestyle="--", linewidth=1)
    if finite.any():
        mean = difference[finite].mean()
        name = "mean of the finite" if infinite.any() else "mean"
        label = f"{name} {mean:.3g}".replace(" -", " −")
        ax.axhline(mean, color=ORANGE, linewidth=1.4, label=label)
    if finite.sum() >= 4:
        smooth = trend(difference, times=x, span=span)
        _line(ax, x, smooth, linewidth=2, label="trend")
    if infinite.any():
        edge = np.where(difference[infinite] > 0, 0.97, 0.03)
        transform = ax.get_xaxis_transform()
        ax.plot(x[infinite], edge, "^", color=ORANGE, transform=transform, label="infinite")
    ax.set_ylabel("Realized − expected score")
    legend_above(ax)
    return ax


def fluctuation_path(
    result: Any, *, window: float = 0.3, level: float | None = None, ax: Any = None
) -> Any:
    """The standardised rolling mean of the score difference, between its critical values.

    Each window is drawn at its middle period. The HAC options are the result's.

    Args:
        result: From `calibration_test` or `calibration_series`.
        window: A share of the periods, or their number; see `jaxcal.stats.fluctuation_test`.
        level: By default the result's, or 0.05.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    level = getattr(result, "level", 0.05) if level is None else level
    difference = series_of(result).difference
    hac = {n: getattr(result, n) for n in ("kernel", "lags", "prewhiten") if hasattr(result, n)}
    test = fluctuation_test(difference, window=window, level=level, **hac)
    ax = axes(ax)
    x = time_axis(ax, result, len(difference))
    first = (test.window - 1) // 2
    bound = test.critical_value
    ax.axhspan(-bound, bound, color=BAND, linewidth=0, label=f"{100 * level:g}% critical values")
    ax.axhline(0, color=GREY, linestyle="--", linewidth=1)
    label = f"window of {test.window}, {pvalue_label(test.pvalue)}"
    _line(ax, x[first : first + len(test.path)], test.path, linewidth=1.6, label=label)
    reach = 1.15 * max(bound, float(test.statistic))
    ax.set(xlim=(x[0], x[-1]), ylim=(-reach, reach), ylabel="Standardised rolling difference")
    legend_above(ax)
    return ax


def evidence(result: Any, *, horizon: int = 1, level: float | None = None, ax: Any = None) -> Any:
    """The sequential test's evidence against calibration, and the line that raises an alarm.

    Args:
        result: From `jaxcal.stats.sequential_test`, or one of `calibration_test` to run that on.
        horizon: For the latter; see `jaxcal.stats.sequential_test`.
        level: By default the result's, or 0.05.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    level = getattr(result, "level", 0.05) if level is None else level
    test = result if hasattr(result, "evalues") else getattr(result, "sequential", None)
    if test is None:
        series = series_of(result)
        test = sequential_test(series.pit_lower, upper=series.pit_upper, horizon=horizon)
    if test.evalues.ndim != 1:
        raise ValueError(
            f"The e-values have shape {test.evalues.shape}. Plot one series at a time."
        )
    ax = axes(ax)
    x = time_axis(ax, result, len(test.evalues))
    ax.axhline(1 / level, color=ORANGE, linewidth=1.2, label=f"alarm at {100 * level:g}%")
    ax.axhline(1, color=GREY, linestyle="--", linewidth=1)
    ax.plot(x, np.minimum(test.evalues, 1e100), color=BLUE, label=pvalue_label(test.pvalue))
    ax.set(yscale="log", ylabel="Evidence against calibration")
    legend_above(ax)
    return ax
