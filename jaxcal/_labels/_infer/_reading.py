"""The statement of every column's part."""

from dataclasses import dataclass

from jaxcal._columns import is_row_number
from jaxcal._labels import _names as names
from jaxcal._labels._infer._clock import Clock
from jaxcal._labels._infer._reach import Reach
from jaxcal._labels._sources import Source
from jaxcal._support import UNNAMED


@dataclass(frozen=True, eq=False)
class Reading:
    """Two tables, each with its values in blocks, and what is to be done with their labels."""

    forecasts: Source
    observations: Source
    clock: Clock
    outcomes_by: str | None  # The forecasts' column for each of whose labels there is a block.
    # From the forecasts' columns to the observations': to find outcomes by, and to check after.
    matched: dict[str, str]
    compared: dict[str, str]
    joint: tuple[str, ...]
    by: tuple[str, ...]
    reach: Reach | None
    observed: frozenset[str]  # The folded names of all that the observations may hold values of.

    @property
    def outcome_keys(self) -> tuple[str, ...]:
        """The forecasts' columns that, with the time, identify an outcome."""
        return (*self.matched, self.outcomes_by) if self.outcomes_by else tuple(self.matched)

    @property
    def matched_on(self) -> str:
        times = (
            f"{self.clock.formula(self.forecasts)} = {self.observations.title(self.clock.observed)}"
        )
        return ", ".join([times, *map(self.forecasts.title, self.outcome_keys)])

    @property
    def by_row_number(self) -> bool:
        """Whether periods are matched by nothing better than the numbers of their rows."""
        sides = (self.forecasts, self.clock.due), (self.observations, self.clock.observed)
        return any(
            n in (UNNAMED, *names.ROW_NAMES) and is_row_number(x.columns[n]) for x, n in sides
        )

    def unused(self, table: Source) -> list[str]:
        """The columns of one side that have no part."""
        clock, pairs = self.clock, self.matched | self.compared
        if table.hints.with_outcomes:
            # Every column is on both sides. That gives it no part, and it is listed once.
            if table is self.observations:
                return []
            pairs = {}
        if table is self.observations:
            used = {clock.observed, table.hints.version, *pairs.values()}
        else:
            used = {clock.period, clock.due, clock.lead, self.outcomes_by, *self.joint, *self.by}
            used |= {*table.members, *pairs}
        return [name for name in table.columns if name not in (*used, UNNAMED)]

    def __str__(self) -> str:
        table = self.forecasts
        parts = {
            "periods": [table.title(self.clock.period)],
            "levels" if table.hints.holds_levels else "members": [table.member_title],
            "values": [table.value_title],
            "outcomes": [self.observations.value_title],
            "joint over": [table.title(n) for n in self.joint if len(table.labels(n)) > 1],
            "groups": list(map(table.title, self.by)),
            "outcomes matched on": [self.matched_on],
            "compared": list(map(table.title, self.compared)),
            "not used": [*map(table.title, self.unused(table)), *table.spare],
        }
        return "; ".join(f"{part}: {', '.join(titles)}" for part, titles in parts.items() if titles)
