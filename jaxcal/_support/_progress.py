"""Progress bars on standard error."""

import sys

from tqdm import tqdm

_QUIET_SECONDS = 2.0


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook. In a log, a bar is only clutter."""
    stream = sys.stderr
    in_notebook = type(stream).__module__.startswith(("ipykernel", "google.colab", "marimo"))
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


class _Unseen(tqdm):
    """Setting up a bar, even a disabled one, would be much of a small call's time."""

    disable, n = True, 0

    def __new__(cls, total: int) -> "_Unseen":
        return object.__new__(cls)

    def __init__(self, total: int) -> None:
        self.total = total


def progress_bar(total: int, unit: str, *, show: bool = True, done: int = 0) -> tqdm:
    """A bar that appears only once the work has proved long. Use it as a context manager."""
    if not (show and _is_watched()):
        return _Unseen(total)
    return tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        delay=_QUIET_SECONDS,
        mininterval=1.0,
        leave=False,
    )
