"""Keeping the rows that `select` asks for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxcal._columns import Key, locate, raw_key, text_of, time_key
from jaxcal._labels._sources._source import Source
from jaxcal._support import is_year_month_or_day, layout_option, listing


def selected(key: Key, wanted: object, where: str, dates: str | None) -> np.ndarray:
    """Which rows have one of the wanted labels, or lie in one of the wanted ranges."""
    items = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    keep = np.zeros(key.size, bool)
    for item in items:
        text = text_of(pd.Timestamp(item) if isinstance(item, np.datetime64) else item)
        position = locate([text], key.text, loose=True)[0]
        pieces = [piece.strip() for piece in text.split(",")]
        if position >= 0:
            keep[position] = True
        elif len(pieces) > 1:
            keep |= selected(key.with_codes(np.arange(key.size)), pieces, where, dates)
        else:
            keep |= _within(key, text, where, dates)
    return keep[key.codes]


def _within(key: Key, text: str, where: str, dates: str | None) -> np.ndarray:
    """The labels in a range. A single time is a range too, which frees its spelling."""
    low, is_range, high = text.partition("..")
    inside = np.zeros(key.size, bool)
    known = np.array([label.lower() not in ("", "na") for label in key.text])
    try:
        order = time_key(Key(np.arange(known.sum()), key.labels[known]), where, dates)
        labels = order.labels[order.codes]
        inside[known] = True
        if low:
            inside[known] &= labels >= _bound(low, labels, dates)
        if high or not is_range:
            inside[known] &= labels <= _bound(high or low, labels, dates, end=True)
    except (ValueError, TypeError, IndexError):
        inside[:] = False
    if not inside.any():
        raise ValueError(
            f"{where} has no label {'in ' if is_range else ''}{text!r} for "
            f"{layout_option(select=...)}. It has {listing(key.text)}."
        )
    return inside


def _bound(text: str, labels: pd.Index, dates: str | None, end: bool = False) -> object:
    if labels.dtype.kind == "M" and is_year_month_or_day(text):
        period = pd.Period(text)  # A year, month or day, all of which is meant.
        return (period.end_time if end else period.start_time).floor("s")
    if labels.dtype.kind == "m":
        return pd.Timedelta(text.replace("d", "D"))
    bound = time_key(raw_key(pd.Series([text])), "", dates).labels[0]
    if labels.dtype.kind == "f":
        return labels.dtype.type(bound)
    if isinstance(bound, str) and not bound[:4].isdigit():
        raise ValueError("Text has no ranges.")
    return bound


def select_rows(table: Source, select: dict[str, object], dates: str | None) -> Source:
    """The table's selected rows. Entries of `select` that it can serve are taken out of it."""
    for given in list(select):
        if name := table.get(given):
            table = table.rows(
                selected(table.key(name), select.pop(given), table.where(name), dates)
            )
    return table
