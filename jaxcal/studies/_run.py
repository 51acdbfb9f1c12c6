"""Running the study that a config describes."""

import os
from collections.abc import Mapping
from typing import Any

from jaxcal._support import Config, read_config
from jaxcal.studies._finance import FinanceSettings, finance_settings, run_finance
from jaxcal.studies._macro import MacroSettings, macro_settings, run_macro
from jaxcal.studies._result import StudyResult
from jaxcal.studies._settings import Testing

_SHARED_KEYS = ("study", "seed", "estimator", "standardize", "kernel", "lags")
_MACRO_KEYS = ("first", "last", "horizons", "models", "burn_in", "draws", "thin")
_FINANCE_KEYS = ("first", "last", "symbols", "window", "refit_every")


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
    settings = (macro_settings if is_macro else finance_settings)(table, seed, testing)
    if settings.last < settings.first:  # type: ignore[operator]
        raise table.error("last", "comes before first. Swap them.")
    return settings


def run(
    config: Config,
    *,
    data: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
    **overrides: Any,
) -> StudyResult:
    """Make a case study's out-of-sample forecasts, and test their calibration.

    Args:
        config: A TOML file such as `configs/macro.toml`, or a dict of its keys. Only `study`,
            which is "macro" or "finance", is required.
        data: The folder of the data files. Without it the macro study runs on
            `jaxcal.datasets.us_macro()`. The finance study also takes one file, or a pandas
            DataFrame of daily returns with dates as its index and a column for each asset.
        checkpoint: A folder that keeps finished forecasts, for a later run to start from.
        progress: Show a progress bar on standard error.
        **overrides: Values that replace the config's.
    """
    settings = read_settings(config, overrides)
    if isinstance(settings, MacroSettings):
        return run_macro(settings, data, checkpoint, progress)
    return run_finance(settings, data, checkpoint, progress)
