"""Reading a study's config."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcal import stats
from jaxcal._support.config import Config, Table, read_config
from jaxcal.studies._macro._chain import Chain
from jaxcal.studies._macro._priors import MODELS
from jaxcal.studies._macro._quarters import parse_quarter

# The shortest sample that every kernel of the tests accepts.
FEWEST_PERIODS = 12

_SHARED_KEYS = ("study", "seed", "estimator", "standardize", "kernel", "lags")
_MACRO_KEYS = ("first", "last", "horizons", "models", "burn_in", "draws", "thin")
_FINANCE_KEYS = ("first", "last", "symbols", "window", "refit_every")


@dataclass(frozen=True)
class Testing:
    """How forecasts are tested. Stored forecasts do not depend on it."""

    estimator: str
    standardize: bool
    kernel: str
    lags: int | None

    def check_periods(self, periods: int) -> None:
        """Refuse, before the long work, options that the tests would refuse after it."""
        stats.hac_t_test(np.cos(np.arange(periods) ** 2), kernel=self.kernel, lags=self.lags)


@dataclass(frozen=True)
class MacroSettings:
    seed: int
    testing: Testing
    first: int  # quarters since the year 0
    last: int
    horizons: tuple[int, ...]
    models: tuple[str, ...]
    chain: Chain


@dataclass(frozen=True)
class FinanceSettings:
    seed: int
    testing: Testing
    first: datetime.date
    last: datetime.date
    symbols: tuple[str, ...]
    window: int
    refit_every: int


def read_settings(config: Config, overrides: Mapping[str, Any]) -> MacroSettings | FinanceSettings:
    """Checked settings from a TOML file or a dict of its keys."""
    table = read_config(config, overrides)
    if "study" not in table:
        raise table.error("study", 'is missing. Add study = "macro" or study = "finance".')
    is_macro = table.text("study", choices=("macro", "finance")) == "macro"
    table.allow(*_SHARED_KEYS, *(_MACRO_KEYS if is_macro else _FINANCE_KEYS))
    seed = table.integer("seed", 1, maximum=2**31 - 1)
    testing = Testing(
        table.text("estimator", "split" if is_macro else "pooled", choices=("pooled", "split")),
        table.boolean("standardize", False),
        table.text("kernel", "qs", choices=("qs", "bartlett", "ewc")),
        table.integer("lags", None),
    )
    settings = _macro(table, seed, testing) if is_macro else _finance(table, seed, testing)
    if settings.last < settings.first:  # type: ignore[operator]
        raise table.error("last", "comes before first. Swap them.")
    return settings


def _macro(table: Table, seed: int, testing: Testing) -> MacroSettings:
    def quarter(key: str, default: str) -> int:
        parsed = parse_quarter(table.text(key, default))
        if parsed is None:
            raise table.error(key, f'must be a quarter such as "{default}".')
        return parsed

    return MacroSettings(
        seed,
        testing,
        quarter("first", "1965Q4"),
        quarter("last", "2021Q3"),
        table.integers("horizons", (0, 1, 2, 3, 4), maximum=12),
        table.texts("models", MODELS, choices=MODELS),
        Chain(
            table.integer("burn_in", 1000, maximum=10**6),
            table.integer("draws", 2000, minimum=20, maximum=50_000),
            table.integer("thin", 2, minimum=1, maximum=1000),
        ),
    )


def _finance(table: Table, seed: int, testing: Testing) -> FinanceSettings:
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
