"""xarray objects as tables."""

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxcal._columns import folded
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Gridded, Layout, Remarks, check_size
from jaxcal._labels._sources._grid_rows import as_rows
from jaxcal._labels._sources._select import selected
from jaxcal._labels._sources._source import Source, unequal_weights
from jaxcal._labels._units import measures
from jaxcal._support import decoded, fold, layout_option, listing

if TYPE_CHECKING:
    import xarray as xr


class Grid:
    """A data set from which a part is chosen before any values are loaded."""

    def __init__(self, data: Gridded, source: str, remarks: Remarks) -> None:
        # A DataArray's name is often left over from a computation, so it does not count.
        data = data if hasattr(data, "data_vars") else data.to_dataset(name="value")
        self.source, self._remarks = source, remarks
        self.positions = {dim: n for dim, n in data.sizes.items() if dim not in data.coords}
        describing = [
            name
            for name, array in data.data_vars.items()
            if len(data.data_vars) > 1
            and array.ndim <= 1
            and (array.dtype.kind not in "iufb" or "cf_role" in array.attrs or not array.ndim)
        ]
        numbered = {dim: np.arange(size) for dim, size in self.positions.items()}
        self.data = data.set_coords(describing).assign_coords(numbered)

    @property
    def variable_names(self) -> list[Hashable]:
        labels = self.data.coords.get(names.VARIABLE)
        return [*self.data.data_vars, *(() if labels is None else labels.to_numpy().ravel())]

    def _coordinates(self, data: "xr.Dataset") -> tuple[Source, dict[str, "xr.DataArray"]]:
        """A table of flat coordinates, of unequal lengths, and the arrays by the same names."""
        titles = list(dict.fromkeys([*data.dims, *data.coords]))
        keys = folded(map(str, titles), self.source)
        arrays = {key: data[title] for key, title in zip(keys, titles, strict=True)}
        table = Source(
            self.source,
            {n: pd.Series(a.to_numpy().ravel(), name=str(a.name)) for n, a in arrays.items()},
            attrs={name: array.attrs for name, array in arrays.items()},
            dimensions=tuple(name for name, array in arrays.items() if array.name in data.dims),
            positions={
                n: self.positions[a.name] for n, a in arrays.items() if a.name in self.positions
            },
        )
        return table, arrays

    def select(self, select: dict[str, object], dates: str | None) -> None:
        """Entries of `select` that name one axis are served, and taken out of it."""
        for given in list(select):
            table, arrays = self._coordinates(self.data)
            if (name := table.get(given)) and arrays[name].ndim == 1:
                keep = selected(table.key(name), select.pop(given), table.where(name), dates)
                self.data = self.data.isel({arrays[name].dims[0]: np.flatnonzero(keep)})

    def _named(self, given: str, option: str) -> Hashable:
        found = [name for name in self.data.data_vars if fold(name) == fold(given)]
        if given not in self.data.data_vars and len(found) != 1:
            raise ValueError(
                f"{layout_option(**{option: ...})} names {given!r}, but the data variables are "
                f"{listing(self.data.data_vars)}."
            )
        return given if given in self.data.data_vars else found[0]

    def outcomes(self, wanted: set[str], layout: Layout, *, shared: bool = False) -> Source:
        """`wanted` has the folded names of the forecasts' variables, which may be `shared` here."""
        present = list(self.data.data_vars)
        usual = [
            n for n in present if fold(n) in (names.OUTCOMES if shared else names.OBSERVED_VALUES)
        ]
        if layout.obs_value:
            chosen = [self._named(layout.obs_value, "obs_value")]
        elif shared and not usual:
            raise ValueError(
                "The observations are missing. Give them too, or name their data variable with "
                f"{layout_option(obs_value=...)}."
            )
        else:
            alike = [] if shared else [name for name in present if fold(name) in wanted]
            chosen = alike or usual or _if_single(present)
        table = self._table(chosen, [], "obs_value")
        titles = dict(zip(folded(map(str, chosen), self.source), map(str, chosen), strict=True))
        values = {n: pd.Series(table.blocks[t][:, 0], name=t) for n, t in titles.items()}
        spare = () if shared else table.spare
        return replace(
            table, source="observations", columns=table.columns | values, blocks={}, spare=spare
        )

    def coordinates(self) -> Source:
        """A table with a column for each coordinate."""
        return self._coordinates(self.data)[0]

    def dimensions(self) -> Source:
        """A table with a column for each dimension."""
        table = self.coordinates()
        return table.without(table.columns.keys() - table.dimensions)

    def ensembles(
        self, dims: Source, observed: set[str], layout: Layout, remarks: Remarks
    ) -> Source:
        """`dims` are the `dimensions`, with any hints.

        `observed` has the folded names of all that the observations may hold values of.
        """
        _, arrays = self._coordinates(self.data)
        member_dims = [arrays[name].name for name in dims.member_columns(layout.member)]
        if not member_dims:
            raise ValueError(
                f"The forecasts have the dimensions {dims.listing()}. Name the one that numbers "
                f"the members with {layout_option(member=...)}, or rename it to 'member'."
            )
        ignored = set(map(fold, layout.ignore))
        by_member = [
            name
            for name, array in self.data.variables.items()
            if set(member_dims) & set(array.dims) and fold(name) not in ignored
        ]
        weights = [
            n for n in by_member if names.LIKE_WEIGHT.search(fold(n)) and fold(n) not in observed
        ]
        candidates = [
            name
            for name in by_member
            if name in self.data.data_vars and set(member_dims) <= set(self.data[name].dims)
        ]
        chosen = [self._named(given, "value") for given in layout.value]
        chosen = chosen or [name for name in candidates if fold(name) in observed]
        unweighted = [name for name in candidates if name not in weights] or candidates
        chosen = chosen or _if_single(unweighted)
        for name in set(weights) - set(chosen):
            along = [dim for dim in member_dims if dim in self.data[name].dims]
            if (self.data[name].max(along) > self.data[name].min(along)).any():
                raise unequal_weights(str(name))
        if not layout.value and (lacking := [name for name in unweighted if name not in chosen]):
            remarks.note(
                f"Left out for lack of observations: {listing(lacking)}.",
                "unobserved_data_variables",
            )
        table = self._table([name for name in chosen if name in candidates], member_dims, "value")
        if dims.hints.holds_levels:
            (levels,) = dims.numbers([str(dims.hints.member)])
            table = table.with_hints(holds_levels=True, level_values=tuple(levels.tolist()))
        spare = (t for t in table.spare if t not in unweighted and fold(t) not in ignored)
        return replace(table, member_title=", ".join(map(str, member_dims)), spare=tuple(spare))

    def _table(self, chosen: list[Hashable], member_dims: list[Hashable], option: str) -> Source:
        self._check(chosen, option)
        data = self.data[chosen]
        table, arrays = self._coordinates(data)
        sizes = {dim: n for dim, n in data[chosen[0]].sizes.items() if dim not in member_dims}
        columns = {}
        for name, array in arrays.items():
            if set(array.dims) <= set(sizes):
                codes, labels = pd.factorize(table.columns[name])
                column = pd.Categorical.from_codes(_spread(codes, array, sizes), labels)
                columns[name] = pd.Series(column, name=str(array.name))
        say = self._remarks.warnings.extend
        blocks = {
            str(name): as_rows(decoded(data[name].transpose(*sizes, *member_dims), say), len(sizes))
            for name in chosen
        }
        used = {*chosen, *member_dims, *(arrays[name].name for name in columns), *self.data.dims}
        return replace(
            table,
            columns=columns,
            data_variables=tuple(blocks),
            blocks=blocks,
            measures={str(n): measures(self.data) | measures(data[n]) for n in chosen},
            spare=tuple(str(name) for name in self.data.variables if name not in used),
        )

    def _check(self, chosen: list[Hashable], option: str) -> None:
        data, source = self.data, self.source
        if not chosen:
            raise ValueError(
                f"The {source} have the data variables {listing(data.data_vars)}. Name the right "
                f"one with {layout_option(**{option: ...})}."
            )
        if len({frozenset(data[name].dims) for name in chosen}) > 1:
            raise ValueError(
                f"The data variables {listing(chosen)} of the {source} have different dimensions. "
                f"Choose among them with {layout_option(**{option: ...})}."
            )
        for name in chosen:
            if data[name].dtype.kind not in "iufb" or not data[name].size:
                raise ValueError(f"The data variable {name!r} of the {source} holds no numbers.")
        remedy = (
            f"Take a part of it with {layout_option(select=...)} or "
            f"{layout_option(**{option: ...})}."
        )
        check_size(sum(data[name].size for name in chosen), f"The {source} have", remedy)


def _if_single(candidates: list[Hashable]) -> list[Hashable]:
    return candidates if len(candidates) == 1 else []


def _spread(codes: np.ndarray, array: "xr.DataArray", sizes: dict[Hashable, int]) -> np.ndarray:
    """A coordinate's entry for every point of a grid."""
    order = [array.dims.index(dim) for dim in sizes if dim in array.dims]
    shape = [size if dim in array.dims else 1 for dim, size in sizes.items()]
    grid = codes.astype(np.int32).reshape(array.shape).transpose(order).reshape(shape)
    return np.broadcast_to(grid, tuple(sizes.values())).ravel()
