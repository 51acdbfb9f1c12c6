"""The macro study's settings."""

from dataclasses import dataclass

from jaxcal._support import Table
from jaxcal.studies._macro._chain import Chain
from jaxcal.studies._macro._priors import MODELS
from jaxcal.studies._macro._quarters import parse_quarter
from jaxcal.studies._settings import Testing


@dataclass(frozen=True)
class MacroSettings:
    seed: int
    testing: Testing
    first: int  # quarters since the year 0
    last: int
    horizons: tuple[int, ...]
    models: tuple[str, ...]
    chain: Chain


def macro_settings(table: Table, seed: int, testing: Testing) -> MacroSettings:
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
