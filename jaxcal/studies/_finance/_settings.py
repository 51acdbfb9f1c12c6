"""The finance study's settings."""

import datetime
import re
from dataclasses import dataclass

from jaxcal._support import Table
from jaxcal.studies._settings import Testing


@dataclass(frozen=True)
class FinanceSettings:
    seed: int
    testing: Testing
    first: datetime.date
    last: datetime.date
    symbols: tuple[str, ...]
    window: int
    refit_every: int


def finance_settings(table: Table, seed: int, testing: Testing) -> FinanceSettings:
    def date(key: str, default: datetime.date) -> datetime.date:
        if key not in table:
            return default
        written = re.fullmatch(r"(\d{4}-\d\d-\d\d)( 00:00:00)?", str(table.values[key]))
        try:
            return datetime.date.fromisoformat(written[1] if written else "")
        except ValueError:
            raise table.error(key, "must be a date such as 2010-01-01.") from None

    return FinanceSettings(
        seed,
        testing,
        date("first", datetime.date.min),
        date("last", datetime.date.max),
        table.texts("symbols", ()),
        table.integer("window", 1000, minimum=50, maximum=10_000),
        table.integer("refit_every", 1, minimum=1, maximum=10_000),
    )
