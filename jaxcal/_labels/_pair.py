"""Forecasts and observations, read side by side: each tells which of the other's parts matter."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import pandas as pd

from jaxcal._labels import _names as names
from jaxcal._labels._dialects import DIALECTS, hinted
from jaxcal._labels._layout import Gridded, Labelled, Layout, Remarks, is_labelled
from jaxcal._labels._sources import Grid, Source, as_source, select_rows
from jaxcal._support import fold


def _variable_names(data: Source | Grid) -> set[str]:
    """The folded names of all that `data` may hold values of."""
    if isinstance(data, Grid):
        return set(map(fold, data.variable_names))
    labels = data.key(names.VARIABLE).text if names.VARIABLE in data else []
    return set(map(fold, [*data.columns, *labels]))


class Pair:
    """Both sides in the plain form. `obs` is None where `forecast` holds the outcomes too.

    Later forecasts have no outcomes at all. For them, `observed` is that of an earlier pair.
    """

    def __init__(
        self,
        obs: "Labelled | None",
        forecast: Labelled,
        layout: Layout,
        remarks: Remarks,
        observed: Iterable[str] | None = None,
    ) -> None:
        if obs is not None and not is_labelled(obs):
            raise ValueError(
                "The forecasts have labels and the observations have none, so they could only be "
                "matched by position. Give both as labelled data, or both as arrays."
            )
        self.layout = layout  # A dialect takes out the fields that it has served.
        self._remarks = remarks
        self._ours = self._open(forecast, "forecasts")
        self._theirs = self._ours if obs is None else self._open(obs, "observations")
        self.select = dict(layout.select)  # An entry is taken out when a column has served it.
        self.unselected: dict[str, pd.Index] = {}  # All labels of the columns that served it.
        self.observed = _variable_names(self._theirs) if observed is None else set(observed)
        if observed is None and isinstance(self._ours, Source) and isinstance(self._theirs, Source):
            for given in layout.ignore:
                self._theirs.get(given) or self._ours.find(given, "ignore")
        self.observed -= set(map(fold, layout.ignore))

    def _open(self, data: Labelled, source: str) -> Source | Grid:
        self._remarks.take_from(data)
        if hasattr(data, "coords"):
            return Grid(cast(Gridded, data), source, self._remarks)
        return as_source(data, source)

    def _remember_labels(self, table: Source) -> None:
        for name in filter(None, map(table.get, self.select)):
            self.unselected[name] = table.raw(name).labels

    def narrowed(self, table: Source) -> Source:
        self._remember_labels(table)
        ignored = set(map(table.get, self.layout.ignore)) - set(table.dimensions)
        return select_rows(table.without(ignored), self.select, self.layout.dates)

    def forecasts(self) -> Source:
        table = self._ours
        if isinstance(table, Grid):
            self._remember_labels(table.coordinates())
            table.select(self.select, self.layout.dates)
            dims = table.dimensions()
            named = set(map(dims.get, self.layout.member)) - set(names.LEVELS)
            dims = hinted(dims.with_hints(has_members=bool(named)))
            table = table.ensembles(dims, self.observed, self.layout, self._remarks)
        else:
            for dialect in DIALECTS:
                table, self.layout = dialect.reshaped(table, self.observed, self.layout)
            table = table.with_hints(with_outcomes=self._theirs is self._ours)
        table = self.narrowed(table)
        for dialect in DIALECTS:
            table = dialect.forecasts(table, self._remarks)
        return hinted(table)

    def with_observations(self, forecasts: Source) -> tuple[Source, Source]:
        """The `forecasts`, whose values are known by now, and their observations."""
        table, shared = self._theirs, self._theirs is self._ours
        if isinstance(table, Grid):
            table.select(self.select, self.layout.dates)
            wanted = set(map(fold, forecasts.labels(names.VARIABLE)))
            table = table.outcomes(wanted, self.layout, shared=shared)
            if shared:
                spare = (title for title in forecasts.spare if title not in table.data_variables)
                forecasts = replace(forecasts, spare=tuple(spare))
        elif shared:
            labels = forecasts.without(forecasts.members)
            table = replace(labels, source="observations", blocks={}, members=(), spare=())
        table = self.narrowed(table)
        for dialect in DIALECTS:
            table = dialect.observations(table, forecasts)
        return forecasts, hinted(table)
