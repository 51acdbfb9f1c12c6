"""One group's rows as arrays. Nothing of the arrays' size is allocated until they prove sound."""

from dataclasses import dataclass

import numpy as np

from jaxcal._columns import combine, dense, representatives, to_array
from jaxcal._labels import _names as names
from jaxcal._labels._forecasts import Forecasts
from jaxcal._labels._layout import Aligned, check_size
from jaxcal._labels._outcomes import Outcomes
from jaxcal._support import listing

_CHECK_COLUMNS = "Check --time, --member and --joint, or split the test with --by."
# Past this many cells for each value given, the array is nearly all padding.
_MAX_PADDING = 100


@dataclass(frozen=True, eq=False)
class Assembler:
    forecasts: Forecasts
    outcomes: Outcomes
    joint: tuple[str, ...]
    duplicates: str

    def _codes(self, keys: tuple[str, ...], rows: np.ndarray) -> tuple[np.ndarray, int]:
        return combine([self.forecasts.keys[name].codes[rows] for name in keys], rows.size)

    def _describe(self, row: int, keys: tuple[str, ...]) -> str:
        title, labels = self.forecasts.title, self.forecasts.keys
        return ", ".join(f"{title(name)} {labels[name].at(row)!r}" for name in keys)

    def __call__(self, rows: np.ndarray) -> Aligned:
        forecasts = self.forecasts
        notes = [*forecasts.notes, *self.outcomes.notes]
        rows = self._distinct(rows, notes)
        rows = self._complete_periods(rows, notes)
        period, periods = self._codes((forecasts.time,), rows)
        variable, variables = self._codes(self.joint, rows)
        obs = self._observations(rows, period * variables + variable, periods, variables)
        if forecasts.members:
            members = self._from_members(rows, period, variable, periods, variables)
        else:
            shape = (periods, forecasts.values.shape[1], variables)
            members = np.empty(shape, forecasts.values.dtype)
            everything = rows.size == len(forecasts.values) and (np.diff(rows) > 0).all()
            members[period, :, variable] = (
                forecasts.values if everything else forecasts.values[rows]
            )
        time = forecasts.keys[forecasts.time]
        times = to_array(time.labels[time.codes[rows[representatives(period, periods)]]])
        labels = self._variable_names(rows[representatives(variable, variables)])
        return Aligned(obs, members, times, labels, tuple(notes))

    def _distinct(self, rows: np.ndarray, notes: list[str]) -> np.ndarray:
        forecasts = self.forecasts
        keys = (forecasts.time, *forecasts.members, *self.joint)
        cell, cells = self._codes(keys, rows)
        if cells == rows.size:
            return rows
        kept = rows[representatives(cell, cells, "last" if self.duplicates == "last" else "first")]
        ours, theirs = forecasts.values[rows], forecasts.values[kept[cell]]
        differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        if differs.any() and self.duplicates == "raise":
            row, column = np.argwhere(differs)[0]
            raise ValueError(
                "The forecasts have duplicate rows that disagree: "
                f"{self._describe(rows[row], keys)} has {theirs[row, column]:.10g} and "
                f"{ours[row, column]:.10g}. If another column tells them apart, name it with --by "
                "or --joint. Otherwise choose with --duplicates first or --duplicates last."
            )
        notes.append(f"Duplicate forecast rows left out: {rows.size - cells:,}.")
        return np.sort(kept)

    def _complete_periods(self, rows: np.ndarray, notes: list[str]) -> np.ndarray:
        """The rows of periods that have a forecast and an outcome for every variable."""
        forecasts, time = self.forecasts, (self.forecasts.time,)
        period, periods = self._codes(time, rows)
        variable, variables = self._codes(self.joint, rows)
        task, tasks = dense(period * variables + variable)
        first = representatives(task, tasks)
        forecast = np.ones(tasks, bool)
        if not forecasts.members:  # A grid has a cell for what was never forecast, such as land.
            unsure = np.flatnonzero(np.isnan(forecasts.values[rows[first], 0]))
            forecast[unsure] = ~np.isnan(forecasts.values[rows[first[unsure]]]).all(axis=1)
        if not forecast.any():
            raise ValueError("All forecast values are missing.")
        used = np.bincount(variable[first[forecast]], minlength=variables) > 0
        if not used.all():
            notes.append(f"{(~used).sum():,} of {variables:,} variables left out: never forecast.")
        observed = forecast & (self.outcomes.index[rows[first]] >= 0)
        is_forecast = np.bincount(period[first[forecast]], minlength=periods) == used.sum()
        is_observed = np.bincount(period[first[observed]], minlength=periods) == used.sum()
        if not is_forecast.any():
            raise ValueError(
                f"No period has forecasts for all {used.sum():,} variables "
                f"({listing(map(forecasts.title, self.joint))}). {_CHECK_COLUMNS}"
            )
        if not is_observed.any():
            seen = np.bincount(variable[first[observed]], minlength=variables) > 0
            never = np.flatnonzero((used & ~seen)[variable])
            if seen.any() and never.size:
                raise ValueError(
                    f"There are no observations for {self._describe(rows[never[0]], self.joint)}, "
                    "so no period is complete. Add them, or keep the other variables with --select."
                )
            raise ValueError(
                f"None of the {periods:,} periods has all its outcomes yet (matched on "
                f"{self.outcomes.summary}). Check that the observations have these labels."
            )
        starts = rows[representatives(period, periods)]
        frequency = np.bincount(variable[first[forecast]], minlength=variables)
        rarest = rows[np.argmax(variable == np.where(used, frequency, periods + 1).argmin())]
        for left_out, reason in (
            (
                ~is_forecast,
                f"no forecast for a variable such as {self._describe(rarest, self.joint)}",
            ),
            (is_forecast & ~is_observed, "no outcome yet, or not for every variable"),
        ):
            if left_out.any():
                label = forecasts.keys[forecasts.time].at(starts[left_out][0])
                notes.append(
                    f"{left_out.sum():,} of {periods:,} periods left out: {reason} "
                    f"(first: {label})."
                )
        return rows[is_observed[period] & used[variable]]

    def _observations(
        self, rows: np.ndarray, task: np.ndarray, periods: int, variables: int
    ) -> np.ndarray:
        outcomes, keys = self.outcomes, (self.forecasts.time, *self.joint)
        first = rows[representatives(task, periods * variables)]
        index = outcomes.index[first]
        mixed = np.flatnonzero(outcomes.index[rows] != index[task])
        if mixed.size:
            raise ValueError(
                f"The members of {self._describe(rows[mixed[0]], keys)} are for different outcomes "
                f"(matched on {outcomes.summary}). {_CHECK_COLUMNS}"
            )
        if np.unique(index[:variables]).size < variables:
            raise ValueError(
                f"Different labels of {listing(map(self.forecasts.title, self.joint))} have "
                f"the same observation (matched on {outcomes.summary}). Name the observations' "
                "column with --match, give a lead with --lead, or test the labels apart with --by."
            )
        contested = np.flatnonzero(~np.isnan(outcomes.rivals[index]))
        if contested.size and self.duplicates == "raise":
            at = contested[0]
            advice = f" ({outcomes.advice})" if outcomes.advice else ""
            raise ValueError(
                "The observations have duplicate rows that disagree: the outcome of "
                f"{self._describe(first[at], keys)} is {outcomes.values[index[at]]:.10g} and "
                f"{outcomes.rivals[index[at]]:.10g}. If another column tells them apart{advice}, "
                "use --select or --match. Otherwise choose with --duplicates first or "
                "--duplicates last."
            )
        return outcomes.values[index].reshape(periods, variables)

    def _from_members(
        self, rows: np.ndarray, period: np.ndarray, variable: np.ndarray, periods: int, count: int
    ) -> np.ndarray:
        forecasts = self.forecasts
        for name in forecasts.members:
            key = forecasts.keys[name]
            if "" in key.text and (blank := key.codes[rows] == key.text.index("")).any():
                raise ValueError(
                    f"Column {forecasts.title(name)!r} of the forecasts is empty for "
                    f"{self._describe(rows[blank][0], (forecasts.time,))}. Number every member."
                )
        # A member's label counts within its period only: hubs number samples afresh each round.
        draw, draws = self._codes((forecasts.time, *forecasts.members), rows)
        sizes = np.bincount(period[representatives(draw, draws)], minlength=periods)
        if 2 * rows.size <= draws * count:
            joint = ", ".join(map(forecasts.title, self.joint))
            raise ValueError(
                f"The members ({forecasts.member_title}) are not joint over {joint}: on average, "
                f"one has {rows.size / draws:.3g} of the {count:,} variables. Name the columns "
                "that a member does span with --joint, and the others with --by."
            )
        shape = (periods, int(sizes.max()), count)
        cells = shape[0] * shape[1] * shape[2]
        what = f"{shape[0]:,} periods, {shape[1]:,} members and {shape[2]:,} variables make"
        check_size(cells, what, _CHECK_COLUMNS)
        if cells > _MAX_PADDING * rows.size:
            raise ValueError(
                f"{what} {cells:,} values, but {rows.size:,} are given. {_CHECK_COLUMNS}"
            )
        members = np.full(shape, np.nan, forecasts.values.dtype)
        slot = draw - (np.cumsum(sizes) - sizes)[period]
        members[period, slot, variable] = forecasts.values[rows, 0]
        return members

    def _variable_names(self, rows: np.ndarray) -> tuple[str, ...] | None:
        forecasts = self.forecasts
        varying = [name for name in self.joint if np.ptp(forecasts.keys[name].codes[rows]) > 0]
        parts = []
        for name in varying or self.joint:
            key = forecasts.keys[name]
            prefix = "" if name == names.VARIABLE else f"{forecasts.title(name)}="
            parts.append([prefix + key.text[code] for code in key.codes[rows]])
        return tuple(map(", ".join, zip(*parts, strict=True))) if parts else None
