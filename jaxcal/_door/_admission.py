"""The steps that all input takes, once its labels have put it in order."""

import math
from numbers import Integral
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import ArrayLike, Numbers, checked_weights, is_traced, numeric, relative
from jaxcal._door._shapes import DEFAULT_AXIS, Axes, Shape
from jaxcal._support import Event, option_name
from jaxcal.distributions import (
    Density,
    Distribution,
    Weighted,
    check_fit,
    check_same_order,
    unpack,
)
from jaxcal.series import Batch, Weights


class Reception(NamedTuple):
    """How an entry point wants its input read."""

    member_axis: int = DEFAULT_AXIS
    variable_weights: ArrayLike | None = None
    name: str = "forecast"  # of that argument, for messages
    fewest_weighted: int = 1  # members with a positive weight in each period
    for_score: bool = False  # No verdict follows, and a weight that is NaN gives a NaN.
    takes_quantiles: bool = False


class Parts(NamedTuple):
    """What a forecast of any form consists of. Each may be None."""

    members: ArrayLike
    weights: ArrayLike
    density: Density | None


def parts_of(obs: ArrayLike, forecast: object) -> Parts:
    members, density = unpack(forecast)
    if isinstance(density, Distribution) and density._labels:
        check_same_order(obs, labels=density._labels)
    return Parts(members, forecast.weights if isinstance(forecast, Weighted) else None, density)


def check_nan_policy(nan_policy: str, *choices: str) -> None:
    if nan_policy not in choices:
        *first, last = (f'"{choice}"' for choice in choices)
        raise ValueError(f"nan_policy is {nan_policy!r}. Choose {', '.join(first)} or {last}.")


def batch_of(
    obs: Numbers, parts: Parts, axes: Axes, reception: Reception, event: Event | None = None
) -> Batch:
    """Flat arrays that fit each other. `parts.members` is an array by now, or None."""
    event = event or Event(axes.event(obs.shape))
    obs, members, weights = axes.flat_obs(obs), None, None
    if parts.density is not None:
        check_fit(parts.density, obs.shape)
    if parts.members is not None:
        members = axes.flat_members(parts.members)
        if parts.weights is not None:
            wanted = (*obs.shape[:-1], members.shape[-2])
            weights = checked_weights(
                axes.members_last(numeric(parts.weights, "weights"), wanted),
                "weights",
                fewest=reception.fewest_weighted,
                may_be_missing=reception.for_score,
            )
            # A score first limits the largest weight, so that the others are not lost beside it.
            weights = weights if reception.for_score else relative(weights)
    variable_weights = _variable_weights(reception.variable_weights, event)
    return Batch(
        obs, members, parts.density, Weights(members=weights, variables=variable_weights), event
    )


def _variable_weights(given: ArrayLike | None, event: Event) -> Numbers | None:
    """One for each variable, from those or from ones over the event's whole grid."""
    if given is None:
        return None
    name = option_name("variable_weights")
    weights = numeric(given, name)
    if weights.shape != event.places.shape:
        weights = _on_grid(weights, event.shape, name)
        weights = weights if event.cells is None else weights[event.places]
    return checked_weights(weights, name)


def _on_grid(weights: Numbers, shape: Shape, name: str) -> Numbers:
    sizes = zip(weights.shape, shape, strict=False)
    if weights.ndim == len(shape) and all(size in (1, full) for size, full in sizes):
        weights = (jnp if is_traced(weights) else np).broadcast_to(weights, shape)
    elif weights.shape != (math.prod(shape),):
        raise ValueError(
            f"{name} has shape {weights.shape}, but one period has shape {shape}. Give "
            "it that shape, with 1 for an axis along which it does not vary."
        )
    return weights.reshape(-1)


def thinned(batch: Batch, step: object) -> Batch:
    """With one member in `step`."""
    name = option_name("thin")
    if batch.members is None:
        raise ValueError(f"{name} applies to an ensemble, but the forecast is a distribution.")
    count = batch.members.shape[-2]
    if not isinstance(step, Integral) or isinstance(step, bool) or not 1 <= int(step) < count:
        raise ValueError(
            f"{name} is {step!r}. Give a whole number below {count}. calibration_test and "
            'diagnose also take "auto".'
        )
    kept, weights = slice(None, None, int(step)), batch.weights
    if weights.members is not None:
        weights = weights._replace(members=weights.members[..., kept])
    return batch._replace(members=batch.members[..., kept, :], weights=weights)
