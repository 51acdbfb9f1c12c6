"""The cells that hold a forecast's values, numbered through, whatever object they are in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxcal._columns import as_table, text_of

_PACKING = {"scale_factor", "add_offset"}


def _fits(values: np.ndarray, dtype: Any) -> bool:
    """Whether a column may keep its type. Counts stay whole, but not all integers are counts."""
    if dtype.kind not in "iu":
        return bool(dtype.kind == "f")
    known, limits = values[~np.isnan(values)], np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return bool(((known == np.rint(known)) & (limits.min <= known) & (known <= limits.max)).all())


class TableCells:
    """Those of the columns `titles` of a data frame, a series, or Arrow's or Polars' table."""

    def __init__(self, data: Any, titles: Sequence[str]) -> None:
        self._data = data
        if isinstance(data, pd.Series):
            self._frame = data.to_frame("value")
        else:
            self._frame = data if isinstance(data, pd.DataFrame) else data.to_pandas()
        self._table = table = as_table(self._frame, "forecasts")
        found = (table.get(text_of(title)) for title in self._frame.columns)
        self._names = {i: n for i, n in enumerate(found) if n and table.title(n) in titles}
        if len(self._names) < len(titles):
            raise ValueError("The values are in the index. Make them a column, with reset_index.")
        self.size = len(self._names) * len(self._frame)

    def numbered(self) -> pd.DataFrame:
        frame = self._frame.copy(deep=False)
        numbers = np.arange(self.size, dtype=float).reshape(len(self._names), -1)
        for place, column in zip(self._names, numbers, strict=True):
            frame.isetitem(place, column)
        return frame

    def with_values(self, values: np.ndarray) -> Any:
        """A copy in which each cell has its entry of `values`, unless that is NaN."""
        frame, before = self._frame.copy(), self._table.numbers(self._names.values())
        after = values.reshape(len(before), -1)
        for place, old, new in zip(self._names, before, after, strict=True):
            merged, dtype = np.where(np.isnan(new), old, new), frame.dtypes.iloc[place]
            column = pd.Series(merged)
            frame.isetitem(place, (column.astype(dtype) if _fits(merged, dtype) else column).array)
        return self._in_own_form(frame)

    def _in_own_form(self, frame: pd.DataFrame) -> Any:
        data = self._data
        if isinstance(data, pd.DataFrame):
            return frame
        if isinstance(data, pd.Series):
            return frame["value"].rename(data.name)
        for title in frame.columns[list(self._names)]:
            if hasattr(data, "set_column"):  # Arrow
                place = data.column_names.index(title)
                column = type(data).from_pandas(frame[[title]], preserve_index=False)[title]
                data = data.set_column(place, data.field(place).with_type(column.type), column)
            else:
                series = type(data[title])
                data = data.with_columns(series(title, frame[title].to_numpy(), nan_to_null=True))
        return data


class GridCells:
    """Those of a DataArray, or of a Dataset's data variables `titles`."""

    def __init__(self, data: Any, titles: Sequence[str]) -> None:
        self._data, self._is_set = data, hasattr(data, "data_vars")
        self._arrays = {"value": data}
        if self._is_set:
            self._arrays = {name: x for name, x in data.data_vars.items() if str(name) in titles}
        if any(_PACKING & array.attrs.keys() for array in self._arrays.values()):
            raise ValueError("The forecasts are still packed. Decode them with xarray.decode_cf.")
        self.size = sum(array.size for array in self._arrays.values())

    def _filled(self, values: np.ndarray) -> dict[Any, Any]:
        parts = zip(self._arrays.items(), np.split(values, len(self._arrays)), strict=True)
        return {name: array.copy(data=x.reshape(array.shape)) for (name, array), x in parts}

    def _in_own_form(self, arrays: dict[Any, Any]) -> Any:
        return self._data.assign(arrays) if self._is_set else arrays["value"]

    def numbered(self) -> Any:
        arrays = self._filled(np.arange(self.size, dtype=float))
        for array in arrays.values():
            # A fill code or a valid range would take some numbers for missing.
            array.attrs, array.encoding = {}, {}
        return self._in_own_form(arrays)

    def with_values(self, values: np.ndarray) -> Any:
        """A copy in which each cell has its entry of `values`, unless that is NaN."""
        arrays = self._filled(values)
        for name, array in arrays.items():
            old, new = self._arrays[name].to_numpy(), array.to_numpy()
            merged = np.where(np.isnan(new), old, new)
            array.data = merged.astype(old.dtype) if _fits(merged, old.dtype) else merged
            stored = np.dtype(array.encoding.get("dtype", array.dtype))
            if _PACKING & array.encoding.keys() or not _fits(merged, stored):
                # The file's integers were chosen for the old values, and new ones may overflow.
                stale = (*_PACKING, "dtype", "_FillValue", "missing_value")
                array.encoding = {k: x for k, x in array.encoding.items() if k not in stale}
        return self._in_own_form(arrays)
