"""The fields of a result as plain data, and back."""

import dataclasses
from typing import Any

import numpy as np

from jaxcal._support import json_number
from jaxcal._verdict._basis import Basis
from jaxcal.series import CalibrationSeries
from jaxcal.stats import KnueppelResult, MeanResult, sequential_test

_TESTS: dict[str, Any] = {"gbt": KnueppelResult, "entropy": MeanResult}
OPTIONAL = ("entropy_test", "sequential", "_basis")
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


def encode(result: Any) -> dict[str, Any]:
    record = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    # Results need not have these, and so a stored one has them only where they are known.
    test, sequential, basis = (record.pop(name) for name in OPTIONAL)
    optional = {
        "entropy_test": None if test == "t" else test,
        "horizon": sequential and sequential.horizon,
        "basis": basis and {name: np.asarray(x).tolist() for name, x in basis._asdict().items()},
    }
    record |= {name: value for name, value in optional.items() if value is not None}
    for name in _TESTS:
        record[name] = {k: json_number(v) for k, v in dataclasses.asdict(record[name]).items()}
    record["series"] = {
        name: [json_number(value) for value in np.asarray(values).tolist()]
        for name, values in result.series._asdict().items()
    }
    return record


def checked_fields(fields: dict[str, Any]) -> dict[str, Any]:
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
    return fields


def optional_fields(record: dict[str, Any], series: CalibrationSeries) -> dict[str, Any]:
    fields: dict[str, Any] = {"entropy_test": str(record.get("entropy_test", "t"))}
    if "horizon" in record:
        bounds = {"upper": series.pit_upper, "horizon": record["horizon"]}
        fields["sequential"] = sequential_test(series.pit_lower, **bounds)
    if "basis" in record:
        basis = Basis(**record["basis"])
        rows, marks = np.array(basis.rows, int), np.array(basis.outcome_marks, float)
        fields["_basis"] = basis._replace(rows=rows, outcome_marks=marks)
        if rows.shape != series.pit.shape or marks.shape not in ((0,), rows.shape):
            raise ValueError("its basis does not have one entry for each period")
    return fields
