"""What the labels say besides which values belong together: the grid, and other columns."""

import math

import numpy as np

from jaxcal._columns import Key
from jaxcal._labels import _names as names
from jaxcal._labels._execute._outcomes import Outcomes
from jaxcal._labels._execute._rows import Rows
from jaxcal._labels._infer import Reading
from jaxcal._support import Axis, Event, typed

# Columns that describe one another, such as scattered stations' coordinates, make no grid.
_SPARSEST = 20


def axis_of(name: str, key: Key) -> Axis:
    labels = key.labels.to_numpy()
    return Axis(name, labels if labels.dtype.kind in "iufmM" else typed(key.text), tuple(key.text))


def event_of(reading: Reading, forecasts: Rows, rows: np.ndarray) -> Event | None:
    """The grid of the variables, each of which is given by one of `rows`."""
    keys = {name: forecasts.keys[name] for name in reading.joint}
    varying = [name for name, key in keys.items() if np.ptp(key.codes[rows]) > 0]
    axes, codes = [], []
    for name in varying or list(keys)[:1]:
        # A row of a field that is all land still keeps its neighbours apart.
        key = keys[name].with_codes(keys[name].codes[rows])
        key = key if name in reading.forecasts.dimensions else keys[name].take(rows)
        axes.append(axis_of(reading.forecasts.title(name), key))
        codes.append(key.codes)
    shape = [len(axis.labels) for axis in axes]
    if not axes or (not reading.forecasts.dimensions and math.prod(shape) > _SPARSEST * len(rows)):
        return None
    return Event.of(axes, np.ravel_multi_index(codes, shape))


def column_of(
    reading: Reading, outcomes: Outcomes, first: np.ndarray, given: str, each: str
) -> np.ndarray | None:
    """A column's value for `each` "period" or "variable". `first` (T, d) are rows of tasks."""
    spellings = names.synonyms_of(given)
    for table in (reading.forecasts, reading.observations):
        if name := next(filter(None, map(table.get, (given, *spellings))), None):
            break
    else:
        return None
    key = table.raw(name)
    if table is reading.forecasts:
        codes = key.codes[first % len(key.codes)]
    else:
        index = outcomes.index[first]
        codes = np.where(index >= 0, key.codes[outcomes.rows[index]], -1)
    codes = codes if each == "period" else codes.T
    chosen = codes.max(axis=1)
    if ((codes >= 0) & (codes != chosen[:, None])).any():
        raise ValueError(f"{table.where(name)} does not have one value for each {each}.")
    return axis_of(name, key).labels[chosen]
