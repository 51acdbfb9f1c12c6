"""Finding each forecast's outcome among the observations."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcal._columns import MISSING, Key, combine, locate, loosely, representatives
from jaxcal._labels._execute._leads import shifted
from jaxcal._labels._execute._rows import Rows, stacked
from jaxcal._labels._infer import Reading
from jaxcal._labels._layout import Layout, Remarks
from jaxcal._labels._sources import partners
from jaxcal._support import UNNAMED, layout_option, listing

_TIME, _VERSION, _ROW = "(time)", "(version)", "(row)"


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Distinct observations, and which of them each row of the forecasts is for."""

    index: np.ndarray  # Of each forecast row; -1 without an outcome.
    values: np.ndarray
    rivals: np.ndarray  # Another value under the same labels, or NaN.
    absent: dict[str, np.ndarray]  # For each matched key, which labels the observations lack.
    rows: np.ndarray  # Of each outcome, in the observations' table.
    places: np.ndarray  # Of each outcome among all values, column by column.
    due: Key  # The time that each forecast row is for.
    times: Key  # Those of the observations.
    series: tuple[np.ndarray, ...]  # Their other keys' codes, in the same rows as `times`.

    @functools.cached_property
    def _in_time(self) -> tuple[np.ndarray, np.ndarray]:
        """For each outcome a number that grows by 1 with its time, and the order of those."""
        series = combine([codes[self.places] for codes in self.series], len(self.places))[0]
        numbers = series * 2 * self.times.size + self.times.codes[self.places]
        return numbers, np.argsort(numbers, kind="stable")

    def after(self, rows: np.ndarray, steps: int) -> np.ndarray:
        """The outcomes so many times after those of these forecast rows, or NaN."""
        (numbers, order), index = self._in_time, self.index[rows]
        wanted = numbers[index] + steps
        found = order[np.minimum(np.searchsorted(numbers, wanted, sorter=order), len(order) - 1)]
        return np.where((index >= 0) & (numbers[found] == wanted), self.values[found], np.nan)


def find_outcomes(reading: Reading, forecasts: Rows, layout: Layout, remarks: Remarks) -> Outcomes:
    observed = _observed(reading, layout, remarks)
    due = _due(reading, forecasts, observed.keys[_TIME], layout)
    how = reading.clock.formula(reading.forecasts)
    positions = {_TIME: _locate_times(due, observed.keys[_TIME], how, remarks)[due.codes]}
    absent = {}
    for name in reading.outcome_keys:
        found = _locate_labels(reading, name, observed.keys[name], remarks)
        positions[name], absent[name] = found[forecasts.keys[name].codes], found < 0
    codes, values = [observed.keys[name].codes for name in positions], observed.values[:, 0]
    cell, count = combine(codes, len(values))
    kept = representatives(cell, count, "last" if layout.duplicates == "last" else "first")
    kept, rivals = kept.astype(np.int32), np.broadcast_to(np.nan, count)
    if (differs := values != values[kept][cell]).any():
        rivals = rivals.copy()
        rivals[cell[differs]] = values[differs]
    index = look_up(list(positions.values()), [x[kept] for x in codes])
    for name in reading.compared:
        theirs = observed.keys[name].with_codes(observed.keys[name].codes[kept][index[index >= 0]])
        _compare(reading, name, forecasts.keys[name].codes[index >= 0], theirs, remarks)
    rows = observed.keys[_ROW].codes[kept]
    times, series = observed.keys[_TIME], tuple(codes[1:])
    return Outcomes(index, values[kept], rivals, absent, rows, kept, due, times, series)


def _observed(reading: Reading, layout: Layout, remarks: Remarks) -> Rows:
    """The observations that have a value, keyed by the names of the forecasts' columns."""
    table, time = reading.observations, reading.clock.observed
    pairs = reading.matched | reading.compared
    keys = {ours: table.key(theirs) for ours, theirs in pairs.items()}
    identifying = [_TIME, *reading.outcome_keys]
    keys[_TIME] = table.times(time, layout.dates)
    dated_by = table.hints.version
    if dated_by and dated_by in table and dated_by not in (time, *reading.matched.values()):
        keys[_VERSION] = table.times(dated_by, layout.dates)
    count = len(next(iter(table.blocks.values())))
    keys[_ROW] = Key(np.arange(count, dtype=np.int32), pd.RangeIndex(count))
    rows = stacked(keys, table.blocks, reading.outcomes_by)
    has_value = ~np.isnan(rows.values[:, 0])
    if _VERSION not in keys:
        return rows.take(has_value)
    cell, count = combine([rows.keys[name].codes for name in identifying], len(rows.values))
    version = rows.keys[_VERSION].codes
    newest = np.zeros(count, version.dtype)
    np.maximum.at(newest, cell, version)
    if (version != newest[cell]).any():
        remarks.note(
            f"Of revised observations, the version with the latest {dated_by} is used.",
            "latest_version",
        )
    if not (is_kept := has_value & (version == newest[cell])).any():
        raise ValueError(
            f"No observation has a value in its latest {dated_by}. Keep an earlier version with "
            f"{layout_option(select={dated_by: ...})}."
        )
    return rows.take(is_kept)


def _due(reading: Reading, forecasts: Rows, observed: Key, layout: Layout) -> Key:
    clock, due = reading.clock, forecasts.keys[reading.clock.due]
    if clock.lead is None:
        return due
    title = reading.forecasts.title(clock.lead)
    return shifted(due, forecasts.keys[clock.lead], observed, clock, title)


def _months(times: Key) -> pd.Index | None:
    """The month of each label, if they are dates and no two lie in one month."""
    if times.size < 2 or not all(hasattr(label, "month") for label in times.labels[:1]):
        return None
    months = pd.Index([12 * label.year + label.month for label in times.labels])
    return months if months.is_unique else None


def _locate_times(wanted: Key, present: Key, how: str, remarks: Remarks) -> np.ndarray:
    if {wanted.zone, present.zone} == {None, "converted"}:
        raise ValueError(
            "The times have an offset from UTC in one of forecasts and observations, and none in "
            "the other, so they cannot be matched safely. Give both an offset, or neither."
        )
    kinds = {wanted.labels.dtype.kind, present.labels.dtype.kind}
    if kinds == {"M"} or kinds == {"i"}:
        found = locate(wanted.labels, present.labels)
    else:
        found = locate(wanted.text, present.text)
    if (
        (found < 0).any()
        and (ours := _months(wanted)) is not None
        and (theirs := _months(present)) is not None
    ):
        by_month = locate(ours, theirs)
        if (new := np.flatnonzero((found < 0) & (by_month >= 0))).size:
            pair = wanted.labels[new[0]], present.labels[by_month[new[0]]]
            text = (
                f"Both sides are monthly, and are matched by month: {wanted.text[new[0]]} with "
                f"{present.text[by_month[new[0]]]} in the observations."
            )
            remarks.note(text, "matched_by_month")
            # The end of a month is also the start of the next.
            if not any(14 <= label.day <= 17 for label in pair):
                remarks.warn(
                    f"{text} If they are not for the same month, stamp them alike.",
                    "matched_by_month",
                )
            return by_month
    if (found < 0).all():
        remedy = (
            "Check that the files belong together, or name the columns with "
            f"{layout_option(match=...)}."
        )
        if how == UNNAMED:
            remedy = f"Name the column that holds the period with {layout_option(time=...)}."
        elif "M" in kinds and kinds & {"i", "f"}:
            remedy = (
                f"If the numbers are a spreadsheet's dates, use {layout_option(dates='serial')}."
            )
        elif " + " in how and "floor(" not in how:
            remedy = (
                f"If a lead of 0.5 days means the first day, use {layout_option(floor_lead=True)}."
            )
        raise ValueError(
            f"No forecast has an outcome: the forecasts are for {_span(wanted)} ({how}), and the "
            f"observations for {_span(present)}, with no time in common. {remedy}"
        )
    return found


def _span(times: Key) -> str:
    known = [label for label in times.text if label] or ["no known time"]
    return known[0] if len(known) == 1 else f"{known[0]} to {known[-1]}"


def _locate_labels(reading: Reading, name: str, present: Key, remarks: Remarks) -> np.ndarray:
    table = reading.forecasts
    wanted, title = table.labels(name), table.title(name)
    found = partners(table, name, present.text)
    if (found < 0).all():
        raise ValueError(
            f"No forecast has an outcome: {title!r} is {listing(wanted, 4)} in the forecasts and "
            f"{listing(present.text, 4)} in the observations. Use the same labels in both or, if "
            f"the column does not say what was observed, {layout_option(ignore=title)}."
        )
    pairs = [(ours, present.text[i]) for ours, i in zip(wanted, found, strict=True) if i >= 0]
    if name in table and (respelled := [pair for pair in pairs if pair[0] != pair[1]]):
        ours, theirs = respelled[0]
        remarks.note(
            f"Labels of {title} are matched despite their spelling, such as {ours!r} with "
            f"{theirs!r} in the observations.",
            "labels_respelled",
        )
    used = {loosely(theirs): theirs for _, theirs in pairs}
    spare = set(present.text) - {theirs for _, theirs in pairs}
    if twin := min((label for label in spare if loosely(label) in used), default=None):
        remarks.note(
            f"The observations for {title} {twin!r} are not used; those for "
            f"{used[loosely(twin)]!r} are.",
            "twin_label_unused",
        )
    return found


def _compare(reading: Reading, name: str, codes: np.ndarray, theirs: Key, remarks: Remarks) -> None:
    """Say so if a forecast and its outcome differ in a column that both have."""
    table = reading.forecasts
    ours, title = table.labels(name), table.title(name)
    given = [np.array([x.lower() not in MISSING for x in text]) for text in (ours, theirs.text)]
    differs = partners(table, name, theirs.text)[codes] != theirs.codes
    differs &= given[0][codes] & given[1][theirs.codes]
    if not differs.any():
        return
    row = differs.argmax()
    text = f"{title!r} is {ours[codes[row]]!r} in a forecast and {theirs.at(row)!r} in its outcome"
    if reading.by_row_number:
        raise ValueError(
            f"No column is known to name the period, and by the rows' numbers {text}. If it names "
            f"the period, use {layout_option(time=title)}. If not, use "
            f"{layout_option(ignore=title)}."
        )
    remarks.warn(
        f"{text}. Nothing was converted. If they are the right pair, use "
        f"{layout_option(ignore=title)}.",
        "labels_disagree",
    )


def look_up(wanted: list[np.ndarray], present: list[np.ndarray]) -> np.ndarray:
    """For each wanted combination of codes, its position among the distinct present ones."""
    count = present[0].size
    # Shifted by one, so that "no such label" is a code that no observation has.
    both = (np.concatenate(pair, dtype=np.int32) + 1 for pair in zip(present, wanted, strict=True))
    cell, cells = combine(list(both), count + wanted[0].size)
    position = np.full(cells, -1, np.int32)
    position[cell[:count]] = np.arange(count)
    return position[cell[count:]]
