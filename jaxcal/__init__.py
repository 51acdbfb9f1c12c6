"""Score-based calibration tests for multivariate probabilistic forecasts."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxcal import distributions, scores, stats
from jaxcal._diagnosis import Diagnosis, Finding, diagnose
from jaxcal._door import calibration_series
from jaxcal._support import CalibrationWarning
from jaxcal._verdict import (
    CalibrationResult,
    Comparison,
    calibration_test,
    compare,
    load_result,
    series_test,
)
from jaxcal._version import __version__
from jaxcal.series import CalibrationSeries

if TYPE_CHECKING:
    from jaxcal._report import write_report

__all__ = [
    "CalibrationResult",
    "CalibrationSeries",
    "CalibrationWarning",
    "Comparison",
    "Diagnosis",
    "Finding",
    "__version__",
    "calibration_series",
    "calibration_test",
    "compare",
    "diagnose",
    "distributions",
    "load_result",
    "scores",
    "series_test",
    "stats",
    "write_report",
]

_LOADED_ON_USE = ("datasets", "io", "plot", "power", "studies")


def __getattr__(name: str) -> Any:
    if name == "write_report":
        return importlib.import_module(f"{__name__}._report").write_report
    if name in _LOADED_ON_USE:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
