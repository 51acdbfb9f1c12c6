"""The package's warning class."""


class CalibrationWarning(UserWarning):
    """A result was computed, but there is a stated reason to distrust it."""
