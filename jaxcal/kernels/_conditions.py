"""What the caller of a program can promise, so that the kernels in it do less work."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Conditions(NamedTuple):
    own_core: bool = False  # the other cores have other work, so none need share in this
    range_is_checked: bool = False  # what overflows or underflows will be computed again


_current: ContextVar[Conditions | None] = ContextVar("conditions", default=None)


def conditions() -> Conditions:
    return _current.get() or Conditions()


@contextmanager
def assuming(promised: Conditions) -> Iterator[None]:
    """Kernels traced within this context rely on `promised`."""
    token = _current.set(promised)
    try:
        yield
    finally:
        _current.reset(token)
