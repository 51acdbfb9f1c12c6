"""The package's warnings."""

import inspect
import warnings
from collections.abc import Iterable


class CalibrationWarning(UserWarning):
    """A result was computed, but there is a stated reason to distrust it."""


def warn_caller(messages: Iterable[str]) -> None:
    """Issue each message at the line that called into jaxcal."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("jaxcal", "contextlib"):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, CalibrationWarning, stacklevel=level)
