"""The library's messages, with Python's arguments spelled as the command's options."""

import ast
import dataclasses
import re
import shlex
from typing import Any, TypeVar

T = TypeVar("T")

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_CALL = re.compile(rf"""\b(?:Layout|read)\(\w+=(?:{_TEXT}|[^()'"])*\)""")
_KEYWORD = re.compile(
    r"\b(nan_policy|member_axis|estimator|reduction|kernel|lags|standardize|prewhiten"
    r"|thin|entropy)="
    r"""(?:["']([\w-]+)["']|(-?\d+)\b|True)"""
)
_PHRASES = {
    "jaxcal.diagnose": "--diagnose",
    "variable_weights": "--variable-weights",
    "given names": "--given names",
    "lags=None": "no --lags",
    "read(sheet=...)": "--sheet or, for the observations, --obs-sheet",
}
_WORDED = ("notes", "warnings", "error", "result", "groups", "diagnosis")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{_value(name)}={_value(x) or '...'}" for name, x in value.items())
    if isinstance(value, list | tuple):
        return shlex.quote(",".join(map(str, value)))
    return "" if value is ... or value is True else shlex.quote(str(value))


def _flags(match: re.Match[str]) -> str:
    try:
        call: Any = ast.parse(match[0], mode="eval").body
        given = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):  # A user's label merely looks like a call.
        return match[0]
    return " ".join(f"--{name.replace('_', '-')} {_value(x)}".rstrip() for name, x in given.items())


def as_options(message: str) -> str:
    for phrase, option in _PHRASES.items():
        message = message.replace(phrase, option)
    return _KEYWORD.sub(
        lambda m: f"--{m[1].replace('_', '-')} {m[2] or m[3] or ''}".rstrip(),
        _CALL.sub(_flags, message),
    )


def reworded(result: T) -> T:
    """A result of any kind, with `as_options` applied to all its messages."""
    value: Any = result
    if isinstance(value, str | tuple):
        value = as_options(value) if isinstance(value, str) else tuple(map(reworded, value))
    elif value is not None:
        fields = {name: x for name, x in vars(value).items() if name in _WORDED}
        value = dataclasses.replace(value, **{name: reworded(x) for name, x in fields.items()})
    return value
