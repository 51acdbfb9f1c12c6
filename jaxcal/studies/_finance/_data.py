"""Daily returns and their regressors, on the days that all symbols share."""

import functools
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxcal._support import require, suggestion
from jaxcal.studies._finance._model import lagged_averages
from jaxcal.studies._tables import Cells, find_file

ALL = "all"

_WHERE_TO_GET = """\
The finance study needs a table of daily returns, given as --data FILE or as returns.csv in
--data FOLDER. Its columns are either
  date, symbol, return and, if you have it, realized (a realized variance or kernel), or
  date, and the returns of each asset.
The paper's data are from the Oxford-Man Institute's realized library (Heber, Lunde, Shephard and
Sheppard, 2009), which cannot be shipped. See docs/case-studies.md."""

_FILE_STEMS = ("returns", "oxfordman_10idx_long")
_TITLES = {
    "date": ("date", "time", "day"),
    "symbol": ("symbol", "ticker"),
    "return": ("return", "returns", "ret", "retpct"),
    "realized": ("realized", "realised", "rk", "rv", "rv5", "rv5pct2"),
}
# Returns fall about every other day; prices and gross returns never do.
_FEWEST_FALLS = 0.02


class Market(NamedTuple):
    dates: np.ndarray  # (days,)
    returns: np.ndarray  # (days, d)
    regressors: np.ndarray  # (days, d, k), from before each day
    symbols: tuple[str, ...]
    notes: tuple[str, ...]


class _Asset(NamedTuple):
    dates: np.ndarray
    returns: np.ndarray
    realized: np.ndarray


def load_market(data: Any, symbols: tuple[str, ...]) -> Market:
    """Read a folder, a file or a data frame. With no `symbols`, take all."""
    table = Cells(_source(data))
    assets, notes = _assets(table, symbols)
    for symbol in symbols:
        if symbol not in assets:
            raise ValueError(f"{table.name} has no symbol {symbol!r}. {suggestion(symbol, assets)}")
    symbols = symbols or tuple(assets)
    if ALL in symbols:
        raise ValueError(f"{table.name} has a symbol {ALL!r}, the joint sample's name. Rename it.")
    if squared := [s for s in symbols if np.isnan(assets[s].realized).all()]:
        which = "all symbols" if len(squared) == len(symbols) else ", ".join(squared)
        notes.append(f"Squared returns stand in for a realized measure, for {which}.")

    prepared = [_with_regressors(assets[s], f"{table.name}: {s[:40]!r}") for s in symbols]
    dates = functools.reduce(np.intersect1d, (days for days, _ in prepared))
    values = np.stack([rows[np.searchsorted(days, dates)] for days, rows in prepared], axis=1)
    traded = np.concatenate([assets[s].dates[np.isfinite(assets[s].returns)] for s in symbols])
    if len(dates) and (dropped := np.sum(np.setdiff1d(traded, dates) > dates[0])):
        notes.append(f"Days left out because a symbol lacks its return or a regressor: {dropped}.")
    return Market(dates, values[..., 0], values[..., 1:], symbols, tuple(notes))


def _source(data: Any) -> Any:
    if data is None:
        raise ValueError(f"No data were given. {_WHERE_TO_GET}")
    if isinstance(data, str | os.PathLike):
        if Path(data).is_file():
            return Path(data)
        for stem in _FILE_STEMS:
            if found := find_file(data, "finance", stem):
                return found
        raise ValueError(f"{data} is neither a file nor a folder with returns.csv. {_WHERE_TO_GET}")
    if not isinstance(data, require("pandas", "io").DataFrame):
        raise ValueError(f"data must be a path or a pandas DataFrame, not {type(data).__name__}.")
    numbered = data.index.dtype.kind in "iu" and data.index.name is None
    return data if numbered else data.reset_index(allow_duplicates=True)


def _assets(table: Cells, wanted: tuple[str, ...]) -> tuple[dict[str, _Asset], list[str]]:
    """Each symbol's rows from a long or a wide table, and notes on columns that went unused."""
    folded = [re.sub(r"[\W_]", "", title.lower()) for title in table.titles]
    columns = {}
    for part, titles in _TITLES.items():
        found = [i for i, title in enumerate(folded) if title in titles]
        if len(found) > 1:
            names = " and ".join(repr(table.titles[i]) for i in found)
            raise ValueError(f"{table.name} has the columns {names} for the {part}. Keep one.")
        if found:
            columns[part] = found[0]
    if len(folded) < 2 or ("symbol" in columns and "return" not in columns):
        raise ValueError(f"{table.name} has no column of returns. {_WHERE_TO_GET}")
    dates = table.dates(columns.setdefault("date", 0))
    no_measure = np.full(len(dates), np.nan)

    if "return" not in columns:
        others = [i for i in range(len(folded)) if i != columns["date"]]
        if wanted and set(wanted) <= set(table.titles):
            others = [i for i in others if table.titles[i] in wanted]
        names_given = [table.titles[i] for i in others]
        if "" in names_given or len(set(names_given)) < len(others):
            raise ValueError(f"{table.name} needs a name of its own for each column of returns.")
        return {table.titles[i]: _Asset(dates, table.numbers(i), no_measure) for i in others}, []

    labels = table.text(columns["symbol"]) if "symbol" in columns else ["return"] * len(dates)
    if "" in labels:
        raise table.error(columns["symbol"], labels.index(""), "Give every row its symbol.")
    realized = table.numbers(columns["realized"]) if "realized" in columns else no_measure
    if (realized < 0).any():
        raise table.error(columns["realized"], (realized < 0).argmax(), "Give a variance.")
    whole, owners = (dates, table.numbers(columns["return"]), realized), np.array(labels, object)
    assets = {s: _Asset(*(part[owners == s] for part in whole)) for s in dict.fromkeys(labels)}
    if not assets:
        raise ValueError(f"{table.name} has no rows. {_WHERE_TO_GET}")
    unused = [repr(t) for i, t in enumerate(table.titles) if t and i not in columns.values()]
    return assets, [f"These columns were not used: {', '.join(unused)}."] if unused else []


def _with_regressors(asset: _Asset, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Sorted dates, and rows of the return and its regressors.

    Lags count the asset's own trading days, so that another market's holiday hides nothing.
    """
    dates, returns, realized = (part[np.argsort(asset.dates)] for part in asset)
    if len(twice := dates[1:][dates[1:] == dates[:-1]]):
        raise ValueError(f"{name} has two rows for {twice[0]}. Keep one.")
    if np.isnan(returns).all():
        raise ValueError(
            f"{name} has no returns. Remove it, or list the other symbols in the config."
        )
    if np.sum(returns < 0) <= _FEWEST_FALLS * np.isfinite(returns).sum():
        raise ValueError(
            f"{name} has hardly any negative values, so it holds no returns. "
            "From prices, take 100 times the difference of their logarithms."
        )
    if np.isnan(realized).all():
        realized = returns**2
    traded = np.isfinite(returns) | np.isfinite(realized)
    rows = np.column_stack([returns[traded], lagged_averages(realized[traded])])
    complete = np.isfinite(rows).all(axis=1)
    return dates[traded][complete], rows[complete]
