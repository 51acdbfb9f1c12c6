"""What calibration may depend on: the season, and whatever the user has `given`."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxcal._door import out_of_order
from jaxcal._runtime import Problem
from jaxcal._support import Remark, option_name, positions, typed
from jaxcal.stats import Array, ratio, unit_of

_LARGEST_WEIGHT = 2.5
_FEW_NUMBERS, _MOST_LABELS = 12, 24
_RAREST = 5
_DATE = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d)\b.*|-(\d\d)T.*)?|[- ]?Q([1-4])|-W(\d\d))")
_SEASONS = ("December to February", "March to May", "June to August", "September to November")


class Condition(NamedTuple):
    name: str
    weights: Array  # (k, T): uncorrelated, and each known when the forecast is made
    groups: dict[str, Array]  # masks of periods, to describe a finding with


def past_standardised(x: Array, known: Array) -> tuple[Array, Array]:
    """Each value (k, T) in standard units of those up to it, and that unit.

    Later values would give away earlier errors: a random walk's mean depends on all its steps.
    """
    first = np.take_along_axis(x, known.argmax(axis=-1, keepdims=True), -1)
    x = np.where(known, x - first, 0)
    unit, count = unit_of(x), np.maximum(np.cumsum(known, axis=-1), 1)
    x /= unit
    mean = np.cumsum(x, axis=-1) / count
    sd = np.sqrt(np.maximum(np.cumsum(x * x, axis=-1) / count - mean**2, 0))
    return np.clip(ratio(x - mean, sd), -_LARGEST_WEIGHT, _LARGEST_WEIGHT) * known, sd * unit


def _uncorrelated(weights: Array) -> Array:
    _, sizes, directions = np.linalg.svd(weights, full_matrices=False)
    return directions[sizes > 0.05 * sizes.max() + 1e-9] * np.sqrt(weights.shape[1])


def _years(times: Any) -> Array | None:
    """Dates as years with a fraction, or None if some label is no date."""
    years = []
    for match in map(_DATE.fullmatch, times):
        if match is None:
            return None
        year, month, day, other_day, quarter, week = (int(x or 0) for x in match.groups())
        months = month - 1 + ((day or other_day or 15.5) - 0.5) / 31 if month else 3 * quarter - 1.5
        years.append(year + ((week - 0.5) / 53 if week else months / 12))
    return np.array(years)


def _season(name: str, years: Array) -> Condition | None:
    angles = 2 * np.pi * years
    waves = np.stack([np.cos(angles), np.sin(angles)])
    waves -= waves.mean(axis=1, keepdims=True)
    # In less than a year a season is just a stretch of time, and yearly dates have none.
    if np.ptp(years) < 0.75 or waves.std() < 0.1:
        return None
    seasons = (years * 12 + 1) % 12 // 3
    return Condition(
        name, _uncorrelated(waves), {f"from {x}": seasons == k for k, x in enumerate(_SEASONS)}
    )


def _of_numbers(name: str, values: Array) -> Condition:
    known = np.isfinite(values)
    middle = np.median(values[known])
    high = values > middle if middle < values[known].max() else values == middle
    groups = {f"where {name} is high": high & known, f"where {name} is low": ~high & known}
    return Condition(name, _uncorrelated(past_standardised(values[None], known[None])[0]), groups)


def _of_labels(name: str, values: Array) -> Condition:
    labels, codes, counts = np.unique(values.astype(str), return_inverse=True, return_counts=True)
    if len(labels) > _MOST_LABELS:
        raise ValueError(
            f"given has {len(labels)} different labels in {name!r}. Join them into at most "
            f"{_MOST_LABELS} groups, or pass numbers."
        )
    masks = codes == np.arange(len(labels))[:, None]
    weights = masks - np.cumsum(masks, axis=1) / np.arange(1, len(codes) + 1)
    groups = {f"where {name} is {x}": mask for x, mask in zip(labels, masks, strict=True)}
    common = counts >= min(_RAREST, counts.max())
    return Condition(name, _uncorrelated(weights[common]), groups)


def _values(problem: Problem, name: str, values: Any) -> Array:
    """One for each period that is tested."""
    if isinstance(values, str):
        found = problem.labels.columns(values, "period") if problem.labels.columns else None
        if found is None:
            raise ValueError(
                f"{option_name('given')} names {values!r}, but the input has no such column or "
                "coordinate of labels. "
                "Pass its values, one for each period, as in given={name: values}."
            )
        return found[problem.rows]
    values = values.to_series() if hasattr(values, "dims") and values.ndim == 1 else values
    if hasattr(values, "iloc") and problem.times is not None:
        from jaxcal._columns import text_of  # It loads pandas, which is there if a series is.

        index = [text_of(label) for label in values.index]
        times = typed(list(problem.times))
        wanted = map(
            text_of, times.astype("datetime64[us]").tolist() if times.dtype.kind == "M" else times
        )
        places = positions(problem.times, index)
        places = np.where(places < 0, positions(wanted, index), places)
        if (places >= 0).all() and len(set(index)) == len(index):
            return values.to_numpy()[places]
        if index != list(map(str, range(len(values)))):
            raise ValueError(
                f"given has an index in {name!r} that is not the periods'. Index it by them."
            )
    if "periods" in problem.labels.reordered:
        raise ValueError(
            f"{out_of_order(f'given[{name!r}]', 'periods')} Pass a series that is indexed by the "
            "periods, or name a column that holds the values."
        )
    values = np.asarray(values)
    if values.shape != problem.all_obs.shape[:1]:
        raise ValueError(
            f"given has shape {values.shape} in {name!r}. Give one value for each of the "
            f"{len(problem.all_obs)} periods, in order of time."
        )
    return values[problem.rows]


def conditions_of(problem: Problem, given: Any) -> tuple[list[Condition], tuple[Remark, ...]]:
    """The conditions, and a note for each that is given and cannot be used."""
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        given = {name: name for name in names}
    if not (given is None or isinstance(given, Mapping) or hasattr(given, "columns")):
        raise ValueError(
            f"given is a {type(given).__name__}. Pass a dict from names to values, as in "
            'given={"season": labels}, or the names of columns.'
        )
    found: dict[str, Condition | None] = {}
    for name in () if given is None else given:
        values = _values(problem, str(name), given[name])
        if values.dtype == object and all(isinstance(x, int | float | None) for x in values):
            values = values.astype(float)
        kind, few = values.dtype.kind, len(set(values.tolist())) <= _FEW_NUMBERS
        if kind == "M":
            found[name] = _season(
                f"the season of {name}",
                1970 + values.astype("datetime64[D]").astype(float) / 365.2425,
            )
        elif kind in "fm" or (kind in "iu" and not few):
            usable = np.isfinite(values).any()
            numbers = np.where(np.isfinite(values), values.astype(float), np.nan)
            found[name] = _of_numbers(str(name), numbers) if usable else None
        else:
            found[name] = _of_labels(str(name), values)
    unused = [name for name, x in found.items() if x is None or not len(x.weights)]
    conditions = [x for name, x in found.items() if x and name not in unused]
    if problem.times and (years := _years(problem.times)) is not None:
        conditions += filter(None, [_season("the season", years)])
    notes = (f"{name} in given does not vary, and is not used." for name in unused)
    return conditions, tuple(Remark(note, "constant_condition") for note in notes)
