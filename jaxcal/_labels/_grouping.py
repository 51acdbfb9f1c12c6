"""From labelled forecasts and observations to groups that can each be tested."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal._columns import Table, as_table, combine, looks_measured
from jaxcal._labels import _names as names
from jaxcal._labels import _xarray
from jaxcal._labels._assemble import Assembler
from jaxcal._labels._forecasts import Forecasts, from_table, hub_samples, member_keys
from jaxcal._labels._layout import MAX_GROUPS, Aligned, Layout, is_labelled
from jaxcal._labels._outcomes import find_outcomes
from jaxcal._labels._periods import time_column
from jaxcal._labels._roles import assign_roles
from jaxcal._labels._select import select_rows, selected
from jaxcal._support import UNNAMED, first_of, fold, listing


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups' labels and rows. `assemble(rows)` makes one group's arrays, or raises."""

    by: tuple[str, ...]
    rows: dict[tuple[str, ...], np.ndarray]
    assemble: Assembler
    summary: str  # How the columns were understood.

    def only_group(self) -> Aligned:
        if len(self.rows) > 1:
            raise ValueError(
                f"The forecasts fall into {len(self.rows):,} groups by {listing(self.by)}. "
                "Test each with jaxcal.io.calibration_by_group, keep one with --select, or join "
                "them into one vector with --joint."
            )
        return self.assemble(*self.rows.values())


def group(obs: Any, forecast: Any, layout: Layout) -> Grouping:
    """`obs` is None, or `forecast` itself, where one table holds both."""
    forecasts, observations = _read(None if obs is forecast else obs, forecast, layout)
    outcomes = find_outcomes(forecasts, observations, layout)
    roles = assign_roles(forecasts, outcomes, layout)
    keys = [forecasts.keys[name] for name in roles.by]
    by = tuple(map(forecasts.title, roles.by))
    codes, groups = combine([key.codes for key in keys], len(forecasts.values))
    if groups > MAX_GROUPS:
        raise ValueError(
            f"Grouping by {listing(by)} makes {groups:,} groups, and the limit is "
            f"{MAX_GROUPS:,}. Leave out columns that are no labels with --ignore, or use --select."
        )
    # NumPy sorts 16-bit keys by radix, in linear time.
    order = np.argsort(codes.astype(np.uint16) if groups <= 2**16 else codes, kind="stable")
    rows = np.split(order, np.cumsum(np.bincount(codes))[:-1])
    told = {
        "periods": forecasts.title(forecasts.time),
        "members": forecasts.member_title,
        "joint over": ", ".join(
            forecasts.title(n) for n in roles.joint if forecasts.keys[n].size > 1
        ),
        "groups": ", ".join(by),
        "outcomes matched on": outcomes.summary,
        "not used": ", ".join(
            forecasts.title(n) for n in roles.ignored if n != outcomes.time_source
        ),
    }
    return Grouping(
        by=by,
        rows={tuple(key.at(part[0]) for key in keys): part for part in rows},
        assemble=Assembler(forecasts, outcomes, roles.joint, layout.duplicates),
        summary="; ".join(f"{part}: {columns}" for part, columns in told.items() if columns),
    )


def _read(obs: Any, forecast: Any, layout: Layout) -> tuple[Forecasts, Table]:
    if obs is not None and not is_labelled(obs):
        raise ValueError(
            "The forecasts have labels and the observations have none, so they could only be "
            "matched by position. Give both as labelled data, or both as arrays."
        )
    select, ignorable = dict(layout.select), []
    if _xarray.is_xarray(forecast):
        forecast = _xarray.as_dataset(forecast)
    if _xarray.is_xarray(obs):
        obs = _xarray.as_dataset(obs)
        if _xarray.is_xarray(forecast):
            _xarray.check_coordinates(obs, forecast)
    elif obs is not None:
        obs = as_table(obs, "observations")
        ignorable = [given for given in layout.ignore if obs.get(given)]
        obs = _without_ignored(obs, layout)

    if _xarray.is_xarray(forecast):
        if obs is None:
            obs = _outcome_variables(forecast, layout)
        forecasts = _xarray.from_dataset(forecast, _observed_names(obs), select, layout)
        if _xarray.is_xarray(obs):
            notes = (*forecasts.notes, *_xarray.unlike_units(obs, forecast))
            forecasts = replace(forecasts, notes=notes)
    else:
        table = as_table(forecast, "forecasts")
        for given in layout.ignore:
            if given not in ignorable:
                table.find(given, "--ignore")
        table = hub_samples(select_rows(_without_ignored(table, layout), select, layout.dates))
        observed = _observed_names(table if obs is None else obs)
        measured = [] if obs is None else _measured_namesakes(table, observed, layout)
        time = _period_column(table.without(measured), layout)
        forecasts = from_table(table, time, observed, measured, layout)
        if obs is None:
            forecasts = replace(forecasts, doubtful=())  # Every column shares the outcomes' table.
            obs = _outcome_columns(table, forecasts, layout)

    for given in list(select):
        if (name := fold(given)) in forecasts.keys:
            where = f"Column {given!r} of the forecasts"
            keep = selected(forecasts.keys[name], select.pop(given), where, layout.dates)
            forecasts = forecasts.rows(keep)
    if not isinstance(obs, Table):
        variables = forecasts.keys.get(names.VARIABLE)
        wanted = set(map(fold, variables.text if variables else ()))
        obs = _xarray.observed_table(obs, wanted, select, layout)
    obs = select_rows(obs, select, layout.dates)
    for given in select:
        forecasts.find(given, "--select")
    return forecasts, obs


def _without_ignored(table: Table, layout: Layout) -> Table:
    return table.without(map(table.get, layout.ignore))


def _measured_namesakes(table: Table, observed: set[str], layout: Layout) -> list[str]:
    """A wide table's variables that are named as labels are, or stand beside one named "value"."""
    if names.VARIABLE in table or not member_keys(table, layout):
        return []
    plain = first_of(names.FORECAST_VALUES, table.columns)
    if plain and plain not in observed:
        return []
    return [
        name
        for name, column in table.columns.items()
        if (plain or name in (*names.KEYS, *names.TIMES))
        and name in observed
        and name not in (plain, UNNAMED, table.get(layout.time or ""))
        and looks_measured(column)
    ]


def _period_column(table: Table, layout: Layout) -> str:
    if layout.time:
        return table.find(layout.time, "--time")
    found = time_column(table)
    # With a row for each period, the row's name is the period's.
    if found is None and UNNAMED in table and not first_of(names.MEMBERS, table.columns):
        found = None if layout.member else UNNAMED
    if found is None:
        raise ValueError(
            f"The forecasts have {table.listing()}, and none of these is "
            "known to name the period. Say which does, with --time."
        )
    return found


def _observed_names(obs: Any) -> set[str]:
    if not isinstance(obs, Table):
        labels = obs[names.VARIABLE].to_numpy().ravel() if names.VARIABLE in obs.coords else ()
        return set(map(fold, [*obs.data_vars, *labels]))
    labels = obs.key(names.VARIABLE).text if names.VARIABLE in obs else []
    return set(map(fold, [*obs.columns, *labels]))


def _outcome_columns(table: Table, forecasts: Forecasts, layout: Layout) -> Table:
    """What is left of a table that holds both, once the members are taken out."""
    rest = table.without([*forecasts.value_columns, *forecasts.members])
    if set(rest.columns) <= {*forecasts.keys, UNNAMED} and not layout.obs_value:
        raise ValueError(
            "The observations are missing. Give them as a second file, or name their column with "
            "--obs-value."
        )
    return Table("observations", rest.columns, rest.decimal)


def _outcome_variables(data: Any, layout: Layout) -> Any:
    wanted = [fold(layout.obs_value)] if layout.obs_value else names.OBSERVED_VALUES[:-1]
    found = [name for name in data.data_vars if fold(name) in wanted]
    if not found:
        raise ValueError(
            "The observations are missing. Give them as a second file, or name their data "
            "variable with --obs-value."
        )
    return data[found[:1]]
