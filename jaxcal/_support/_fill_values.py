"""Values that stand for "missing": by a user's word, or by the NetCDF and CF conventions."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from jaxcal._support._remarks import Remark, doubt
from jaxcal._support._warnings import warn_caller

# An xarray variable. The formulas take one as a plain array, and import nothing that knows a table.
Variable = Any

# What the NetCDF library stores where nothing was written. Bytes have no such value.
_DEFAULT_FLOAT = 9.969209968386869e36
_DEFAULT_INTEGERS = {"i2": -32767, "u2": 65535, "i4": -(2**31) + 1, "u4": 2**32 - 1}
_DEFAULT_INTEGERS |= {"i8": -(2**63) + 2, "u8": 2**64 - 2}
_CODES = ("_FillValue", "missing_value")
_PACKING = ("scale_factor", "add_offset")
ENCODING_ATTRIBUTES = (*_CODES, *_PACKING, "valid_range", "valid_min", "valid_max")


def _masked(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.where(missing, np.nan, values) if missing.any() else values


def without_codes(values: np.ndarray, codes: float | Sequence[float]) -> np.ndarray:
    """NaN in place of each code, also where float32 has rounded it."""
    with np.errstate(over="ignore"):
        for code in {float(x) for given in np.ravel(codes) for x in (given, np.float32(given))}:
            values = _masked(values, values == code)
    return values


def decoded(array: Variable, say: Callable[[Iterable[Remark]], None] = warn_caller) -> np.ndarray:
    """The numbers of an xarray variable, NaN where its attributes or NetCDF call one missing.

    xarray keeps attributes through arithmetic, so `say` is told where they look out of date.
    """
    values, attrs, encoding = array.to_numpy(), array.attrs, array.encoding
    if values.dtype.kind not in "iuf" or not values.size:
        return values
    codes = [code for name in _CODES for code in np.ravel(attrs.get(name, ()))]
    for code in dict.fromkeys(codes):
        say(_on_code(array, values, float(code)))
    values = without_codes(values, [_DEFAULT_FLOAT, *codes])
    scale, offset = (attrs | encoding).get(_PACKING[0], 1), (attrs | encoding).get(_PACKING[1], 0)
    if attrs.keys() & _PACKING:  # It was opened without decoding.
        values = values * scale + offset
    stored = np.dtype(encoding.get("dtype", array.dtype))
    # Half a step between two stored integers, which absorbs the rounding of unpacking.
    slack = abs(float(scale)) / 2 if stored.kind in "iu" else 0
    default = _DEFAULT_INTEGERS.get(stored.str[1:])
    if default and "dtype" in encoding and (attrs | encoding).get("_FillValue") is None:
        # Packers that use the whole range give the smallest real value this code.
        unwritten = np.abs(values - (default * float(scale) + float(offset))) < slack
        if (scale, offset) == (1, 0) or _stands_apart(values, unwritten):
            values = _masked(values, unwritten)
    given = np.ravel(attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max"))))
    for bound, sign in zip(given, (-1, 1), strict=False):
        if isinstance(bound, int | float | np.number):
            # CF has the bounds in the stored type. Some files give them unpacked, as floats.
            packed = isinstance(bound, int | np.integer) or stored.kind == "f"
            limit = float(bound) * float(scale) + float(offset) if packed else float(bound)
            values = _outside(array, values, limit, sign, slack if packed else 0, say)
    return values


def _stands_apart(values: np.ndarray, marked: np.ndarray) -> bool:
    rest = values[~marked & np.isfinite(values)]
    return bool(marked.any()) and (
        not rest.size or np.abs(rest - values[marked][0]).min() > np.ptp(rest) / 2
    )


def _subject(array: Variable) -> str:
    return repr(getattr(array, "name", None) or "an array")


def _on_code(array: Variable, values: np.ndarray, code: float) -> list[Remark]:
    """The warning for a fill value that lies among the others."""
    if not (count := np.count_nonzero(marked := values == code)):
        return []
    rest = values[~marked & np.isfinite(values)]
    if not rest.size or not rest.min() < code < rest.max():
        return []
    text = (
        f"{count:,} values of {_subject(array)} are its fill value {code:g} and count as missing, "
        "though that lies among its other values. If arithmetic has made the attribute stale, "
        "remove _FillValue and missing_value."
    )
    return [doubt(text, "stale_attribute")]


def _outside(
    array: Variable,
    values: np.ndarray,
    limit: float,
    sign: int,
    slack: float,
    say: Callable[[Iterable[Remark]], None],
) -> np.ndarray:
    beyond = sign * (values - limit) > slack + 1e-6 * abs(limit)
    if not beyond.any():
        return values
    remove = "remove the attributes valid_range, valid_min and valid_max"
    if beyond.sum() > 0.9 * np.isfinite(values).sum():
        raise ValueError(
            f"Nearly all values of {_subject(array)} lie beyond {limit:g}, the end of its valid "
            f"range, so they count as missing. If its unit was converted, {remove}."
        )
    # Arithmetic drops the encoding, so without one the range may be that of other values.
    is_as_stored, inside = "dtype" in array.encoding, values[~beyond & np.isfinite(values)]
    # Codes lie apart from the true values, or there are only a few. But shifted counts are few too.
    is_apart = not inside.size or (sign * (values[beyond] - limit) > np.ptp(inside) / 2).all()
    are_few = len(np.unique(values[beyond][:1000])) <= 2
    if is_apart or (are_few and (is_as_stored or (inside != np.rint(inside)).any())):
        return _masked(values, beyond)
    text = (
        f"{beyond.sum():,} values of {_subject(array)} lie beyond {limit:g}, the end of its valid "
        "range, but they look like its other values, and not like codes. "
    )
    if is_as_stored:
        text += f"They count as missing. If the range is out of date, {remove}."
    else:
        text += f"They are used. If they are invalid, make them NaN; and if not, {remove}."
    say([doubt(text, "stale_attribute")])
    return _masked(values, beyond) if is_as_stored else values
