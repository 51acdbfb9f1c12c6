"""Worker threads that work under the settings of the thread that started them."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import jax

Item = TypeVar("Item")
Result = TypeVar("Result")

# JAX keeps each of these for one thread.
_KIND = type(jax.default_matmul_precision)
_SWITCHES = {
    getattr(x, "name", None) or x._name: x for x in vars(jax).values() if isinstance(x, _KIND)
}
_UNHASHABLE = {list, dict, set}


def settings() -> tuple[object, ...]:
    """All of JAX's settings in this thread, on which a traced program may depend."""
    values = jax.config.values.values()
    return tuple([repr(x) if type(x) in _UNHASHABLE else x for x in values])


@contextmanager
def _set_to(wanted: dict[str, object]) -> Iterator[None]:
    current = jax.config.values
    with ExitStack() as stack:
        for name, switch in _SWITCHES.items():
            if current.get(name) != wanted.get(name):
                stack.enter_context(switch(wanted[name]))
        yield


def inheriting(function: Callable[[Item], Result]) -> Callable[[Item], Result]:
    """`function`, run under this thread's settings in whichever thread calls it."""
    wanted, context = jax.config.values, contextvars.copy_context()

    def work(item: Item) -> Result:
        with _set_to(wanted):
            return context.copy().run(function, item)

    return work


@contextmanager
def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Iterator[Result]]:
    """`map`, in threads. Leaving the context cancels what has not begun."""
    # Without jit the user is debugging, and wants one thing at a time.
    if min(len(items), threads) < 2 or jax.config.values["jax_disable_jit"]:
        yield map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map(inheriting(function), items)
    finally:
        pool.shutdown(cancel_futures=True)
