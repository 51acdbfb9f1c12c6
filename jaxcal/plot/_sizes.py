"""Each variable's bias and spread ratio: one by one, along an axis, or on a grid."""

from typing import Any

import numpy as np

from jaxcal._support import fold, require
from jaxcal.plot._costs import costs
from jaxcal.plot._style import BLUE, GREY, PALETTE, axes, headline, literal

SIZE = (10.4, 3.9)
_TITLES = {"bias": "Bias: forecast − outcome", "spread_ratio": "Spread ÷ spread of the errors"}
_IDEAL = {"bias": 0, "spread_ratio": 1}
_LEADS = ("horizon", "lead", "lead_time", "leadtime", "step", "forecast_period", "l")
_MOST_NAMES = 30


def sizes(diagnosis: Any, *, by: str | tuple[str, str] | None = None, figure: Any = None) -> Any:
    """The verdict over the bias, the spread ratio (below 1 is too narrow) and the faults' costs.

    A vector is shown by variable, a path by lead, and a field as two maps. Over further axes,
    and over many lines, the median is shown.

    Args:
        diagnosis: From `diagnose`, or its `sizes` for the first two panels alone.
        by: The name of an axis to draw along, such as "lead"; or two names, for a map.
        figure: The empty Matplotlib figure to draw on, and to return. By default a new one.
    """
    found = getattr(diagnosis, "sizes", diagnosis)
    if not hasattr(found, "spread_ratio"):
        raise ValueError(f"Cannot plot a {type(diagnosis).__name__}. Pass what diagnose returns.")
    event = found._event
    names = [axis.name for axis in event.axes]
    asked = [by] if isinstance(by, str) else list(by or ())
    if not set(asked) <= set(names) or len(asked) > 2:
        raise ValueError(f"by is {by!r}, but the axes are {', '.join(names)}. Name one or two.")
    kept = tuple(map(names.index, asked or [name for name in names if fold(name) in _LEADS][:1]))
    if not kept and (event.ordered or len(found.spread) > _MOST_NAMES):
        kept = (event.ordered or tuple(k for k, size in enumerate(event.shape) if size > 1))[-2:]
    if figure is None:
        figure = require("matplotlib.pyplot", "plot").figure(figsize=SIZE, layout="constrained")
    findings = getattr(diagnosis, "findings", [])
    widths = (1, 1, 0.7) if findings else (1, 1)
    panels = figure.subplots(1, len(widths), width_ratios=widths)
    if found is not diagnosis:
        headline(figure, diagnosis._lead())
    if findings:
        costs(axes(panels[-1]), findings)
    for name, ax in zip(_TITLES, panels[:2], strict=True):
        # An interval without an end is drawn to the edge.
        values = [np.where(np.isinf(x), np.nan, x) for x in getattr(found, name)]
        values[2] = np.where(np.isnan(values[2]), np.fmax.reduce(np.ravel(values)), values[2])
        ax.set_title(_TITLES[name], fontsize="medium")
        if len(kept) == 1:
            _along(axes(ax), event, kept[0], values, _IDEAL[name])
        elif kept:
            _on_grid(ax, event, kept, values[0], _IDEAL[name])
        else:
            _by_variable(axes(ax), found.variable_names, values, _IDEAL[name])
    return figure


def _by_variable(ax: Any, names: Any, values: list[np.ndarray], ideal: float) -> None:
    estimate, low, high = values
    rows = np.arange(len(estimate))
    ax.axvline(ideal, color=GREY, linestyle="--", linewidth=1)
    ax.hlines(rows, low, high, color=BLUE, linewidth=1.6)
    ax.plot(estimate, rows, "o", color=BLUE)
    shown = rows[:: -(-len(rows) // _MOST_NAMES)]
    ax.set_yticks(shown, [literal(names[k][:30]) if names else f"variable {k}" for k in shown])
    ax.set_ylim(len(rows) - 0.5, -0.5)


def _median(grid: np.ndarray, kept: tuple[int, ...]) -> np.ndarray:
    grid = np.moveaxis(grid, kept, range(len(kept)))
    flat = np.ma.masked_invalid(grid.reshape(*grid.shape[: len(kept)], -1))
    return np.ma.median(flat, axis=-1).filled(np.nan)


def _positions(ax: Any, axis: Any, which: str) -> np.ndarray:
    """Set up the plot's x or y axis for an axis of the event."""
    getattr(ax, f"set_{which}label")(literal(axis.name))
    is_number = (
        axis.labels.dtype.kind in "iuf"
        and abs(np.sign(np.diff(axis.labels)).sum()) == len(axis.text) - 1
    )
    places = axis.labels if is_number else np.arange(len(axis.text))
    if not is_number or len(places) <= 8:
        step = -(-len(places) // 8)
        getattr(ax, f"set_{which}ticks")(
            places[::step], [literal(x[:12]) for x in axis.text[::step]]
        )
    return places


def _along(ax: Any, event: Any, axis: int, values: list[np.ndarray], ideal: float) -> None:
    x = _positions(ax, event.axes[axis], "x")
    grids = [np.moveaxis(event.on_grid(each), axis, 0).reshape(len(x), -1) for each in values]
    others = [each for k, each in enumerate(event.axes) if k != axis]
    ax.axhline(ideal, color=GREY, linestyle="--", linewidth=1)
    if grids[0].shape[1] > len(PALETTE):
        ax.plot(
            x, grids[0][:, :: -(-grids[0].shape[1] // 200)], color=BLUE, alpha=0.15, linewidth=0.7
        )
        ax.plot(x, _median(grids[0], (0,)), color=PALETTE[1], linewidth=2, label="median")
    else:
        for k, place in enumerate(np.ndindex(*(len(each.text) for each in others))):
            label = literal(", ".join(each.text[i] for each, i in zip(others, place, strict=True)))
            ax.fill_between(x, grids[1][:, k], grids[2][:, k], color=PALETTE[k], alpha=0.2, lw=0)
            ax.plot(x, grids[0][:, k], "o-", color=PALETTE[k], markersize=3, label=f" {label}")
    if others:
        ax.legend(frameon=False, fontsize="small")


def _on_grid(
    ax: Any, event: Any, kept: tuple[int, ...], estimate: np.ndarray, ideal: float
) -> None:
    grid = _median(event.on_grid(estimate), kept)
    y, x = (_positions(ax, event.axes[k], which) for k, which in zip(kept, "yx", strict=True))
    reach = max(np.nan_to_num(np.abs(grid - ideal)).max(), 1e-12)
    reach = min(reach, 1) if ideal else reach
    colours = {"cmap": "PuOr" if ideal else "RdBu_r", "vmin": ideal - reach, "vmax": ideal + reach}
    ax.set_facecolor("#bbbbbb")
    ax.figure.colorbar(ax.pcolormesh(x, y, grid, shading="nearest", **colours), ax=ax)
