"""CmdStan's output, whose rows are draws, and whose columns `y.t` or `y.t.k` are periods."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from jaxcal._labels import _names as names
from jaxcal._labels._dialects._dialect import Dialect
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Source, time_like
from jaxcal._support import UNNAMED, fold, layout_option, listing

_MARK = re.compile(rb"(?m)^(# *stan_version_major|lp__,)")
_COMMENT = re.compile(rb"(?m)^#( .*)?\r?(\n|\Z)")
_COLUMN = re.compile(r"(?P<name>\w+)[.\[](?P<time>\d+)(?:[.,](?P<rest>[\d.,]+))?\]?")
_OUTPUT = "CmdStan's output"


class CmdStan(Dialect):
    def plain_text(self, text: bytes) -> bytes | None:
        # It also writes comments between its rows.
        return _COMMENT.sub(b"", text) if _MARK.search(text[:20_000]) else None

    def reshaped(
        self, table: Source, observed: Collection[str], layout: Layout
    ) -> tuple[Source, Layout]:
        if table.dialect != self.name and "lp_" not in table:
            return table, layout
        arrays: dict[str, dict[str, re.Match[str]]] = {}
        for name in table.columns:
            if match := _COLUMN.fullmatch(table.title(name)):
                arrays.setdefault(match["name"], {})[name] = match
        if not arrays:
            return table, layout
        partners = {name: names.observed_partner(fold(name), observed) for name in arrays}
        chosen = _predictive_arrays(partners, layout)
        cells = {column: match for name in chosen for column, match in arrays[name].items()}
        return _long(table, cells, partners), replace(layout, value=(), member=())

    def observations(self, table: Source, forecasts: Source) -> Source:
        if forecasts.hints.numbered_by != _OUTPUT or time_like(table) or "t" in table:
            return table
        return table.with_column("time", np.arange(1, len(table) + 1))


def _predictive_arrays(partners: dict[str, str | None], layout: Layout) -> list[str]:
    """`partners` has, for each array, the name of its outcomes if they were observed."""
    if layout.value:
        chosen = [name for name in partners if fold(name) in map(fold, layout.value)]
    else:
        chosen = [name for name in partners if partners[name] or len(partners) == 1]
    if not chosen or len({partners[name] or name for name in chosen}) < len(chosen):
        raise ValueError(
            f"The forecasts are {_OUTPUT}, with the arrays {listing(partners)}. Name the one "
            f"that holds the predictive draws with {layout_option(value=...)}."
        )
    return chosen


def _long(
    table: Source, cells: dict[str, re.Match[str]], partners: dict[str, str | None]
) -> Source:
    """A row for each draw in each of the columns `cells`."""
    labels = [
        ".".join(filter(None, [partners[m["name"]] or m["name"], m["rest"]]))
        for m in cells.values()
    ]
    times = [int(match["time"]) for match in cells.values()]
    long = {
        "time": np.repeat(times, len(table)),
        "draw": np.tile(np.arange(1, len(table) + 1), len(cells)),
        "value": np.concatenate(table.numbers(cells)),
    }
    if len(set(labels)) > 1 or any(partners[match["name"]] for match in cells.values()):
        long[names.VARIABLE] = pd.Categorical(labels).repeat(len(table))
    titles = (table.title(n) for n in table.columns if n not in (*cells, UNNAMED))
    spare = dict.fromkeys(re.split(r"[.\[]", t)[0] for t in titles if not t.endswith("__"))
    columns = {name: pd.Series(column, name=name) for name, column in long.items()}
    plain = Source(table.source, columns, positions={"time": max(times)}, spare=tuple(spare))
    plain = replace(plain, value_columns=tuple(map(table.title, cells)))
    return plain.with_hints(numbered_by=_OUTPUT)
