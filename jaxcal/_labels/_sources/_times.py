"""The columns that hold times, by their names or their cells."""

from jaxcal._columns import holds_dates
from jaxcal._labels import _names as names
from jaxcal._labels._sources._source import Source


def origins(table: Source) -> list[str]:
    return table.named("forecast_reference_time", names.ORIGIN_TIMES)


def time_like(table: Source) -> list[str]:
    """Every column that holds times by its name or its type, the more telling names first."""
    plain = [
        name for name in table.named("time", names.PLAIN_TIMES) if name not in names.TARGET_TIMES
    ]
    named = [*origins(table), *plain, *(name for name in names.TARGET_TIMES if name in table)]
    dated = [name for name, column in table.columns.items() if holds_dates(column)]
    # An axis of mere positions yields to a coordinate that has its dates.
    named = [name for name in named if not (dated and name in table.positions)]
    return list(dict.fromkeys([*named, *dated]))
