"""Results on disk: strict JSON with a version, so that opening one can run no code."""

import dataclasses
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._support.files import write_text
from jaxcal.analysis._result import CalibrationResult, json_number
from jaxcal.series import CalibrationSeries
from jaxcal.stats import KnueppelResult, MeanResult

_VERSION = 1
_FORMAT = "jaxcal result"
_TESTS: dict[str, Any] = {"gbt": KnueppelResult, "entropy": MeanResult}
_NULL = type(None)
_SCALARS: dict[str, tuple[type, ...]] = {
    "periods": (int,),
    "members": (int,),
    "variables": (int,),
    "reduction": (str,),
    "estimator": (str,),
    "kernel": (str,),
    "lags": (int, _NULL),
    "prewhiten": (bool,),
    "level": (float,),
    "verdict": (str,),
}


def encode(result: CalibrationResult) -> dict[str, Any]:
    record = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    for name in _TESTS:
        record[name] = {k: json_number(v) for k, v in dataclasses.asdict(record[name]).items()}
    record["series"] = {
        name: [json_number(value) for value in np.asarray(values).tolist()]
        for name, values in result.series._asdict().items()
    }
    return record


def decode(record: dict[str, Any]) -> CalibrationResult:
    """The inverse of `encode`; call it within `opened`, which explains any failure."""
    fields = {field.name: record[field.name] for field in dataclasses.fields(CalibrationResult)}
    for name, kinds in _SCALARS.items():
        if type(fields[name]) not in kinds:
            raise TypeError(f"{name} is {fields[name]!r}")
    for name, kind in _TESTS.items():
        test = {k: v if type(v) is int else float(v) for k, v in fields[name].items()}
        fields[name] = kind(**test)
        if not 0 <= test["pvalue"] <= 1:
            raise ValueError(f"the {name} p-value is {test['pvalue']}")
    series: Any = {k: np.array([float(x) for x in v]) for k, v in fields["series"].items()}
    fields["series"] = CalibrationSeries(**series)
    for name, value in fields.items():
        if isinstance(value, list):
            fields[name] = tuple(map(str, value))
    times = () if fields["times"] is None else (fields["times"],)
    if {len(values) for values in (*fields["series"], *times)} != {fields["periods"]}:
        raise ValueError("its series do not have one entry for each period")
    return CalibrationResult(**fields)


def write(path: str | os.PathLike[str], kind: str, record: dict[str, Any]) -> None:
    document = {"format": kind, "format_version": _VERSION, **record}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")


@contextmanager
def opened(path: str | os.PathLike[str], kind: str) -> Iterator[dict[str, Any]]:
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


def save_result(result: CalibrationResult, path: str | os.PathLike[str]) -> None:
    write(path, _FORMAT, encode(result))


def load_result(path: str | os.PathLike[str]) -> CalibrationResult:
    """Open a result that `CalibrationResult.save` or `jaxcal test --save` wrote."""
    with opened(path, _FORMAT) as record:
        return decode(record)
