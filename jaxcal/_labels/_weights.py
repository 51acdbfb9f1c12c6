"""Weights of variables, or of members, that are given by name or by label."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcal._labels._layout import Aligned
from jaxcal._support import Event, fold, option_name, positions

_COSINES = ("coslat", "cos_lat", "cos_latitude")


def _named(name: str, aligned: Aligned) -> np.ndarray:
    def find(column: str) -> np.ndarray | None:
        return aligned._columns(column, "variable") if aligned._columns else None

    values = find(name)
    if values is None and fold(name) in _COSINES and (values := find("lat")) is not None:
        if values.dtype.kind not in "iuf" or np.abs(values).max() > 90:
            raise ValueError("The latitudes must be degrees from -90 to 90, to take their cosine.")
        return np.maximum(np.cos(np.radians(values.astype(float))), 0)
    if values is None:
        raise ValueError(
            f"{option_name('variable_weights')} is {name!r}, but the input has no such coordinate "
            'or column. Name one, use "coslat" if there is one called lat or latitude, or pass an '
            "array."
        )
    return values


def weights_by_label(
    weights: Any, aligned: Aligned, event: Event, names: tuple[str, ...] | None
) -> np.ndarray:
    """One weight for each variable, from a column's name, a DataArray, a series or a dict."""
    if isinstance(weights, str):
        return _named(weights, aligned)
    if hasattr(weights, "dims"):
        indexes = {dim: weights[dim].to_numpy() for dim in weights.dims}
        values = weights.to_numpy()
    else:
        pairs = dict(weights if isinstance(weights, Mapping) else weights.items())
        title = getattr(getattr(weights, "index", None), "name", None)
        indexes, values = {title: np.array([*pairs])}, np.array([*pairs.values()])
    ours = {fold(x.name): x.labels[at] for x, at in zip(event.axes, event.indices, strict=True)}
    found = []
    for dim, labels in indexes.items():
        options = [ours[fold(dim)]] if fold(dim) in ours else [*ours.values(), names]
        tried = (positions(x, labels) for x in options if x is not None)
        fitting = [places for places in tried if (places >= 0).all()]
        if not fitting or (len(event.shape) > 1 and len(fitting) > 1):
            along = f" along {dim!r}" if dim else ""
            raise ValueError(
                f"The labels of variable_weights{along} do not match those "
                f"of one of the axes {', '.join(x.name for x in event.axes)}. Name and label "
                "them alike, or pass a plain array."
            )
        found.append(fitting[0])
    return values[tuple(found)]


def weights_on_cells(weights: Any, members: Any, remedy: str = "") -> np.ndarray:
    """A weight for each value of `members`. `remedy` ends the error for other forms."""
    on_grids = all(hasattr(x, "dims") and hasattr(x, "dtype") for x in (members, weights))
    if not on_grids or not set(weights.dims) <= set(members.dims):
        raise ValueError(
            "Weighted takes two plain arrays, or two DataArrays, the weights with some of the "
            f"members' dimensions. {remedy}".strip()
        )
    weights = weights.reindex_like(members)
    if weights.isnull().any():
        raise ValueError("Some members have no weight. Give the weights the members' labels.")
    return np.asarray(weights.broadcast_like(members).transpose(*members.dims), float)
