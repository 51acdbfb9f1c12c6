"""The shape of one period's outcome: a vector, a path or a field."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxcal._support._extras import require


class Axis(NamedTuple):
    name: str
    labels: np.ndarray  # in their own type
    text: tuple[str, ...]


@dataclass(frozen=True)
class Event:
    """Where the variables lie on a grid. Two are equal if their geometry is."""

    shape: tuple[int, ...]
    cells: tuple[int, ...] | None = None  # each variable's flat place, unless all are in order
    # The axes along which the next cell is a neighbour; None for all.
    ordered: tuple[int, ...] | None = None
    named_axes: tuple[Axis, ...] = field(default=(), compare=False)

    @classmethod
    def of(cls, axes: list[Axis], cells: np.ndarray | None = None) -> "Event":
        """Names, such as those of stations, have no order, unless nothing else has one."""
        shape = tuple(len(axis.labels) for axis in axes)
        in_order = cells is None or np.array_equal(cells, np.arange(math.prod(shape)))
        ordered = tuple(k for k, axis in enumerate(axes) if shape[k] > 1 and _has_order(axis))
        places = None if cells is None or in_order else tuple(cells.tolist())
        return cls(shape, places, ordered or None, tuple(axes))

    @property
    def axes(self) -> tuple[Axis, ...]:
        names = [f"axis_{k + 1}" for k in range(len(self.shape))]
        return self.named_axes or tuple(
            Axis(name, np.arange(size), tuple(map(str, range(size))))
            for name, size in zip(names if names[1:] else ["variable"], self.shape, strict=True)
        )

    @property
    def places(self) -> np.ndarray:
        return np.arange(math.prod(self.shape)) if self.cells is None else np.array(self.cells)

    @property
    def indices(self) -> tuple[np.ndarray, ...]:
        """For each axis, where the variables lie along it."""
        return np.unravel_index(self.places, self.shape)

    @property
    def is_flat(self) -> bool:
        return sum(size > 1 for size in self.shape) <= 1

    def on_grid(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """One value for each variable, in the event's shape."""
        grid = np.full(math.prod(self.shape), fill, values.dtype)
        grid[self.places] = values
        return grid.reshape(self.shape)

    def to_xarray(self, values: dict[str, np.ndarray]) -> Any:
        axes = self.axes if self.shape else ()
        dims = [axis.name for axis in axes]
        arrays = {name: (dims, self.on_grid(x)) for name, x in values.items()}
        return require("xarray", "io").Dataset(arrays, {x.name: x.labels for x in axes})

    def neighbours(self) -> dict[int, tuple[np.ndarray, np.ndarray]]:
        """For each axis that has any, the pairs of variables that lie side by side along it."""
        grid, found = self.on_grid(np.arange(len(self.places)), -1), {}
        for axis in self.ordered or range(grid.ndim):
            first, second = np.delete(grid, -1, axis).ravel(), np.delete(grid, 0, axis).ravel()
            if (both := (first >= 0) & (second >= 0)).any():
                found[axis] = first[both], second[both]
        return found

    def all_neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        first, second = np.concatenate([np.empty((2, 0), int), *self.neighbours().values()], 1)
        return first, second

    def region(self, variables: np.ndarray) -> str:
        """Where most of these variables lie, as in "lat 40 to 50, horizon 3"; "" if all over."""
        parts = []
        for axis, index in zip(self.axes, self.indices, strict=True):
            size = len(axis.labels)
            counts = np.bincount(index[variables], minlength=size)
            shares = counts / np.maximum(np.bincount(index, minlength=size), 1)
            busy = np.flatnonzero(shares >= shares.max() / 3)
            if len(busy) > 2 and np.ptp(busy) < 1.25 * len(busy) and _has_order(axis):
                where = f"{axis.text[busy[0]]} to {axis.text[busy[-1]]}"
                parts += [f"{axis.name} {where}"] * bool(np.ptp(busy) < size - 1)
            elif len(busy) < min(size, 5):
                parts.append(f"{axis.name} {' and '.join(axis.text[k] for k in busy)}")
        return ", ".join(parts)


def _has_order(axis: Axis) -> bool:
    return axis.labels.dtype.kind in "iufmM"


def typed(texts: list[str]) -> np.ndarray:
    """Labels as numbers or dates, if that changes the spelling of none. "01" stays text."""
    for kind in (np.int64, np.float64, "datetime64"):
        try:
            values = np.array(texts, dtype=kind)
        except (ValueError, OverflowError):
            continue
        if [str(x).removesuffix(".0") for x in values] == texts:
            return values
    return np.array(texts, dtype=object)
