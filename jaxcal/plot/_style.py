"""What all figures share. No global Matplotlib setting is changed."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcal._support import require
from jaxcal.series import CalibrationSeries

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, ORANGE = PALETTE[:2]
GREY, BAND = "#555555", "#E3E3E3"
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d(:\d\d){0,2}(\.\d+)?)?")
_LONGEST_TICK = 16


def axes(ax: Any, size: tuple[float, float] = (5.5, 3.4)) -> Any:
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Any) -> None:
    """Above the axes, where it can hide no data."""
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        borderpad=0.1,
        handlelength=1.6,
        columnspacing=1.2,
    )


def literal(label: object) -> str:
    """A user's label, which Matplotlib must not take for mathematics."""
    return re.sub(r"[\x00-\x1f]", " ", str(label)).replace("$", r"\$")


def headline(figure: Any, text: str) -> None:
    """A title of whole sentences, wrapped to the figure's width."""
    figure.suptitle(textwrap.fill(literal(text), int(11 * figure.bbox.width / figure.dpi)))


def pvalue_label(pvalue: float) -> str:
    return f"p = {pvalue:.3f}" if pvalue >= 1e-3 else "p < 0.001"


def series_of(result: Any) -> Any:
    """The series of a result, or a bare `CalibrationSeries`, as float64."""
    series = result if isinstance(result, CalibrationSeries) else getattr(result, "series", None)
    if series is None:
        raise ValueError(
            f"Cannot plot a {type(result).__name__}. Pass the result of calibration_test or "
            "calibration_series."
        )
    arrays: Any = [np.asarray(values, dtype=np.float64) for values in series]
    if arrays[0].ndim != 1 or not np.isfinite(arrays[0]).any():
        raise ValueError(
            f"The PITs have shape {arrays[0].shape}, or are all NaN. Plot one series of periods at "
            "a time."
        )
    return CalibrationSeries(*arrays)


def time_axis(ax: Any, result: Any, periods: int) -> np.ndarray:
    """Set up the horizontal axis for the result's time labels, and return the positions."""
    labels = getattr(result, "times", None)
    ticker = require("matplotlib.ticker", "plot")
    positions = np.arange(1, periods + 1) if labels is None else _dates_or_numbers(labels)
    ax.set_xlabel("Period" if labels is None else "Time")
    if positions is not None and positions.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return positions
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6 if positions is not None else 5, integer=True, steps=[1, 2, 4, 5, 10])
    )
    if positions is not None:
        ax.ticklabel_format(axis="x", useOffset=False)
        return positions
    text: Any = labels
    ax.xaxis.set_major_formatter(
        lambda x, _: literal(text[int(x)][:_LONGEST_TICK]) if 0 <= x < periods else ""
    )
    return np.arange(periods)


def _dates_or_numbers(labels: Sequence[str]) -> np.ndarray | None:
    is_dated = all(map(_ISO_DATE.fullmatch, labels))
    try:
        values = np.array(labels, dtype="datetime64[us]" if is_dated else np.float64)
    except ValueError:
        return None
    if is_dated and not "0100" < labels[0] <= labels[-1] < "9900":  # Matplotlib's calendar ends.
        return None
    return values if np.isfinite(values).all() and (values[1:] > values[:-1]).all() else None
