"""Which columns hold the outcomes."""

from jaxcal._columns import holds_dates, looks_numeric
from jaxcal._labels import _names as names
from jaxcal._labels._infer._values import is_row_counter, refuse_if_headless
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Source
from jaxcal._support import UNNAMED, first_of, fold, layout_option


def outcome_columns(
    forecasts: Source, table: Source, layout: Layout
) -> tuple[dict[str, str], str | None]:
    """The columns of outcomes by label and, if there is one for each label of a key, that key."""
    if layout.obs_value:
        return {"value": table.find(layout.obs_value, "obs_value")}, None
    own = forecasts.hints.with_outcomes
    variables = set(map(fold, forecasts.variables))
    labels = set() if own else set(forecasts.columns) - variables - set(names.OBSERVED_VALUES)
    taken = {UNNAMED, *labels, *map(table.get, layout.match.values())}
    plain = first_of(names.OBSERVED_VALUES, table.columns)
    # "t2.obs" and "obs_t2" hold the outcomes of "t2".
    marked = {names.LIKE_OUTCOME.sub("", n).strip("._"): n for n in table.columns}
    for name in dict.fromkeys([names.VARIABLE, *(() if plain else forecasts.columns)]):
        if name in forecasts.label_columns and name not in (*table.columns, *forecasts.members):
            found = {x: table.get(x) or marked.get(fold(x)) for x in forecasts.labels(name)}
            if columns := {
                x: column for x, column in found.items() if column and column not in taken
            }:
                return columns, name
    stems = [fold(given).strip("*._") for given in layout.member_columns]
    chosen = table.values_named(names.OBSERVED_VALUES, table.columns, "obs_value")
    if chosen := chosen or next((marked[stem] for stem in stems if stem in marked), None):
        return {"value": chosen}, None
    # Beside an "x", "y" is a coordinate.
    resort = first_of(names.LAST_RESORT_OUTCOMES, table.columns.keys() - taken)
    is_usable = (
        resort and looks_numeric(table.columns[resort]) and (resort != "y" or "x" not in table)
    )
    if own and resort and is_usable:
        return {"value": resort}, None
    if own:
        refuse_if_headless(forecasts)
        raise ValueError(
            "The observations are missing. Give them too, or name their column with "
            f"{layout_option(obs_value=...)}."
        )
    numeric = [
        name
        for name, column in table.columns.items()
        if name not in (*taken, *names.TIMES)
        and (not table.dimensions or table.title(name) in table.data_variables)
        and looks_numeric(column)
        and not holds_dates(column)
        and not (name in names.ROW_NAMES and is_row_counter(table, name))
    ]
    numeric = [name for name in numeric if name not in names.LAST_RESORT_TIMES] or numeric
    named = names.VARIABLE in forecasts.label_columns and names.VARIABLE not in table
    if len(numeric) == 1 and (not named or names.VARIABLE in map(fold, layout.match)):
        return {"value": numeric[0]}, None
    if resort and is_usable and not named:
        return {"value": resort}, None
    refuse_if_headless(table)
    raise ValueError(
        f"The observations have {table.listing()}: none is named 'value' or 'observation', and "
        "none is a variable of the forecasts. Name the column of outcomes with "
        f"{layout_option(obs_value=...)}."
    )
