"""What a forecaster knew in each quarter, and what came about."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcal.datasets import us_macro
from jaxcal.studies._macro._priors import TRAINING_PERIODS
from jaxcal.studies._macro._quarters import parse_quarter, quarter_label
from jaxcal.studies._tables import Cells, find_file

_WHERE_TO_GET = """\
The macro study needs three files in one folder, as their providers publish them:
  ROUTPUTQvQd.xlsx  real GNP/GDP, and
  PQvQd.xlsx        its price index: the quarterly vintages in the Philadelphia Fed's
                    Real-Time Data Set for Macroeconomists;
  DTB3.csv          the daily three-month Treasury bill rate from FRED, from 1954 on.
Without --data, the study runs on the bundled series. See docs/case-studies.md."""

# The training sample, its lag, and a few periods to learn from.
_SHORTEST_HISTORY = TRAINING_PERIODS + 1 + 5
_LONGEST_GAP = 2
_FIRST_VINTAGE = 4 * 1965
_QUARTERS_A_CENTURY = 400
_FEWEST_RATES_A_QUARTER = 50

# Values by quarter.
Series = dict[int, float]


class Origins(NamedTuple):
    """Consecutive forecast origins from the quarter `first` on."""

    first: int
    histories: list[np.ndarray]  # (periods, d) each, all before the origin
    gaps: np.ndarray  # unpublished quarters between each history and its origin
    outcomes: np.ndarray  # (origins, d), of the origin's own quarter
    variable_names: tuple[str, ...]
    source: str


def load_origins(folder: str | os.PathLike[str] | None, first: int, last: int) -> Origins:
    """The origins from `first` to `last`, as far as the data reach."""
    if folder is None:
        return _bundled(first, last)
    if not isinstance(folder, str | os.PathLike):
        raise ValueError(f"data must be a folder, not a {type(folder).__name__}. {_WHERE_TO_GET}")
    paths = []
    for name in ("ROUTPUTQvQd.xlsx", "PQvQd.xlsx", "DTB3.csv"):
        path = find_file(folder, "macro", Path(name).stem)
        if path is None:
            raise ValueError(f"Cannot find {name} in the folder {folder}. {_WHERE_TO_GET}")
        paths.append(path)
    output, prices = _growth_by_vintage(paths[0], "ROUTPUT"), _growth_by_vintage(paths[1], "P")
    return _real_time(output, prices, _quarterly_means(paths[2]), first, last)


def _bundled(first: int, last: int) -> Origins:
    values, times, names = us_macro()
    start = parse_quarter(times[0]) or 0
    rows = range(max(first - start, _SHORTEST_HISTORY), min(last - start + 1, len(values)))
    source = f"The data are the bundled series, {times[0]} to {times[-1]}, not real-time vintages."
    histories = [values[:row] for row in rows]
    return Origins(
        start + rows.start, histories, np.zeros(len(rows), int), values[list(rows)], names, source
    )


def _real_time(
    output: dict[int, Series], prices: dict[int, Series], rates: Series, first: int, last: int
) -> Origins:
    def row(quarter: int, vintage: int) -> list[float] | None:
        known = (output.get(vintage, {}), prices.get(vintage, {}), rates)
        return [series[quarter] for series in known] if all(quarter in s for s in known) else None

    def history(origin: int) -> tuple[np.ndarray, int]:
        rows: list[list[float]] = []
        gap = next((g for g in range(_LONGEST_GAP) if row(origin - 1 - g, origin)), _LONGEST_GAP)
        while values := row(origin - 1 - gap - len(rows), origin):
            rows.append(values)
        return np.array(rows[::-1]), gap

    # A quarter first appears in the next quarter's vintage, and the one after that is its outcome.
    known = {v: history(v) for v in sorted(output) if first <= v <= last and row(v, v + 2)}
    usable = [v for v, (values, _) in known.items() if len(values) >= _SHORTEST_HISTORY]
    if not usable:
        raise ValueError(
            f"No quarter between first and last has {_SHORTEST_HISTORY} quarters of all three "
            f"series before it and an outcome after it. {_WHERE_TO_GET}"
        )
    if holes := sorted(set(range(usable[0], usable[-1])) - set(usable)):
        raise ValueError(
            f"The data for {quarter_label(holes[0])} are incomplete: it needs its own vintage, the "
            "one two quarters later, and the T-bill rate up to then. Download the files again."
        )
    return Origins(
        usable[0],
        [known[v][0] for v in usable],
        np.array([known[v][1] for v in usable]),
        np.array([row(v, v + 2) for v in usable]),
        ("gdp_growth", "inflation", "tbill"),
        "The data are real-time vintages, and the outcomes those of the second vintage.",
    )


def _growth_by_vintage(path: Path, prefix: str) -> dict[int, Series]:
    """Annualised growth, taken within each vintage because base years change between them."""
    table = Cells(path)
    quarters = []
    for row, label in enumerate(table.text(0)):
        quarter = parse_quarter(label)
        if quarter is None or quarter in quarters:
            raise table.error(0, row, "List each quarter once, written as 1965:Q4.")
        quarters.append(quarter)
    vintages: dict[int, Series] = {}
    for column, title in enumerate(table.titles[1:], start=1):
        found = re.fullmatch(rf"{prefix}([0-9]{{2}})Q([1-4])", title.upper())
        vintage = 4 * int(found[1]) + int(found[2]) - 1 if found else 0
        vintage = _FIRST_VINTAGE + (vintage - _FIRST_VINTAGE) % _QUARTERS_A_CENTURY
        if not found or vintage in vintages:
            raise ValueError(
                f"{path} has a column {title[:40]!r}, where each vintage should appear once, "
                f"named like {prefix}65Q4. {_WHERE_TO_GET}"
            )
        levels = table.numbers(column)
        if (levels <= 0).any():
            raise table.error(column, (levels <= 0).argmax(), "Give levels, not growth rates.")
        logs = {q: log for q, log in zip(quarters, np.log(levels), strict=True) if np.isfinite(log)}
        if logs and len(logs) <= max(logs) - min(logs):
            raise ValueError(f"{path} lacks a quarter within {title}. Download the file again.")
        vintages[vintage] = {q: 400 * (logs[q] - logs[q - 1]) for q in logs if q - 1 in logs}
    return vintages


def _quarterly_means(path: Path) -> Series:
    table = Cells(path)
    titles = [title.upper().removeprefix("OBSERVATION_") for title in table.titles]
    if titles.count("DATE") != 1 or titles.count("DTB3") != 1:
        raise ValueError(f"{path} should have the columns DATE and DTB3. {_WHERE_TO_GET}")
    days, rates = table.dates(titles.index("DATE")), table.numbers(titles.index("DTB3"))
    if len(np.unique(days)) < len(days):
        raise ValueError(f"{path} lists a day twice. Download the file again.")
    quarters = days.astype("datetime64[M]").astype(int) // 3 + 4 * 1970
    daily = {int(q): rates[(quarters == q) & ~np.isnan(rates)] for q in np.unique(quarters)}
    # A download that starts or ends within a quarter would give the mean of a part of it.
    means = {q: float(r.mean()) for q, r in daily.items() if len(r) >= _FEWEST_RATES_A_QUARTER}
    if not means or len(means) <= max(means) - min(means):
        raise ValueError(f"{path} lacks the daily rates of some quarters. {_WHERE_TO_GET}")
    return means
