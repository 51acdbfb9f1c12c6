"""What is known, while a program is traced, about how it will run."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import jax
from jax import lax

# Arrays, or pytrees of them.
Item = TypeVar("Item")
Result = TypeVar("Result")


class Conditions(NamedTuple):
    on_cpu: bool | None = None  # None until the program is compiled
    own_core: bool = False  # the other cores have other work, so none need share in this
    range_is_checked: bool = False  # what overflows or underflows will be computed again
    in_stages: bool = False  # it says itself what is `stored`, and has many short sums
    copies: int = 1  # how many times the enclosing batches repeat the code at hand


_current: ContextVar[Conditions | None] = ContextVar("conditions", default=None)


def conditions() -> Conditions:
    return _current.get() or Conditions()


@contextmanager
def assuming(known: Conditions) -> Iterator[None]:
    """Kernels traced within this context rely on what is `known`."""
    token = _current.set(known)
    try:
        yield
    finally:
        _current.reset(token)


def under(function: Callable[..., Result], **changes: Any) -> Callable[..., Result]:
    """`function` under today's conditions with these changes, however late JAX traces it."""
    return assuming(conditions()._replace(**changes))(lambda *args: function(*args))


def by_platform(
    cpu: Callable[..., Result], accelerator: Callable[..., Result], *args: object
) -> Result:
    """The form that suits the device. Both are traced only if that is not yet known."""
    if (on_cpu := conditions().on_cpu) is not None:
        return (cpu if on_cpu else accelerator)(*args)
    return lax.platform_dependent(
        *args, cpu=under(cpu, on_cpu=True), default=under(accelerator, on_cpu=False)
    )


def jit(function: Callable[..., Result]) -> Callable[..., Result]:
    """`jax.jit` with one program for each set of conditions. Keyword arguments are static."""

    @functools.partial(jax.jit, static_argnums=(0, 1))
    def traced(known: Conditions, options: tuple[tuple[str, object], ...], *args: object) -> Result:
        with assuming(known):
            return function(*args, **dict(options))

    return lambda *args, **options: traced(conditions(), tuple(options.items()), *args)
