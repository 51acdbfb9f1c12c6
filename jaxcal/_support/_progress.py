"""Progress bars on standard error."""

from tqdm import tqdm

_QUIET_SECONDS = 2.0


def progress_bar(total: int, unit: str, *, show: bool = True, done: int = 0) -> tqdm:
    """A bar that appears only once the work has proved long. Use it as a context manager."""
    return tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        delay=_QUIET_SECONDS,
        mininterval=1.0,
        leave=False,
        disable=not show,
    )
