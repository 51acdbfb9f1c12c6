"""Labelled arrays for the functions that keep their input's shape, as the scores do."""

import re
from typing import Any

import numpy as np

from jaxcal._labels._layout import is_labelled
from jaxcal._labels._units import differences, measures
from jaxcal._support import CHECK_INPUT, listing, warn_caller

_REMEDY = "Give both the same labels (xarray.align does), or pass .values to go by position."


def unlike_measures(obs: Any, forecast: Any) -> list[str]:
    """A warning for each unit or level in which two arrays differ."""
    found = differences(measures(forecast), measures(obs), "the values")
    return [f"{CHECK_INPUT} {text} Bring both to the same." for text in found]


def _names(x: Any) -> list[Any]:
    """The names of an array's axes; None for those that xarray or pandas made up."""
    dims = getattr(x, "dims", None) or [None] * np.ndim(x)
    return [None if re.fullmatch(r"dim_\d+", str(dim)) else dim for dim in dims]


def _labels(x: Any, axis: int) -> dict[Any, np.ndarray]:
    """The labels along an axis, under "", and any further coordinates along it."""
    if not hasattr(x, "dims"):
        index = x.axes[axis] if hasattr(x, "axes") else None
        return (
            {} if index is None or type(index).__name__ == "RangeIndex" else {"": index.to_numpy()}
        )
    dim = x.dims[axis]
    return {"" if n == dim else n: c.to_numpy() for n, c in x.coords.items() if c.dims == (dim,)}


def _comparable(labels: np.ndarray) -> list[Any]:
    if labels.dtype.kind in "mM":
        return labels.astype(f"{labels.dtype.kind}8[us]").tolist()
    return (labels.astype(np.float32) if labels.dtype.kind == "f" else labels).tolist()


def _order(
    ours: dict[Any, np.ndarray], theirs: dict[Any, np.ndarray], name: Any, strict: bool
) -> Any:
    """The positions of `ours` among `theirs`, or None to leave those as they are."""
    orders = []
    for key in [key for key in ours if key in theirs]:
        wanted, present = _comparable(ours[key]), _comparable(theirs[key])
        place = {label: i for i, label in enumerate(present)}
        if wanted == present:
            counted = wanted == list(range(len(wanted))) or len(place) < len(present)
            orders += [] if counted else [tuple(range(len(wanted)))]
        elif len(place) == len(present) == len(wanted) and place.keys() == set(wanted):
            orders.append(tuple(place[label] for label in wanted))
        elif len(wanted) == len(present):
            text = (
                f"The labels of {key or name or 'one axis'} differ between the arguments: "
                f"{listing(ours[key], 3)} against {listing(theirs[key], 3)}."
            )
            if not key and strict and (name or place.keys() & set(wanted)):
                raise ValueError(f"{text} {_REMEDY}")
            warn_caller([f"{CHECK_INPUT} {text} They are matched by position. {_REMEDY}"])
    if len(set(orders)) > 1:
        raise ValueError(f"The coordinates along {name} contradict each other. {_REMEDY}")
    return list(orders[0]) if orders and list(orders[0]) != sorted(orders[0]) else None


def _in_order_of(model: Any, x: Any, axes: list[int | None]) -> Any:
    """`x` with its axes and their labels in the order of those of `model`.

    `axes` has an entry for each axis that `x` should have: that of `model`, or None for its own.
    """
    if not (is_labelled(model) and is_labelled(x)) or len(getattr(x, "shape", ())) != len(axes):
        return x
    if max(a for a in (*axes, -1) if a is not None) >= len(getattr(model, "shape", ())):
        return x
    ours, theirs = _names(model), _names(x)
    wanted = [None if axis is None else ours[axis] for axis in axes]
    if any(name and name in theirs and theirs[i] != name for i, name in enumerate(wanted)):
        rest = [dim for dim in x.dims if dim not in wanted]
        if len(rest) > 1 or len(ours) == 1:
            raise ValueError(
                f"The dimensions {x.dims} do not follow {model.dims}. The last one of the "
                "observations holds the variables, and the members come just before it. Name "
                "shared dimensions alike, and give a single variable a dimension of length 1."
            )
        x = x.transpose(*(name if name in x.dims else rest[0] for name in wanted))
    for i, axis in enumerate(axes):
        if axis is not None:
            strict = ours[axis] == _names(x)[i]
            if order := _order(_labels(model, axis), _labels(x, i), ours[axis], strict):
                x = x.isel({x.dims[i]: order}) if hasattr(x, "dims") else x.take(order, axis=i)
    return x


def members_in_order(obs: Any, members: Any, member_axis: Any) -> Any:
    """`members` in the order of the observations' labels, if both have some."""
    axes: list[int | None] = list(range(len(getattr(obs, "shape", ()))))
    if isinstance(member_axis, int):
        axes.insert(member_axis % (len(axes) + 1), None)
    return _in_order_of(obs, members, axes)


def weights_in_order(
    obs: Any, members: Any, member_axis: Any, weights: Any, of_variables: bool = False
) -> Any:
    """The weights of the members or the variables, in the order of `members_in_order`."""
    if weights is None or not (is_labelled(obs) or is_labelled(members)):
        return weights
    ordered = members_in_order(obs, members, member_axis)
    if not is_labelled(weights):
        if ordered is not members and (of_variables or np.ndim(weights) > 1):
            raise ValueError(
                "The weights have no labels, but the members are in another order than the "
                "observations. Label the weights too, or give all three one order."
            )
        return weights
    if of_variables:
        model = obs if is_labelled(obs) else ordered
        return _in_order_of(model, weights, [np.ndim(model) - 1])
    count = max(np.ndim(ordered), 1)
    axes = [member_axis % count] if np.ndim(weights) == 1 else range(count - 1)
    return _in_order_of(ordered, weights, [*axes])
