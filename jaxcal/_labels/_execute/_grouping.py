"""From a reading to groups that can each be tested."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcal._columns import Key, combine
from jaxcal._labels import _names as names
from jaxcal._labels._execute._assemble import Assembler
from jaxcal._labels._execute._extras import axis_of
from jaxcal._labels._execute._horizon import find_timeline
from jaxcal._labels._execute._outcomes import find_outcomes
from jaxcal._labels._execute._rows import Rows, stacked
from jaxcal._labels._infer import Reading
from jaxcal._labels._layout import MAX_GROUPS, Aligned, Layout, Remarks
from jaxcal._support import Axis, layout_option, listing


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups' labels and rows. `assemble(rows)` makes one group's arrays, or raises."""

    by: tuple[str, ...]
    rows: dict[tuple[str, ...], np.ndarray]
    assemble: Assembler
    summary: str  # How the columns were understood.
    axes: tuple[Axis, ...]  # All labels of each of `by`.

    @property
    def holds_quantiles(self) -> bool:
        return self.assemble.reading.forecasts.hints.holds_levels

    def only_group(self) -> Aligned:
        if len(self.rows) > 1:
            raise ValueError(
                f"The forecasts fall into {len(self.rows):,} groups by {listing(self.by)}. Test "
                "each with jaxcal.io.calibration_by_group, keep one with "
                f"{layout_option(select=...)}, or join them into one vector with "
                f"{layout_option(joint=...)}."
            )
        return self.assemble(*self.rows.values())


def _forecast_rows(reading: Reading, layout: Layout) -> Rows:
    table, clock = reading.forecasts, reading.clock
    used = (clock.lead, reading.outcomes_by, *table.members, *reading.joint, *reading.by)
    keys = {
        n: table.key(n) for n in (*used, *reading.matched, *reading.compared) if n and n in table
    }
    keys[clock.due] = table.times(clock.due, layout.dates)
    if clock.period == table.hints.round != clock.due:
        keys[clock.period] = _in_order_of(table.key(clock.period), keys[clock.due])
    else:
        keys[clock.period] = table.times(clock.period, layout.dates)
    rows = stacked(keys, table.blocks, names.VARIABLE if table.variables else None)
    return replace(rows, titles={name: table.title(name) for name in rows.keys})


def _in_order_of(rounds: Key, times: Key) -> Key:
    """A round may be called anything, so rounds are ordered by the first time that each is for."""
    first = np.full(rounds.size, times.size)
    np.minimum.at(first, rounds.codes, times.codes)
    order = np.argsort(first, kind="stable")
    return Key(np.argsort(order)[rounds.codes], rounds.labels[order])


def execute(reading: Reading, layout: Layout, remarks: Remarks, partial: bool) -> Grouping:
    forecasts = _forecast_rows(reading, layout)
    outcomes = find_outcomes(reading, forecasts, layout, remarks)
    keys = [forecasts.keys[name] for name in reading.by]
    by = tuple(map(reading.forecasts.title, reading.by))
    codes, groups = combine([key.codes for key in keys], len(forecasts.values))
    if groups > MAX_GROUPS:
        raise ValueError(
            f"Grouping by {listing(by)} makes {groups:,} groups, and the limit is {MAX_GROUPS:,}. "
            f"Leave out columns that are no labels with {layout_option(ignore=...)}, or keep fewer "
            f"with {layout_option(select=...)}."
        )
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(codes.astype(np.uint16) if groups <= 2**16 else codes, kind="stable")
    rows = np.split(order.astype(np.int32), np.cumsum(np.bincount(codes))[:-1])
    summary, timeline = str(reading), find_timeline(reading, outcomes, layout.dates)
    return Grouping(
        by=by,
        rows={tuple(key.at(part[0]) for key in keys): part for part in rows},
        assemble=Assembler(
            reading, forecasts, outcomes, timeline, partial, summary, remarks, layout
        ),
        summary=summary,
        axes=tuple(map(axis_of, by, keys)),
    )
