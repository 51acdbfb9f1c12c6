"""The fields of a result as plain data, and back."""

import dataclasses
from typing import Any

import numpy as np

from jaxcal._support import Remark, as_remark, json_number
from jaxcal._verdict._basis import Basis
from jaxcal.reductions import NAMES, RECORDED_ESTIMATORS, recorded
from jaxcal.series import ERRORS, MEASURED, Background, CalibrationSeries, Method, with_background
from jaxcal.stats import KnueppelResult, MeanResult, check_horizon, sequential_evidence

_TESTS: dict[str, Any] = {"gbt": KnueppelResult, "entropy": MeanResult}
OPTIONAL = ("gbt_test", "entropy_test", "horizon", "sequential", "_basis", "_traits")
_REMARKS = ("notes", "warnings")
_FIRST_WORDS_OF_A_DOUBT = "Check the input."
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
    gbt, test, horizon, sequential, basis, traits = (record.pop(name) for name in OPTIONAL)
    misleads = not traits.builtin and (traits.surprise or traits.name in NAMES)
    optional = {
        "entropy_test": None if test == "t" else test,
        "gbt_test": None if gbt == "knueppel" else gbt,
        # The key "horizon" also says that the verdict is the sequential test's.
        "horizon": sequential and sequential.horizon,
        "forecast_horizon": None if sequential else horizon,
        "basis": basis and {name: np.asarray(x).tolist() for name, x in basis._asdict().items()},
        "custom": {"surprise": traits.surprise} if misleads else None,
        "background": _encoded_background(result.series._background),
        "codes": _encoded_codes(record),
    }
    record |= {name: value for name, value in optional.items() if value is not None}
    for name in _TESTS:
        record[name] = {k: json_number(v) for k, v in dataclasses.asdict(record[name]).items()}
    record["series"] = {name: _numbers(x) for name, x in result.series._asdict().items()}
    return record


def _numbers(values: np.ndarray) -> list[Any]:
    return [json_number(value) for value in np.asarray(values).tolist()]


def _encoded_background(background: Background | None) -> dict[str, list[Any]] | None:
    """What is the same in all periods is stored once. The method is among the other keys."""
    if background is None:
        return None
    kept = {name: getattr(background, name) for name in MEASURED}
    record = {name: _numbers(x[:1] if (x == x[0]).all() else x) for name, x in kept.items()}
    return record | {"errors": [_numbers(x) for x in background.errors]}


def _encoded_codes(record: dict[str, Any]) -> dict[str, Any] | None:
    coded = {name: [as_remark(x) for x in record[name]] for name in _REMARKS}
    if not any(x.code for remarks in coded.values() for x in remarks):
        return None
    return {name: [vars(x) for x in remarks] for name, remarks in coded.items()}


def _remarks(texts: tuple[str, ...], codes: list[dict[str, Any]] | None) -> tuple[Remark, ...]:
    if codes is None:  # A file without codes marks a doubt by its first words alone.
        return tuple(Remark(x, about_input=x.startswith(_FIRST_WORDS_OF_A_DOUBT)) for x in texts)
    pairs = zip(texts, codes, strict=True)
    return tuple(Remark(text, str(x["code"]), bool(x["about_input"])) for text, x in pairs)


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


def optional_fields(record: dict[str, Any], required: dict[str, Any]) -> dict[str, Any]:
    series, name = required["series"], required["reduction"]
    builtin = name in NAMES and "custom" not in record
    traits = recorded(name, builtin, int(record.get("custom", {}).get("surprise", 0)))
    fields: dict[str, Any] = {
        "entropy_test": str(record.get("entropy_test", "t")),
        "_traits": traits,
    }
    for kind in _REMARKS:
        fields[kind] = _remarks(required[kind], record.get("codes", {}).get(kind))
    fields["gbt_test"] = str(record.get("gbt_test", "knueppel"))
    fields["horizon"] = record.get("horizon", record.get("forecast_horizon"))
    check_horizon(fields["horizon"])
    if "horizon" in record:
        bounds = series.pit_lower, series.pit_upper
        fields["sequential"] = sequential_evidence(*bounds, record["horizon"])
    if "basis" in record:
        basis = Basis(**record["basis"])
        rows, marks = np.array(basis.rows, int), np.array(basis.outcome_marks, float)
        fields["_basis"] = basis._replace(rows=rows, outcome_marks=marks)
        if rows.shape != series.pit.shape or marks.shape not in ((0,), rows.shape):
            raise ValueError("its basis does not have one entry for each period")
    if "background" in record:
        basis = fields["_basis"]
        method = Method(
            traits,
            RECORDED_ESTIMATORS[required["estimator"]],
            standardize=basis.standardized,
            weighs_variables=bool(basis.weight_marks),
        )
        measured = {
            name: np.broadcast_to([float(x) for x in record["background"][name]], series.pit.shape)
            for name in MEASURED
        }
        errors = np.array(record["background"]["errors"], float).reshape(ERRORS, len(series.pit))
        fields["series"] = with_background(series, method, list(errors), **measured)
    return fields
