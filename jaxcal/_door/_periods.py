"""Input for the tests: one axis of periods, on the host or left on its devices."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import ArrayLike, Numbers, is_traced, left_in_place, numeric
from jaxcal._door._admission import Parts, Reception, batch_of, check_nan_policy, parts_of
from jaxcal._door._shapes import DEFAULT_AXIS, axes_of_periods
from jaxcal._labels import (
    NO_LAYOUT,
    Aligned,
    Layout,
    is_labelled,
    to_arrays,
    unlike_measures,
    weights_by_label,
    weights_on_cells,
)
from jaxcal._support import (
    Axis,
    Event,
    Labels,
    as_remark,
    doubt,
    listing,
    option,
    option_name,
    typed,
    without_codes,
)
from jaxcal.distributions import Quantiles, no_members
from jaxcal.series import Batch


class Naming(NamedTuple):
    """What a user says about the labels."""

    layout: Layout | None = None
    times: Sequence[object] | None = None
    variable_names: Sequence[object] | None = None


def admit_periods(
    obs: ArrayLike, forecast: object, reception: Reception, naming: Naming, nan_policy: str
) -> tuple[Batch, Labels]:
    """Tables and grids are aligned by their labels, with the periods in calendar order."""
    check_nan_policy(nan_policy, "raise", "omit", "partial")
    layout = naming.layout or NO_LAYOUT
    if not isinstance(layout, Layout):
        raise ValueError(f"layout is a {type(layout).__name__}. Pass a jaxcal.io.Layout.")
    levels = None
    if isinstance(forecast, Quantiles) and reception.takes_quantiles:
        forecast, levels = _values_of(forecast), forecast.levels
    parts = parts_of(obs, forecast)
    aligned, weights = _aligned(obs, parts, reception.member_axis, layout, nan_policy == "partial")
    if aligned._levels and not reception.takes_quantiles:
        raise no_members()
    if aligned._gap and nan_policy == "raise":
        rest = "without such periods" if aligned._levels else "with the members there are"
        raise ValueError(f"{aligned._gap} To test {rest}, use {option(nan_policy='omit')}.")
    members = None if parts.members is None and parts.density is not None else aligned.forecast
    if is_traced(aligned.obs, members, parts.density):
        raise ValueError(
            "The tests run on the host and cannot be traced. Under jit, vmap or grad, use "
            "jaxcal.calibration_series, return its output, and pass that, or a list of them, "
            "to jaxcal.series_test."
        )
    obs = without_codes(np.asarray(numeric(aligned.obs, "obs")), layout.fill_value)
    if members is not None or parts.density is None:
        members = _stored(members, layout)
    shape = None if members is None else members.shape
    axes = axes_of_periods(obs.shape, shape, reception.member_axis)
    event = aligned._event or Event(axes.event(obs.shape))
    labels = _labels(aligned, naming, len(obs), len(event.places))
    if (names := labels.variable_names) and len(event.shape) == 1 and not event.named_axes:
        event = dataclasses.replace(event, named_axes=(Axis("variable", typed([*names]), names),))
    by_variable = _variable_weights(reception.variable_weights, aligned, event, names)
    reception = reception._replace(variable_weights=by_variable)
    batch = batch_of(obs, Parts(members, weights, parts.density), axes, reception, event)
    if aligned._levels or levels is not None:
        labels = labels._replace(levels=_checked_levels(aligned._levels or levels, batch))
    return batch, labels


def _values_of(quantiles: Quantiles) -> ArrayLike:
    if hasattr(quantiles.values, "dims"):
        raise ValueError(
            "Quantiles takes plain arrays. Pass the DataArray itself, with its levels as the "
            "labels of a dimension 'quantile'."
        )
    return numeric(quantiles.values, "The quantiles' values")


def _checked_levels(given: ArrayLike, batch: Batch) -> tuple[float, ...]:
    levels = np.asarray(numeric(given, "levels"), float).round(7)
    assert batch.members is not None
    if levels.shape != batch.members.shape[-2:-1]:
        raise ValueError(
            f"The forecast has {batch.members.shape[-2]} quantiles for each variable, but levels "
            f"has shape {levels.shape}. Give one level for each, and values the shape (periods, "
            "levels, variables)."
        )
    if not ((levels > 0) & (levels < 1)).all() or len(np.unique(levels)) < len(levels):
        raise ValueError(
            f"The quantiles' levels are {listing(f'{x:g}' for x in levels)}. They must differ, and "
            "lie strictly between 0 and 1: divide percentages by 100, and leave out 0 and 1."
        )
    return tuple(levels.tolist())


def _stored(members: ArrayLike, layout: Layout) -> Numbers:
    members = left_in_place(numeric(members, "forecast"))
    return without_codes(np.asarray(members), layout.fill_value) if layout.fill_value else members


def _aligned(
    obs: ArrayLike, parts: Parts, member_axis: int, layout: Layout, partial: bool
) -> tuple[Aligned, ArrayLike]:
    """The input with its labels, if it has some, and the members' weights in that order."""
    members, weights, density = parts
    if isinstance(obs, Aligned):
        return dataclasses.replace(obs, forecast=members) if obs._levels else obs, weights
    if weights is not None and (is_labelled(members) or is_labelled(weights)):
        weights = _aligned_weights(obs, parts, layout, partial)
    if is_labelled(members):
        if density is not None or member_axis != DEFAULT_AXIS:
            raise ValueError(
                "A labelled forecast is aligned by its labels, which neither member_axis nor a "
                "density can follow. Leave those out, or pass plain arrays."
            )
        return to_arrays(obs, members, layout, partial), weights
    if is_labelled(obs):
        aligned = to_arrays(obs, density if members is None else members, layout)
    else:
        layout._allow("A plain array")
        aligned = Aligned(obs, members, None, None)
    return dataclasses.replace(aligned, warnings=tuple(unlike_measures(obs, members))), weights


def _aligned_weights(obs: ArrayLike, parts: Parts, layout: Layout, partial: bool) -> np.ndarray:
    """The weights take the members' own way through the alignment."""
    members, weights, _ = parts
    remedy = "Pass .to_numpy() of both, with the axes (periods, members, ...)."
    stand_in = members.copy(data=weights_on_cells(weights, members, remedy))
    stand_in.attrs, stand_in.encoding = {}, {}
    found = to_arrays(obs, stand_in, dataclasses.replace(layout, fill_value=()), partial).forecast
    most, least = np.fmax.reduce(found, axis=-1), np.fmin.reduce(found, axis=-1)
    if (most > least).any():
        raise ValueError(
            "A member's weight differs between the variables of a period. Give the weights only "
            "the dimensions of the periods and the members."
        )
    return np.nan_to_num(most)


def out_of_order(name: str, axis: str) -> str:
    return (
        f"{option_name(name)} is matched by position, but the {axis} were put in another order "
        "than that of the forecasts or the observations."
    )


def _labels(aligned: Aligned, naming: Naming, periods: int, variables: int) -> Labels:
    doubts = list(map(as_remark, aligned.warnings))

    def chosen(name: str, axis: str, count: int) -> tuple[str, ...] | None:
        labels = getattr(naming, name)
        if labels is None:
            labels = getattr(aligned, name)
        elif axis in aligned._reordered:
            text = f"{out_of_order(name, axis)} Leave it out, to use the input's own labels."
            doubts.append(doubt(text, f"{name}_by_position"))
        if labels is None:
            return None
        if isinstance(labels, str) or len(labels) != count:
            raise ValueError(f"{name} must be a list of {count} labels, to match obs.")
        return tuple(map(str, labels))

    return Labels(
        times=chosen("times", "periods", periods),
        variable_names=chosen("variable_names", "variables", variables),
        notes=tuple(map(as_remark, aligned.notes)),
        doubts=tuple(doubts),
        columns=aligned._columns,
        reordered=aligned._reordered,
        horizon=aligned._horizon,
        horizon_source=aligned._horizon_source,
    )


def _variable_weights(
    weights: ArrayLike | None, aligned: Aligned, event: Event, names: tuple[str, ...] | None
) -> ArrayLike | None:
    if isinstance(weights, str | Mapping) or is_labelled(weights):
        return weights_by_label(weights, aligned, event, names)
    if "variables" in aligned._reordered and np.unique(np.asarray(weights)).size > 1:
        raise ValueError(
            f"{out_of_order('variable_weights', 'variables')} Give the weights their labels, in a "
            "dict, a series or a DataArray, or name a column that holds them."
        )
    return weights
