"""Rejection rates against the number of periods."""

import csv
import itertools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._support import require
from jaxcal.plot._style import GREY, PALETTE, axes, literal

_SETTINGS = ("study", "design", "dimension", "periods", "horizon", "members", "estimator", "kernel")
_SHORT = {"dimension": "d = ", "periods": "T = ", "horizon": "h = ", "members": "J = "}
_MARKERS = "os^DvPX*"
_DASHES = ("-", "--", ":", "-.")


def _rows(table: Any) -> list[dict[str, Any]]:
    if isinstance(table, str | os.PathLike):
        with Path(table).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
    if hasattr(table, "rows") and not callable(table.rows):
        return [row._asdict() if hasattr(row, "_asdict") else vars(row) for row in table.rows]
    columns = {name: list(table[name]) for name in getattr(table, "columns", table)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _text(value: Any) -> str:
    """One spelling for a setting, whether it came from a file or a data frame."""
    text = str(value).removesuffix(".0")
    return "" if text in ("None", "nan", "<NA>") else text


def power_curves(
    table: Any,
    *,
    x: str = "periods",
    select: Mapping[str, Any] | None = None,
    level: float | None = 0.05,
    ax: Any = None,
) -> Any:
    """Rejection rates of a power study, with bars of two Monte Carlo standard errors.

    Each test has a colour. Each combination of the other settings that vary has a line style.

    Args:
        table: The result of `jaxcal.power.run`, its data frame, or the path of its CSV file.
        x: The column along the horizontal axis: "periods", "dimension", "horizon" or "members".
        select: For a column, the value or list of values to draw, as in `{"design": "H1"}`.
        level: Where to draw the nominal level, or None.
        ax: The Matplotlib axes to draw on, and to return. By default those of a new figure.
    """
    rows = _rows(table)
    columns = list(rows[0]) if rows else []
    if lacking := [name for name in (x, "test", "rate", *(select or {})) if name not in columns]:
        raise ValueError(
            f"The table has no column {lacking[0]!r}; it has {columns}. Pass a power table."
        )
    for name, wanted in (select or {}).items():
        kept = set(map(_text, wanted if isinstance(wanted, list | tuple | set) else [wanted]))
        present = sorted({_text(row[name]) for row in rows})
        rows = [row for row in rows if _text(row[name]) in kept]
        if not rows:
            raise ValueError(f"No row has {name} = {wanted!r}. Select among {present}.")
    rows = [row for row in rows if _text(row[x]) and _text(row["rate"])]
    if not rows:
        raise ValueError(f"No row has both a rate and a value of {x!r}. Choose another x.")
    settings = [name for name in _SETTINGS if name in columns and name != x]
    varying = [name for name in settings if len({_text(row[name]) for row in rows}) > 1]
    curves: dict[tuple[str, str], list[tuple[float, float, float]]] = {}
    for row in rows:
        case = ", ".join(_SHORT.get(n, "") + _text(row[n]) for n in varying if _text(row[n]))
        point = (float(row[x]), float(row["rate"]), float(_text(row.get("stderr")) or 0))
        curves.setdefault((str(row["test"]), case), []).append(point)

    tests, cases = (list(dict.fromkeys(names)) for names in zip(*curves, strict=True))
    colours = dict(zip(tests, itertools.cycle(PALETTE)))
    styles = {
        case: {"marker": _MARKERS[i % len(_MARKERS)], "linestyle": _DASHES[(i + i // 8) % 4]}
        for i, case in enumerate(cases)
    }
    ax = axes(ax, (6.8, 3.6))
    for (test, case), points in curves.items():
        at, rate, stderr = np.array(sorted(points)).T
        style = {"color": colours[test], "markersize": 4, "linewidth": 1.4, **styles[case]}
        ax.plot(at, rate, label=literal(f"{test}, {case}" if case else test), **style)
        ax.vlines(at, rate - 2 * stderr, rate + 2 * stderr, color=colours[test], linewidth=0.8)

    line = require("matplotlib.lines", "plot").Line2D
    key = [(line([], [], color=colour, linewidth=2), test) for test, colour in colours.items()]
    if len(cases) > 1:
        key += [(line([], [], color=GREY, markersize=4, **styles[c]), c or "other") for c in cases]
    if level is not None:
        key.append((ax.axhline(level, color="#999999", linewidth=0.8), f"{100 * level:g}% level"))
    handles, labels = zip(*key, strict=True)
    ax.legend(
        handles,
        [literal(label) for label in labels],
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
        fontsize="small",
        handlelength=2.8,
    )
    _horizontal_axis(ax, sorted({point[0] for points in curves.values() for point in points}))
    ax.set(ylim=(0, 1.02), xlabel=x.capitalize(), ylabel="Rejection rate")
    return ax


def _horizontal_axis(ax: Any, values: list[float]) -> None:
    if values[0] > 0 and values[-1] >= 8 * values[0]:
        ax.set_xscale("log")
        ax.minorticks_off()
    shown = values[:: 1 + (len(values) - 1) // 10]
    ax.set_xticks(shown, [f"{value:g}" for value in shown])
