"""Units, which have many spellings."""

import re
from typing import Any

from jaxcal._labels import _names as names

_TIME_SPELLINGS = {
    "seconds": "s sec secs second",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour fhr fhour fxx",
    "days": "d day",
    "weeks": "w wk wks week",
    "months": "mo mon month",
    "years": "y yr yrs year",
    "steps": "step",
}
_SPELLINGS = _TIME_SPELLINGS | {
    "k": "kelvin degk deg_k",
    "c": "celsius centigrade degc deg_c °c",
    "f": "fahrenheit degf deg_f °f",
    "m": "meter metre meters metres",
    "mm": "millimeter millimetre millimeters millimetres",
    "km": "kilometer kilometre kilometers kilometres",
    "kg": "kilogram",
    "pa": "pascal",
    "hpa": "hectopascal mb mbar millibar millibars",
    "%": "percent",
    "": "1 dimensionless unitless none degree degrees deg north east n e",
}
_CANONICAL = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
LEAD_UNITS = tuple(_TIME_SPELLINGS)


def time_unit(text: object) -> str | None:
    unit = _CANONICAL.get(str(text).strip().lower())
    return unit if unit in LEAD_UNITS else None


def unit_in_name(name: str) -> str | None:
    """The unit that a name such as "lead_days" or "fhr" states."""
    words = (word for word in re.findall("[a-z]+", name) if word not in ("step", "steps"))
    return next(filter(None, map(time_unit, words)), None)


def canonical(unit: object) -> str:
    """One spelling for "m s-1", "m s**-1" and "meter / second"."""
    text = re.sub(r"\*\*|\^", "", str(unit).lower()).replace("per ", "/")
    powers = (
        (_CANONICAL.get(word, word), int(power or 1) * (-1 if divided else 1))
        for divided, word, power in re.findall(r"(/ ?)?([^\W\d_]+|%|[\d.]+)(-?\d)?", text)
    )
    return " ".join(sorted(f"{word}{power}" for word, power in powers if word))


def measures(array: object) -> dict[str, object]:
    """The unit, level and the like that an array carries, in its attributes or as a quantity."""
    found = {
        "units" if str(name).lower() == "unit" else str(name).lower(): value
        for name, value in getattr(array, "attrs", {}).items()
        if names.LIKE_MEASURE.search(str(name).lower())
    }
    quantity = getattr(getattr(array, "variable", None), "_data", array)
    if type(quantity).__name__.endswith("Quantity"):
        found["units"] = str(getattr(quantity, "units", None) or getattr(quantity, "unit", ""))
    return found


def differences(ours: dict[str, object], theirs: dict[str, object], subject: str) -> list[str]:
    """A sentence for each of the forecasts' `measures` that the observations contradict."""
    return [
        f"The {'unit' if name == 'units' else name} of {subject} is {str(value)!r} in the "
        f"forecasts and {str(theirs[name])!r} in the observations. Nothing was converted."
        for name, value in ours.items()
        if name in theirs and not _same(value, theirs[name])
    ]


def _same(ours: Any, theirs: Any) -> bool:
    try:
        return float(ours) == float(theirs)
    except (TypeError, ValueError):
        return canonical(ours) == canonical(theirs)
