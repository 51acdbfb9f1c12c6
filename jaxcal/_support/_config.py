"""Checked reading of TOML settings. Every refusal is a ValueError that names the key."""

import difflib
import math
import numbers
import os
import reprlib
import tomllib
import unicodedata
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from jaxcal._support._files import BYTE_ORDER_MARKS

# tomllib takes quadratic time on long dotted keys, so sizes are bounded before it runs.
_MAX_BYTES = 65_536
_MAX_LINE = 2_000
_MAX_INTEGER = 2**63 - 1
_NOT_TEXT = ("Cc", "Cs", "Zl", "Zp")  # Control characters, surrogates and line breaks.
_REQUIRED: Any = object()

Config = str | os.PathLike[str] | Mapping[str, Any]


def read_config(config: Config, overrides: Mapping[str, Any]) -> "Table":
    """The settings of a TOML file or a dict, with `overrides` in place of its top-level keys."""
    if isinstance(config, Mapping):
        return Table({**config, **overrides})
    if not isinstance(config, str | os.PathLike):
        raise ValueError(f"config is a {type(config).__name__}. Give a file's path or a dict.")
    return Table({**_read_toml(config), **overrides}, source=str(Path(config)))


def _read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Parse a settings file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"Cannot read the config {path}: {error.strerror}.") from None
    if len(data) > _MAX_BYTES:
        raise ValueError(f"{path} is over {_MAX_BYTES // 1024} KB. Is it really a TOML config?")
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > _MAX_LINE:
            raise ValueError(f"{path}: line {number} is over {_MAX_LINE} characters. Split it.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError(f"{path} nests its values too deeply to be a config.") from None
    except ValueError as error:
        hint = ' Use straight quotes: "...".' if set(text) & set("“”‘’") else ""
        hint += " Replace no-break spaces by plain ones." if "\xa0" in text else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None


def _decode(data: bytes, path: str | os.PathLike[str]) -> str:
    # TOML begins with an ASCII character, so a zero byte gives unmarked UTF-16 away.
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")
    encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"{path}: line {line} is not {encoding.upper()} text. Save the file as UTF-8."
        ) from None


def suggestion(word: object, choices: Collection[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else all of them."""
    close = difflib.get_close_matches(str(word)[:100].strip().lower(), list(choices), n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(choices)}."


class Table:
    """One table of settings, from a file or a dict, whose values are checked as they are read.

    A getter without a default requires its key. The plural getters accept one value or a
    non-empty list without repeats, and return a tuple.

    >>> table = Table({"period": 50})
    >>> table.allow("periods", "seed")
    Traceback (most recent call last):
    ValueError: period is not a known key. Did you mean 'periods'?
    """

    def __init__(self, values: Mapping[str, Any], *, source: str = "", prefix: str = "") -> None:
        self.values = values
        self.source = source
        self._prefix = prefix

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def error(self, key: str, problem: str) -> ValueError:
        """The error to raise about `key`; `problem` continues the sentence that it begins."""
        origin = f"{self.source}: " if self.source else ""
        return ValueError(f"{origin}{self._prefix}{key} {problem}")

    def allow(self, *keys: str) -> None:
        """Refuse every other key. Call it first, so that a typo is not reported as missing."""
        for key in self.values:
            if key not in keys:
                shown = key if str(key).isidentifier() else reprlib.repr(key)
                raise self.error(shown, f"is not a known key. {suggestion(key, keys)}")

    def boolean(self, key: str, default: Any = _REQUIRED) -> bool:
        """True or false."""
        return self._one(key, default, self._boolean)

    def integer(
        self, key: str, default: Any = _REQUIRED, *, minimum: int = 0, maximum: int = _MAX_INTEGER
    ) -> int:
        """A whole number within inclusive bounds."""
        return self._one(key, default, self._integer, minimum, maximum)

    def integers(
        self, key: str, default: Any = _REQUIRED, *, minimum: int = 0, maximum: int = _MAX_INTEGER
    ) -> tuple[int, ...]:
        """Whole numbers within inclusive bounds."""
        return self._many(key, default, self._integer, minimum, maximum)

    def number(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        above: float = -math.inf,
        below: float = math.inf,
    ) -> float:
        """A finite number. `minimum` and `maximum` are inclusive, `above` and `below` are not."""
        return self._one(key, default, self._number, minimum, maximum, above, below)

    def text(self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] = ()) -> str:
        """Printable text that is not blank, and one of `choices` if there are any."""
        return self._one(key, default, self._text, choices)

    def texts(
        self, key: str, default: Any = _REQUIRED, *, choices: Collection[str] = ()
    ) -> tuple[str, ...]:
        """Several of what `text` reads."""
        return self._many(key, default, self._text, choices)

    def table(self, key: str, default: Any = _REQUIRED) -> "Table":
        """A nested table."""
        return self._one(key, default, self._table)

    def tables(self, key: str) -> tuple["Table", ...]:
        """An array of tables, written [[key]]. Errors count them from 1."""
        return self._many(key, _REQUIRED, self._table)

    def _one(self, key: str, default: Any, check: Callable[..., Any], *limits: Any) -> Any:
        if key in self:
            return check(key, self.values[key], *limits)
        if default is _REQUIRED:
            raise self.error(key, "is missing. Add it.")
        return default

    def _many(self, key: str, default: Any, check: Callable[..., Any], *limits: Any) -> Any:
        if key not in self:
            return self._one(key, default, check)
        given = self.values[key]
        given = given.tolist() if hasattr(given, "tolist") else given
        if not isinstance(given, list | tuple | range):
            return (check(key, given, *limits),)
        if not given:
            raise self.error(key, "is empty. Give at least one value.")
        checked: dict[Any, None] = {}
        for position, item in enumerate(given, start=1):
            value = check(f"{key}[{position}]", item, *limits)
            if value in checked:
                raise self.error(key, f"lists {value!r} twice. Remove one.")
            checked[value] = None
        return tuple(checked)

    def _wrong(self, key: str, value: Any, wanted: str) -> ValueError:
        return self.error(key, f"must be {wanted}, but is {reprlib.repr(value)}.")

    def _boolean(self, key: str, value: Any) -> bool:
        if not isinstance(value, bool):
            raise self._wrong(key, value, "true or false, without quotes")
        return value

    def _integer(self, key: str, value: Any, minimum: int, maximum: int) -> int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise self._wrong(key, value, "a whole number, without quotes or a decimal point")
        if int(value) < minimum:
            raise self._wrong(key, value, f"at least {minimum}")
        if int(value) > maximum:
            raise self._wrong(key, value, f"at most {maximum}")
        return int(value)

    def _number(
        self, key: str, value: Any, minimum: float, maximum: float, above: float, below: float
    ) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self._wrong(key, value, "a number, without quotes")
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
        for holds, wanted in (
            (math.isfinite(number), "a finite number"),
            (number >= minimum, f"at least {minimum:g}"),
            (number <= maximum, f"at most {maximum:g}"),
            (number > above, f"above {above:g}"),
            (number < below, f"below {below:g}"),
        ):
            if not holds:
                raise self._wrong(key, value, wanted)
        return number

    def _text(self, key: str, value: Any, choices: Collection[str]) -> str:
        if not isinstance(value, str):
            raise self._wrong(key, value, "text in quotes")
        if choices and value not in choices:
            raise self.error(key, f"cannot be {reprlib.repr(value)}. {suggestion(value, choices)}")
        if not value.strip() or any(unicodedata.category(c) in _NOT_TEXT for c in value):
            raise self._wrong(key, value, "one line of printable text")
        return value

    def _table(self, key: str, value: Any) -> "Table":
        if not isinstance(value, Mapping):
            raise self._wrong(key, value, "a table, such as { key = value }")
        return Table(value, source=self.source, prefix=f"{self._prefix}{key}.")
