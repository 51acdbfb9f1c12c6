"""Finding one side's labels among the other's, which may spell them differently."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jaxcal._columns import as_times, holds_dates, is_number, locate, raw_key
from jaxcal._labels._sources._source import Source
from jaxcal._labels._units import canonical

_LONGITUDES = ("lon", "long", "longitude")


def _rounded(label: str) -> str:
    return f"{float(label):.6g}" if is_number(label) and "." in label else label


def _meridian(label: str) -> str:
    return f"{round(float(label), 4) % 360:.4f}" if is_number(label) else label


def _each(spell: Callable[[str], str]) -> Callable[[Sequence[str]], list[str]]:
    return lambda labels: list(map(spell, labels))


def _as_dates(labels: Sequence[str]) -> list[str]:
    key = as_times(raw_key(pd.Series(labels)))
    if key is None:
        return list(labels)
    return [key.text[code] for code in key.codes]


def partners(table: Source, name: str, present: Sequence[str]) -> np.ndarray:
    """For each label of a column, its position among `present`, or -1."""
    wanted = table.labels(name)
    found = locate(wanted, present, loose=True)
    if (found >= 0).all() or name not in table:
        return found
    marks = {str(table.attribute(name, mark)).lower() for mark in ("standard_name", "units")}
    if name in _LONGITUDES or marks & {"longitude", "degrees_east", "degree_east", "degrees_e"}:
        respell = _each(_meridian)
    elif holds_dates(table.columns[name]):
        respell = _as_dates
    else:
        respell = _each(canonical if name in ("unit", "units") else _rounded)
    return np.where(found >= 0, found, locate(respell(wanted), respell(present), loose=True))
