"""How a message names an option: as a Python argument or, for the command, as its flag."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

_as_flags: ContextVar[bool] = ContextVar("as_flags", default=False)


@contextmanager
def spelled_as_flags() -> Iterator[None]:
    """Messages made within this context are for a user of the command line."""
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def spelled(*, python: str, command: str) -> str:
    """One of two phrases, for what is no plain option."""
    return command if _as_flags.get() else python


def option(**given: object) -> str:
    """`nan_policy="omit"`, or `--nan-policy omit`. The value `...` is left to the reader."""
    if _as_flags.get():
        return " ".join(_flag(name, value) for name, value in given.items())
    return ", ".join(f"{name}={_literal(value)}" for name, value in given.items())


def option_name(name: str) -> str:
    """`variable_weights`, or `--variable-weights`."""
    return _flag(name, ...) if _as_flags.get() else name


def option_of(function: str, /, **given: object) -> str:
    """`Layout(time="day")`, or `--time day`."""
    return option(**given) if _as_flags.get() else f"{function}({option(**given)})"


def layout_option(**given: object) -> str:
    """`option_of` for the fields of `Layout`, which most messages about tables name."""
    return option_of("Layout", **given)


def _literal(value: object) -> str:
    if value is ...:
        return "..."
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, str):
        is_plain = value.isprintable() and not set(value) & set('"\\')
        return f'"{value}"' if is_plain else repr(str(value))
    return str(value)


def _flag(name: str, value: object) -> str:
    return f"--{name.replace('_', '-')} {_argument(value)}".rstrip()


def _argument(value: object) -> str:
    if value is ... or value is True:
        return ""
    if isinstance(value, Mapping):
        return " ".join(f"{_argument(k)}={_argument(x) or '...'}" for k, x in value.items())
    if isinstance(value, list | tuple):
        return shlex.quote(",".join(map(str, value)))
    return shlex.quote(str(value))
