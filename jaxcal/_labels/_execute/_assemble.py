"""One group's rows as arrays. Nothing of the arrays' size is allocated until they prove sound."""

import functools
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from jaxcal._columns import representatives, to_array
from jaxcal._labels import _names as names
from jaxcal._labels._execute._coverage import check_columns, complete_periods
from jaxcal._labels._execute._extras import column_of, event_of
from jaxcal._labels._execute._horizon import Timeline
from jaxcal._labels._execute._outcomes import Outcomes
from jaxcal._labels._execute._recipe import recipe_of
from jaxcal._labels._execute._rows import Rows
from jaxcal._labels._infer import Reading
from jaxcal._labels._layout import Aligned, Layout, Provenance, Remarks, check_size
from jaxcal._support import layout_option, listing

# Past this many cells for each value given, the array is nearly all padding.
_MAX_PADDING = 100
# So many models are kept, of groups with at most so many rows.
_MODELS, _MODEL_ROWS = 32, 2**18


def _choose_duplicate() -> str:
    first, last = layout_option(duplicates="first"), layout_option(duplicates="last")
    return f"Otherwise choose with {first} or {last}."


class _Model(NamedTuple):
    """A group that lacks no forecast, and the places among its rows that its arrays come from."""

    aligned: Aligned
    first: np.ndarray  # (T, d)
    members: np.ndarray | None  # (T, J, d), if each member has a row of its own


@dataclass(frozen=True, eq=False)
class Assembler:
    reading: Reading
    forecasts: Rows
    outcomes: Outcomes
    timeline: Timeline | None
    partial: bool  # Whether one outcome is enough to keep a period.
    summary: str
    remarks: Remarks
    layout: Layout
    _models: dict[bytes, _Model] = field(default_factory=dict)

    def __call__(self, rows: np.ndarray) -> Aligned:
        pattern = self._pattern(rows) if self.reading.by and rows.size <= _MODEL_ROWS else b""
        model = self._models.get(pattern)
        return (model and self._like(model, rows)) or self._assembled(rows, pattern)

    def _pattern(self, rows: np.ndarray) -> bytes:
        """Equal for groups whose labels differ only in the columns that are constant in each."""
        reading, timeline = self.reading, self.timeline
        shown = (reading.clock.period, *reading.forecasts.members, *reading.joint)
        parts = [self.outcomes.index[rows] >= 0, self.outcomes.due.codes[rows]]
        for name, key in self.forecasts.keys.items():
            if name in shown or name not in reading.by:
                codes = key.codes[rows]
                parts.append(codes if name in shown else codes - codes[0])
        if timeline:
            parts += [key.codes[rows % len(key.codes)] for key in (timeline.start, timeline.due)]
        return b"".join(part.tobytes() for part in parts)

    def _like(self, model: _Model, rows: np.ndarray) -> Aligned | None:
        """The `model` with the values of these rows, unless those need a word of their own."""
        values, outcomes, first = self.forecasts.values, self.outcomes, rows[model.first]
        index = outcomes.index[first]
        if model.members is None:
            members = np.ascontiguousarray(values[first].swapaxes(1, 2))
        else:
            members = values[rows[model.members], 0]
        is_plain = np.isnan(outcomes.rivals[index]).all() and not np.isnan(members).any()
        if not is_plain or self._reordered(first) != model.aligned._reordered:
            return None
        obs = np.where(index >= 0, outcomes.values[index], np.nan)
        columns = self._provenance(rows, first)
        return replace(model.aligned, obs=obs, forecast=members, _columns=columns)

    def _provenance(self, rows: np.ndarray, first: np.ndarray) -> Provenance:
        reading, clock = self.reading, self.reading.clock
        has_leads = clock.lead or clock.due != clock.period
        return Provenance(
            outcomes_after=functools.partial(self.outcomes.after, first) if has_leads else None,
            column=functools.partial(column_of, reading, self.outcomes, first),
            recipe=functools.partial(
                recipe_of, reading, self.forecasts, self.layout, rows, first[0]
            ),
        )

    def _assembled(self, rows: np.ndarray, pattern: bytes) -> Aligned:
        forecasts, reading, remarks = self.forecasts, self.reading, self.remarks.copy()
        remarks.notes, general = [], remarks.notes
        given, rows = rows, self._distinct(rows, remarks)
        # What is left out must follow from the labels alone, if this is to be a model.
        is_model = pattern and rows is given and not np.isnan(forecasts.values[rows]).any()
        rows = complete_periods(reading, forecasts, self.outcomes, rows, self.partial, remarks)
        remarks.notes += general
        period, periods = forecasts.codes((reading.clock.period,), rows)
        variable, variables = forecasts.codes(reading.joint, rows)
        task = period * variables + variable
        first = rows[representatives(task, periods * variables)].reshape(periods, variables)
        obs = self._observations(rows, task, first.ravel(), variables)
        if reading.forecasts.members:
            shape, slot = self._slots(rows, period, periods, variables)
            members = np.full(shape, np.nan, forecasts.values.dtype)
            members[period, slot, variable] = forecasts.values[rows, 0]
        else:
            shape = (periods, forecasts.values.shape[1], variables)
            members = np.empty(shape, forecasts.values.dtype)
            everything = rows.size == len(forecasts.values) and (np.diff(rows) > 0).all()
            members[period, :, variable] = (
                forecasts.values if everything else forecasts.values[rows]
            )
        time = forecasts.keys[reading.clock.period]
        times = to_array(time.labels[time.codes[rows[representatives(period, periods)]]])
        labels = self._variable_names(rows[representatives(variable, variables)])
        gap = self._gap(members, rows, period, variable)
        horizon, source = (
            self.timeline.horizon(first, ~np.isnan(obs)) if self.timeline else (None, "")
        )
        aligned = Aligned(
            obs,
            members,
            times,
            labels,
            summary=self.summary,
            _gap=gap,
            _event=event_of(reading, forecasts, first[0]),
            _columns=self._provenance(given, first),
            _reordered=self._reordered(first),
            _horizon=horizon,
            _horizon_source=source,
            _levels=self._levels(rows),
        )
        if not is_model or gap:
            return remarks.on(aligned)
        aligned, places = replace(remarks.on(aligned), _model=object()), None
        if reading.forecasts.members:
            places = np.empty(shape, np.intp)
            places[period, slot, variable] = np.searchsorted(given, rows)
        if len(self._models) >= _MODELS:
            self._models.clear()
        self._models[pattern] = _Model(aligned, np.searchsorted(given, first), places)
        return aligned

    def _levels(self, rows: np.ndarray) -> tuple[float, ...]:
        table = self.reading.forecasts
        if not table.hints.holds_levels or not table.members:
            return table.hints.level_values
        key = self.forecasts.keys[table.members[0]]
        return tuple(key.labels[np.unique(key.codes[rows])].tolist())

    def _reordered(self, first: np.ndarray) -> tuple[str, ...]:
        """The axes along which the forecasts or the observations came in another order."""
        index = self.outcomes.index[first]
        places = np.stack([first, np.where(index >= 0, self.outcomes.places[index], np.nan)])
        return tuple(
            name
            for axis, name in enumerate(("periods", "variables"), 1)
            if (places < np.fmax.accumulate(places, axis)).any()
        )

    def _gap(
        self, members: np.ndarray, rows: np.ndarray, period: np.ndarray, variable: np.ndarray
    ) -> str:
        """Where a forecast is first missing. Padding is NaN, which would puzzle its owner."""
        missing = np.isnan(members)
        if not missing.any():
            return ""
        t, j, k = np.unravel_index(missing.argmax(), missing.shape)
        forecasts, table = self.forecasts, self.reading.forecasts
        task = rows[(period == t) & (variable == k)]
        where = forecasts.describe(task[0], (self.reading.clock.period, *self.reading.joint))
        full = missing.shape[1]
        if not table.members:
            return f"The forecasts have no value for {where} in member {j + 1} of {full}."
        if (empty := task[np.isnan(forecasts.values[task, 0])]).size:
            member = forecasts.describe(empty[0], table.members)
            return f"The forecasts have no value for {where}, {member}."
        kind = "quantiles" if table.hints.holds_levels else "members"
        return f"The forecast for {where} has {task.size} {kind} where others have {full}."

    def _distinct(self, rows: np.ndarray, remarks: Remarks) -> np.ndarray:
        forecasts = self.forecasts
        keys = (self.reading.clock.period, *self.reading.forecasts.members, *self.reading.joint)
        cell, cells = forecasts.codes(keys, rows)
        if cells == rows.size:
            return rows
        kept = rows[
            representatives(cell, cells, "last" if self.layout.duplicates == "last" else "first")
        ]
        ours, theirs = forecasts.values[rows], forecasts.values[kept[cell]]
        differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        if differs.any() and self.layout.duplicates == "raise":
            row, column = np.argwhere(differs)[0]
            raise ValueError(
                "The forecasts have duplicate rows that disagree: "
                f"{forecasts.describe(rows[row], keys)} has {theirs[row, column]:.10g} and "
                f"{ours[row, column]:.10g}. If another column tells them apart, name it with "
                f"{layout_option(by=...)} or {layout_option(joint=...)}. {_choose_duplicate()}"
            )
        remarks.note(f"Duplicate forecast rows left out: {rows.size - cells:,}.", "duplicate_rows")
        return np.sort(kept)

    def _observations(
        self, rows: np.ndarray, task: np.ndarray, first: np.ndarray, variables: int
    ) -> np.ndarray:
        forecasts, outcomes = self.forecasts, self.outcomes
        keys = (self.reading.clock.period, *self.reading.joint)
        index = outcomes.index[first]
        mixed = np.flatnonzero(outcomes.index[rows] != index[task])
        if mixed.size:
            raise ValueError(
                f"The members of {forecasts.describe(rows[mixed[0]], keys)} are for different "
                f"outcomes (matched on {self.reading.matched_on}). {check_columns()}"
            )
        known = index[:variables][index[:variables] >= 0]
        if np.unique(known).size < known.size:
            raise ValueError(
                f"Different labels of {forecasts.listing(self.reading.joint)} have the same "
                f"observation (matched on {self.reading.matched_on}). Name the observations' "
                f"column with {layout_option(match=...)}, give a lead with "
                f"{layout_option(lead=...)}, or test the labels apart with {layout_option(by=...)}."
            )
        contested = np.flatnonzero(~np.isnan(outcomes.rivals[index]) & (index >= 0))
        if contested.size and self.layout.duplicates == "raise":
            at = contested[0]
            table = self.reading.observations
            others = listing(map(table.title, self.reading.unused(table)))
            advice = f" (their other columns are {others})" if others else ""
            raise ValueError(
                "The observations have duplicate rows that disagree: the outcome of "
                f"{forecasts.describe(first[at], keys)} is {outcomes.values[index[at]]:.10g} and "
                f"{outcomes.rivals[index[at]]:.10g}. If another column tells them apart{advice}, "
                f"use {layout_option(select=...)} or {layout_option(match=...)}. "
                f"{_choose_duplicate()}"
            )
        return np.where(index >= 0, outcomes.values[index], np.nan).reshape(-1, variables)

    def _slots(
        self, rows: np.ndarray, period: np.ndarray, periods: int, count: int
    ) -> tuple[tuple[int, int, int], np.ndarray]:
        """The shape of the members' array, and each row's place on its second axis."""
        forecasts, table, time = self.forecasts, self.reading.forecasts, self.reading.clock.period
        for name in table.members:
            key = forecasts.keys[name]
            if "" in key.text and (blank := key.codes[rows] == key.text.index("")).any():
                raise ValueError(
                    f"Column {table.title(name)!r} of the forecasts is empty for "
                    f"{forecasts.describe(rows[blank][0], (time,))}. Number every member."
                )
        if table.hints.holds_levels:
            slot, levels = forecasts.codes(table.members, rows)
            if periods * levels * count > _MAX_PADDING * rows.size or levels * 2 > rows.size:
                raise ValueError(
                    f"The quantiles have {levels:,} different levels in {periods:,} periods. Give "
                    "every period the same."
                )
            return (periods, levels, count), slot
        # A member's label counts within its period only: hubs number samples afresh each round.
        draw, draws = forecasts.codes((time, *table.members), rows)
        sizes = np.bincount(period[representatives(draw, draws)], minlength=periods)
        if 2 * rows.size <= draws * count:
            joint = ", ".join(map(table.title, self.reading.joint))
            raise ValueError(
                f"The members ({table.member_title}) are not joint over {joint}: on average, one "
                f"has {rows.size / draws:.3g} of the {count:,} variables. Name the columns that a "
                f"member spans with {layout_option(joint=...)}, and the others with "
                f"{layout_option(by=...)}."
            )
        shape = (periods, int(sizes.max()), count)
        cells = shape[0] * shape[1] * shape[2]
        what = f"{shape[0]:,} periods, {shape[1]:,} members and {shape[2]:,} variables make"
        check_size(cells, what, check_columns())
        if cells > _MAX_PADDING * rows.size:
            raise ValueError(
                f"{what} {cells:,} values, but {rows.size:,} are given. {check_columns()}"
            )
        return shape, draw - (np.cumsum(sizes) - sizes)[period]

    def _variable_names(self, rows: np.ndarray) -> tuple[str, ...] | None:
        forecasts = self.forecasts
        varying = [
            name for name in self.reading.joint if np.ptp(forecasts.keys[name].codes[rows]) > 0
        ]
        parts = []
        for name in varying or self.reading.joint:
            key = forecasts.keys[name]
            prefix = "" if name == names.VARIABLE else f"{self.reading.forecasts.title(name)}="
            parts.append([prefix + key.text[code] for code in key.codes[rows]])
        return tuple(map(", ".join, zip(*parts, strict=True))) if parts else None
