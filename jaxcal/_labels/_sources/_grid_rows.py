"""A large grid's members as rows, without the copy that a reshape may need."""

import math
from typing import Any, cast

import numpy as np

_WORTH_SPARING = 2**24  # values


class _GridRows:
    """Stands for `grid.reshape(rows, members)`, and copies only the rows that are asked for."""

    def __init__(self, grid: np.ndarray) -> None:
        self._grid, self.dtype = grid, grid.dtype
        self.shape = math.prod(grid.shape[:-1]), grid.shape[-1]

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: type | None = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self._grid.reshape(self.shape), dtype)

    def __eq__(self, other: object) -> Any:
        return (self._grid == other).reshape(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        rows, members = index if isinstance(index, tuple) else (index, slice(None))
        if isinstance(rows, slice):
            part = self._grid[..., members]
            return part.reshape(len(self), *part.shape[self._grid.ndim - 1 :])[rows]
        rows = np.flatnonzero(rows) if np.asarray(rows).dtype == bool else rows
        return self._grid[(*np.unravel_index(rows, self._grid.shape[:-1]), members)]


def as_rows(values: np.ndarray, axes: int) -> np.ndarray:
    """Floats (rows, members), from a grid whose first so many `axes` are those of the rows."""
    values = values if values.dtype.kind == "f" else values.astype(float)
    is_large = values.size >= _WORTH_SPARING and values.ndim == axes + 1
    if is_large and not values.flags.c_contiguous:
        return cast(np.ndarray, _GridRows(values))
    return values.reshape(math.prod(values.shape[:axes]), -1)
