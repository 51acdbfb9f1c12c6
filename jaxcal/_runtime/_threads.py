"""Worker threads that work under the settings of the thread that started them."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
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


def jit_is_off() -> bool:
    return bool(jax.config.jax_disable_jit)  # type: ignore[attr-defined]


def inheriting_pool(threads: int) -> ThreadPoolExecutor:
    """A pool whose threads work under the settings that this thread has now."""
    wanted, context = jax.config.values, contextvars.copy_context()

    def adopt() -> None:
        # Nothing is undone, since the thread ends with its pool.
        current = jax.config.values
        for name, switch in _SWITCHES.items():
            if current.get(name) != wanted.get(name):
                switch(wanted[name]).__enter__()
        for variable, value in context.items():
            variable.set(value)

    return ThreadPoolExecutor(threads, initializer=adopt)


@contextmanager
def in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Iterator[Result]]:
    """`map`, in threads. Leaving the context cancels what has not begun."""
    # Without jit the user is debugging, and wants one thing at a time.
    if min(len(items), threads) < 2 or jit_is_off():
        yield map(function, items)
        return
    pool = inheriting_pool(threads)
    try:
        yield pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)
