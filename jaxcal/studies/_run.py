"""Running the study that a config describes."""

import os
from typing import Any

from jaxcal._support.config import Config
from jaxcal.studies._finance._study import run_finance
from jaxcal.studies._macro._study import run_macro
from jaxcal.studies._result import StudyResult
from jaxcal.studies._settings import MacroSettings, read_settings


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
