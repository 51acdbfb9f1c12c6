"""The package's warnings."""

import inspect
import warnings
from collections.abc import Iterable, Sequence

# The start of a warning that the input may not mean what it was taken to mean.
CHECK_INPUT = "Check the input."


class CalibrationWarning(UserWarning):
    """A result was computed, but there is a stated reason to distrust it."""


def warn_caller(messages: Iterable[str]) -> None:
    """Issue each message at the line that called into jaxcal."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("jaxcal", "contextlib"):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, CalibrationWarning, stacklevel=level)


def with_remarks(
    findings: Iterable[str], notes: Iterable[str], cautions: Sequence[str]
) -> list[str]:
    """Paragraphs in the order in which to read them: no verdict before its warnings."""
    rest = (note for note in notes if not any(note in caution for caution in cautions))
    return [*(f"Warning: {x}" for x in cautions), *findings, *(f"Note: {x}" for x in rest)]
