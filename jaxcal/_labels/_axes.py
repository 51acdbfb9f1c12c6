"""Labelled arrays for the functions that keep their input's shape, as the scores do."""

import re
from typing import Any

import numpy as np

from jaxcal._labels._layout import is_labelled
from jaxcal._labels._units import differences, measures
from jaxcal._support import Remark, comparable, doubt, listing, rearrangement, warn_caller

_REMEDY = "Give both the same labels (xarray.align does), or pass .values to go by position."


def unlike_measures(obs: Any, forecast: Any) -> list[Remark]:
    """A warning for each unit or level in which two arrays differ."""
    found = differences(measures(forecast), measures(obs), "the values")
    return [doubt(f"{text} Bring both to the same.", "unlike_measures") for text in found]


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


def _order(
    ours: dict[Any, np.ndarray], theirs: dict[Any, np.ndarray], name: Any, strict: bool
) -> list[int] | None:
    """The positions of `ours` among `theirs`, or None to leave those as they are."""
    orders = []
    for key in [key for key in ours if key in theirs]:
        wanted, present = comparable(ours[key], theirs[key])
        distinct = len(set(present)) == len(present)
        if wanted == present:
            # Row numbers and repeated labels say nothing about the order.
            if distinct and wanted != list(range(len(wanted))):
                orders.append(tuple(range(len(wanted))))
        elif distinct and (order := rearrangement(wanted, present)) is not None:
            orders.append(tuple(order.tolist()))
        elif len(wanted) == len(present):
            text = (
                f"The labels of {key or name or 'one axis'} differ between the arguments: "
                f"{listing(ours[key], 3)} against {listing(theirs[key], 3)}."
            )
            if not key and strict and (name or set(present) & set(wanted)):
                raise ValueError(f"{text} {_REMEDY}")
            warn_caller([doubt(f"{text} They are matched by position. {_REMEDY}", "labels_differ")])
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


def members_in_order(obs: Any, members: Any, member_axis: int) -> Any:
    """`members` in the order of the observations' labels, if both have some."""
    axes: list[int | None] = list(range(len(getattr(obs, "shape", ()))))
    if isinstance(member_axis, int):
        axes.insert(member_axis % (len(axes) + 1), None)
    return _in_order_of(obs, members, axes)


def member_weights_in_order(members: Any, member_axis: int, weights: Any) -> Any:
    """The members' `weights` in the order of their labels, if both have some."""
    if not (is_labelled(members) and is_labelled(weights)):
        return weights
    axes: list[int | None] = list(range(max(np.ndim(members), 2)))
    member = axes[member_axis % len(axes)]
    axes.pop(-2 if axes[-1] == member else -1)  # that of the variables
    return _in_order_of(members, weights, [member] if np.ndim(weights) == 1 else axes)


def variable_weights_in_order(model: Any, weights: Any) -> Any:
    """The variables' `weights` in the order of the labels on the last axis of `model`."""
    return _in_order_of(model, weights, [np.ndim(model) - 1])
