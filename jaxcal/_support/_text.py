"""How names and labels are compared, and listed in messages."""

import re
import unicodedata
from collections.abc import Iterable

UNNAMED = "(unnamed)"

_LOOKALIKES = (
    dict.fromkeys(map(ord, "\x00\ufeff\u200b"), "")
    | dict.fromkeys(map(ord, "\u00a0\u202f\u3000"), " ")
    | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}  # Full-width letters and digits.
)
_ROW_NUMBER = re.compile(r"|unnamed:_\d+|__index_level_\d+__|\.\.\.1")


def clean(text: str) -> str:
    """A label without the differences that nobody can see."""
    return unicodedata.normalize("NFC", text.translate(_LOOKALIKES)).strip()


def fold(name: object) -> str:
    """A name in the form in which it is compared: letter case and spacing do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", clean(str(name))).casefold())


def is_unnamed(name: object) -> bool:
    """Whether this is what pandas or R call a column of row names."""
    text = re.sub(r"\s+", "_", clean(str(name)).casefold())
    return name is None or text == UNNAMED or _ROW_NUMBER.fullmatch(text) is not None


def first_of(wanted: Iterable[str], present: Iterable[str]) -> str | None:
    """The first wanted name that is present."""
    names = set(present)
    return next((name for name in wanted if name in names), None)


def listing(labels: Iterable[object], most: int = 8) -> str:
    """A few labels for a message."""
    items = list(labels)
    shown = ", ".join(repr(str(item)[:60]) for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
