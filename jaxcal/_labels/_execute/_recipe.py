"""What must be remembered of a reading, to read later forecasts alike without observations."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcal._columns import Key, follows_from, representatives
from jaxcal._labels import _names as names
from jaxcal._labels._execute._rows import Rows
from jaxcal._labels._infer import Clock, Reading
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Hints


@dataclass(frozen=True, eq=False)
class Recipe:
    """It holds labels only, and none of the data. Columns are by their folded names."""

    layout: Layout
    clock: Clock
    hints: Hints
    observed: frozenset[str]  # all that the observations may have held values of
    columns: frozenset[str]
    values: tuple[str, ...]  # the columns of values, where a row has one member
    measures: dict[str, dict[str, object]]
    group: dict[str, str]  # the labels that pick this group among others
    constants: dict[str, str]  # those that all rows had, such as the one location
    # Each variable's labels: first the `count` that were tested, then those that were left out.
    variables: dict[str, Key]
    count: int


def recipe_of(
    reading: Reading, forecasts: Rows, layout: Layout, rows: np.ndarray, tested: np.ndarray
) -> Recipe:
    """`rows` are all of one group's, and `tested` has one for each variable of its arrays."""
    table, clock = reading.forecasts, reading.clock
    both = np.concatenate([tested, rows])
    examples = both[np.sort(representatives(*forecasts.codes(reading.joint, both)))]
    times = (clock.period, clock.due)
    # A range of times picked the periods to learn from, and says nothing of later ones.
    dropped = (*times, *reading.by)
    select = {name: x for name, x in layout.select.items() if table.get(name) not in dropped}
    constant = (
        name
        for name in table.columns
        if name in (*names.KEYS, *reading.matched)
        and name not in (*times, *reading.joint, *reading.by)
        and table.raw(name).size == 1
    )
    return Recipe(
        layout=replace(layout, select=select),
        clock=clock,
        hints=table.hints,
        observed=reading.observed,
        columns=frozenset(table.label_columns),
        values=tuple(table.blocks) if table.members else (),
        measures=table.measures,
        group={name: forecasts.keys[name].at(rows[0]) for name in reading.by},
        constants={name: table.labels(name)[0] for name in constant},
        variables=_identities(reading, forecasts, rows, examples),
        count=len(tested),
    )


def _identities(
    reading: Reading, forecasts: Rows, rows: np.ndarray, examples: np.ndarray
) -> dict[str, Key]:
    """The labels that tell the variables apart. A station's id is surer than its position."""
    chosen = reading.joint
    if positional := [name for name in chosen if name in reading.forecasts.positions]:
        keys = {name: key.with_codes(key.codes[rows]) for name, key in forecasts.keys.items()}
        axes = [keys[name] for name in positional]
        ids = [n for n in reading.matched if keys[n].size > 1 and follows_from(keys[n], axes)]
        named = tuple(n for n in dict.fromkeys([*chosen, *ids]) if n not in positional)
        if forecasts.codes(named, examples)[1] == len(examples):
            chosen = named
    return {name: forecasts.keys[name].take(examples) for name in chosen}
