"""Forecasts and observations, read side by side: each tells which of the other's parts matter."""

from dataclasses import replace
from typing import Any

from jaxcal._columns import as_table
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Layout, Remarks, is_labelled
from jaxcal._labels._sources._grids import Grid
from jaxcal._labels._sources._select import select_rows
from jaxcal._labels._sources._source import Source
from jaxcal._labels._sources._standards import from_stan, oracle_rows, sample_rows
from jaxcal._labels._units import measures
from jaxcal._support import fold


def as_source(data: Any, source: str) -> Source:
    table = as_table(data, source)
    carried = {table.title(name): measures(data) for name in table.columns}
    from_stan = bool(getattr(data, "attrs", {}).get("stan")) or "lp_" in table
    return Source(source, table.columns, table.decimal, measures=carried, from_stan=from_stan)


def _variable_names(data: Source | Grid) -> set[str]:
    """The folded names of all that `data` may hold values of."""
    if isinstance(data, Grid):
        return set(map(fold, data.variable_names))
    labels = data.key(names.VARIABLE).text if names.VARIABLE in data else []
    return set(map(fold, [*data.columns, *labels]))


class Pair:
    """`obs` is None where `forecast` holds the outcomes too."""

    def __init__(self, obs: Any, forecast: Any, layout: Layout, remarks: Remarks) -> None:
        if obs is not None and not is_labelled(obs):
            raise ValueError(
                "The forecasts have labels and the observations have none, so they could only be "
                "matched by position. Give both as labelled data, or both as arrays."
            )
        self._layout, self._remarks = layout, remarks
        self._ours = self._open(forecast, "forecasts")
        self._theirs = self._ours if obs is None else self._open(obs, "observations")
        self.select = dict(layout.select)  # An entry is taken out when a column has served it.
        self.one_table = obs is None and isinstance(self._ours, Source)
        self.one_grid = obs is None and not self.one_table
        self.observed = _variable_names(self._theirs)
        if isinstance(self._ours, Source) and isinstance(self._theirs, Source):
            for given in layout.ignore:
                self._theirs.get(given) or self._ours.find(given, "ignore")
        self.observed -= set(map(fold, layout.ignore))

    def _open(self, data: Any, source: str) -> Source | Grid:
        self._remarks.take_from(data)
        return Grid(data, source) if hasattr(data, "coords") else as_source(data, source)

    def narrowed(self, table: Source) -> Source:
        ignored = set(map(table.get, self._layout.ignore)) - set(table.dimensions)
        return select_rows(table.without(ignored), self.select, self._layout.dates)

    def forecasts(self) -> Source:
        ours, layout = self._ours, self._layout
        if isinstance(ours, Grid):
            ours.select(self.select, layout.dates)
            table = ours.ensembles(self.observed, layout, self._remarks)
        else:
            table = from_stan(ours, self.observed, layout)
        return sample_rows(self.narrowed(table), self._remarks)

    def observations(self, forecasts: Source) -> Source:
        theirs, layout = self._theirs, self._layout
        if self.one_table:
            labels = forecasts.without(forecasts.members)
            theirs = replace(labels, source="observations", blocks={}, members=(), spare=())
        elif isinstance(theirs, Grid):
            theirs.select(self.select, layout.dates)
            wanted = set(map(fold, forecasts.labels(names.VARIABLE)))
            theirs = theirs.outcomes(wanted, layout, shared=self.one_grid)
        return oracle_rows(self.narrowed(theirs))
