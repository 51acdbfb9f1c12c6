"""Results on disk: strict JSON with a version, so that opening one can run no code."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._support._files import write_text

_VERSION = 1


def json_number(value: Any) -> Any:
    """A number as strict JSON allows it, which has no infinity."""
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def write_document(path: str | os.PathLike[str], kind: str, record: dict[str, Any]) -> None:
    document = {"format": kind, "format_version": _VERSION, **record}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")


@contextmanager
def opened_document(path: str | os.PathLike[str], kind: str) -> Iterator[dict[str, Any]]:
    """Yield the file's record, and report any fault in using it as damage to the file."""
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError):
        record = None
    found = record.get("format") if isinstance(record, dict) else None
    if found != kind:
        held = (
            f"a {found}" if str(found).startswith("jaxcal ") else "something else, or is cut short"
        )
        raise ValueError(
            f"{path} is no saved {kind}: it holds {held}. Files written by save() or --save open "
            "with jaxcal.load_result or, for groups, jaxcal.io.GroupedResult.load."
        )
    if record.get("format_version") != _VERSION:
        raise ValueError(
            f"{path} has format version {record.get('format_version')!r}, and this jaxcal reads "
            f"version {_VERSION}. Upgrade jaxcal."
        )
    try:
        yield record
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged: {cause}. Save the result again.") from None
