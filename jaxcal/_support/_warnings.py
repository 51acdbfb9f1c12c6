"""The package's warnings."""

import warnings
from collections.abc import Iterable, Sequence

# The start of a warning that the input may not mean what it was taken to mean.
CHECK_INPUT = "Check the input."


class CalibrationWarning(UserWarning):
    """A result was computed, but there is a stated reason to distrust it."""


def warn_caller(messages: Iterable[str], depth: int = 1) -> None:
    """Issue each message where the public function, `depth` calls up from here, was called."""
    for message in messages:
        warnings.warn(message, CalibrationWarning, stacklevel=depth + 2)


def with_remarks(
    findings: Iterable[str], notes: Iterable[str], cautions: Sequence[str]
) -> list[str]:
    """Paragraphs in the order in which to read them: no verdict before its warnings."""
    rest = (note for note in notes if not any(note in caution for caution in cautions))
    return [*(f"Warning: {x}" for x in cautions), *findings, *(f"Note: {x}" for x in rest)]
