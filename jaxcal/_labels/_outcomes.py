"""Finding each forecast's outcome among the observations."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jaxcal._columns import (
    Key,
    Table,
    combine,
    follows_from,
    locate,
    looks_numeric,
    loosely,
    representatives,
)
from jaxcal._labels import _names as names
from jaxcal._labels._forecasts import Forecasts, stack
from jaxcal._labels._layout import Layout
from jaxcal._labels._leads import outcome_times
from jaxcal._labels._periods import time_column
from jaxcal._support import UNNAMED, first_of, fold, listing

_TIME = "(time)"
# In the hubverse's oracle output, these types' rows hold the observed value itself.
_ORACLE_TYPES = ("sample", "quantile", "median", "mean")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Distinct observations, and which of them each row of the forecasts is for."""

    index: np.ndarray  # Of each forecast row; -1 without an outcome.
    values: np.ndarray
    rivals: np.ndarray  # Another value under the same labels, or NaN.
    matched: tuple[str, ...]  # The forecasts' keys that took part, besides the time.
    time_source: str | None  # The key that holds, or shifts, the time of the outcome.
    summary: str
    advice: str  # What else might tell rival observations apart.
    notes: tuple[str, ...]


def find_outcomes(forecasts: Forecasts, table: Table, layout: Layout) -> Outcomes:
    partners = {
        forecasts.find(ours, "--match"): table.find(theirs, "--match")
        for ours, theirs in layout.match.items()
    }
    table = _oracle_rows(table)
    obs_time, stated = _time_partners(forecasts, table, partners)
    for name in forecasts.keys:
        taken = name in (forecasts.time, *forecasts.members, *names.TIMES, obs_time)
        if name in table and not taken and name not in partners.values():
            partners.setdefault(name, name)
    partners.pop(stated or "", None)
    columns, stacked_as = _value_columns(forecasts, table, {obs_time, *partners.values()}, layout)
    partners = {ours: theirs for ours, theirs in partners.items() if theirs not in columns}
    if stacked_as:
        partners = {ours: theirs for ours, theirs in partners.items() if ours != stacked_as}

    numbers = table.numbers(columns)
    has_value = ~np.logical_and.reduce([np.isnan(column) for column in numbers])
    if not has_value.any():
        raise ValueError(f"The observations have no values in {listing(columns)}.")
    table = table.rows(has_value)
    keys = {ours: table.key(theirs) for ours, theirs in partners.items()}
    keys[_TIME] = table.times(obs_time, layout.dates)
    _drop_descriptions(keys, forecasts, layout)
    if "as_of" in table and "as_of" not in keys:
        keys["as_of"] = table.times("as_of", layout.dates)
    blocks = {table.title(n): v[has_value] for n, v in zip(columns, numbers, strict=True)}
    if stacked_as:
        keys, values = stack(keys, blocks, stacked_as)
    else:
        (values,) = blocks.values()
    known = ~np.isnan(values)
    keys, values = {name: key.take(known) for name, key in keys.items()}, values[known]
    notes = []
    if "as_of" in keys and "as_of" not in partners:
        version = keys.pop("as_of")
        latest = _latest(keys, version)
        keys, values = {name: key.take(latest) for name, key in keys.items()}, values[latest]
        if not latest.all():
            notes.append("Of revised observations, the version with the latest as_of is used.")

    matched = tuple(name for name in keys if name != _TIME)
    wanted, time_source, how = outcome_times(
        forecasts, keys[_TIME], obs_time, stated, matched, layout
    )
    positions = {_TIME: _locate_times(wanted, keys[_TIME], how, layout)[wanted.codes]}
    for name in matched:
        found = _locate_labels(forecasts, name, keys[name], name != stacked_as, notes)
        positions[name] = found[forecasts.keys[name].codes]
    cell, count = combine([key.codes for key in keys.values()], len(values))
    kept = representatives(cell, count, "last" if layout.duplicates == "last" else "first")
    rivals = np.full(count, np.nan)
    differs = values != values[kept][cell]
    rivals[cell[differs]] = values[differs]
    unused = [n for n in table.columns if n not in (obs_time, UNNAMED, *columns, *matched)]
    advice = f"their other columns are {listing(map(table.title, unused))}" if unused else ""
    pairs = [f"{how} = {table.title(obs_time)}", *map(forecasts.title, matched)]
    index = _look_up([positions[name] for name in keys], [key.codes[kept] for key in keys.values()])
    return Outcomes(
        index, values[kept], rivals, matched, time_source, ", ".join(pairs), advice, tuple(notes)
    )


def _oracle_rows(table: Table) -> Table:
    if "output_type" in table and "oracle_value" in table:
        kind = table.key("output_type")
        table = table.rows(np.isin(kind.text, _ORACLE_TYPES)[kind.codes])
    return table.without(["output_type", "output_type_id"])


def _time_partners(
    forecasts: Forecasts, table: Table, partners: dict[str, str]
) -> tuple[str, str | None]:
    """The observations' time column, and the forecasts' key that the user matched with it."""
    for ours, theirs in partners.items():
        is_time = ours == forecasts.time or ours in names.TIMES or theirs in names.TIMES
        if is_time:
            return theirs, ours
    targets = [name for name in names.TARGET_TIMES if name in forecasts.keys]
    own = [forecasts.time] if forecasts.time != UNNAMED else []
    found = time_column(table, [*targets, *own])
    if found is None and forecasts.time == UNNAMED and UNNAMED in table:
        found = UNNAMED
    if found is None:
        raise ValueError(
            f"The observations have {table.listing()}, and none of these is known to name the "
            f"period. Say which does, with --match {forecasts.title(forecasts.time)}=COLUMN."
        )
    return found, None


def _value_columns(
    forecasts: Forecasts, table: Table, taken: set[str], layout: Layout
) -> tuple[list[str], str | None]:
    """The columns of outcomes and, if there is one for each label of a key, that key."""
    if layout.obs_value:
        return [table.find(layout.obs_value, "--obs-value")], None
    plain = first_of(names.OBSERVED_VALUES, table.columns)
    candidates = [names.VARIABLE] if plain else [names.VARIABLE, *forecasts.keys]
    for name in candidates:
        if name in forecasts.keys and name not in (*taken, forecasts.time, *forecasts.members):
            columns = [table.get(label) for label in forecasts.keys[name].text]
            if found := [
                column for column in dict.fromkeys(columns) if column and column not in taken
            ]:
                return found, name
    if chosen := table.values_named(names.OBSERVED_VALUES, table.columns, "--obs-value"):
        return [chosen], None
    free = [name for name in table.columns if name not in (*taken, UNNAMED)]
    numeric = [name for name in free if looks_numeric(table.columns[name])]
    if len(numeric) == 1 and (names.VARIABLE not in forecasts.keys or names.VARIABLE in taken):
        return numeric, None
    raise ValueError(
        f"The observations have {table.listing()}: none is named 'value' or 'observation', and "
        "none is a variable of the forecasts. Name the column of outcomes with --obs-value."
    )


def _drop_descriptions(keys: dict[str, Key], forecasts: Forecasts, layout: Layout) -> None:
    """Columns such as 'comment' may be in both tables without saying what was observed."""
    asked = {fold(given) for given in (*layout.joint, *layout.by, *layout.match)}
    needed = {_TIME, *names.KEYS, *forecasts.joint, *asked, forecasts.table.parts.get("lead")}
    for name in sorted(set(keys) - needed, key=lambda name: (-keys[name].size, name)):
        # One label here and several in the forecasts: the others are not observed.
        if keys[name].size == 1 and keys[name].text[0] in forecasts.keys[name].text:
            continue
        if follows_from(keys[name], [key for other, key in keys.items() if other != name]):
            del keys[name]


def _latest(keys: dict[str, Key], version: Key) -> np.ndarray:
    cell, count = combine([key.codes for key in keys.values()], version.codes.size)
    newest = np.zeros(count, version.codes.dtype)
    np.maximum.at(newest, cell, version.codes)
    return version.codes == newest[cell]


def _locate_times(wanted: Key, present: Key, how: str, layout: Layout) -> np.ndarray:
    if {wanted.zone, present.zone} == {None, "converted"}:
        raise ValueError(
            "The times have an offset from UTC in one of forecasts and observations, and none in "
            "the other, so they cannot be matched safely. Give both an offset, or neither."
        )
    kinds = {wanted.labels.dtype.kind, present.labels.dtype.kind}
    if kinds == {"M"} or kinds == {"i"}:
        found = present.labels.get_indexer(wanted.labels)
    else:
        found = pd.Index(present.text, dtype=object).get_indexer(
            pd.Index(wanted.text, dtype=object)
        )
    if (found < 0).all():
        remedy = "Check that the files belong together, or name the columns with --match."
        if "M" in kinds and kinds & {"i", "f"}:
            remedy = "If the numbers are a spreadsheet's dates, use --dates serial."
        elif " + " in how and not layout.floor_lead:
            remedy = "If a lead of 0.5 days means the first day, use --floor-lead."
        raise ValueError(
            f"No forecast has an outcome: the forecasts are for {_span(wanted)} ({how}), and the "
            f"observations for {_span(present)}, with no time in common. {remedy}"
        )
    return found


def _span(times: Key) -> str:
    known = [label for label in times.text if label] or ["no known time"]
    return known[0] if len(known) == 1 else f"{known[0]} to {known[-1]}"


def _locate_labels(
    forecasts: Forecasts, name: str, present: Key, tell: bool, notes: list[str]
) -> np.ndarray:
    wanted, title = forecasts.keys[name].text, forecasts.title(name)
    found = locate(wanted, present.text)
    if (found < 0).all():
        raise ValueError(
            f"No forecast has an outcome: {title!r} is {listing(wanted, 4)} in the forecasts "
            f"and {listing(present.text, 4)} in the observations. Use the same labels in "
            f"both or, if the column does not say what was observed, --ignore {title}."
        )
    pairs = [(ours, present.text[i]) for ours, i in zip(wanted, found, strict=True) if i >= 0]
    respelled = [pair for pair in pairs if pair[0] != pair[1]]
    if respelled and tell and name in forecasts.table:
        ours, theirs = respelled[0]
        notes.append(
            f"Labels of {title} are matched despite their spelling, such as {ours!r} with "
            f"{theirs!r} in the observations."
        )
    used = {loosely(theirs): theirs for _, theirs in pairs}
    spare = set(present.text) - {theirs for _, theirs in pairs}
    if twin := min((label for label in spare if loosely(label) in used), default=None):
        notes.append(
            f"The observations for {title} {twin!r} are not used; those for "
            f"{used[loosely(twin)]!r} are."
        )
    return found


def _look_up(wanted: list[np.ndarray], present: list[np.ndarray]) -> np.ndarray:
    """For each wanted combination of codes, its position among the distinct present ones."""
    count = present[0].size
    # Shifted by one, so that "no such label" is a code that no observation has.
    both = (np.concatenate(pair, dtype=np.int32) + 1 for pair in zip(present, wanted, strict=True))
    cell, cells = combine(list(both), count + wanted[0].size)
    position = np.full(cells, -1, np.int32)
    position[cell[:count]] = np.arange(count)
    return position[cell[count:]]
