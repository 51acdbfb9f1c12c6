"""The map over periods."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._arrays import (
    as_floats,
    centred_if_narrowed,
    effective_size,
    in_float64,
    is_traced,
    members_outgrow_float32,
    rounded_alike,
)
from jaxcal.distributions import Distribution
from jaxcal.kernels import jit, map_batches, over_periods, period_values
from jaxcal.series._batch import Weights
from jaxcal.series._method import Method
from jaxcal.series._period import ROWS, Period, period_series
from jaxcal.series._record import CalibrationSeries, series_of
from jaxcal.series._task import Task


def series_of_periods(
    method: Method,
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    key: Array | None,
    index: Array,
    weights: Weights,
) -> Period:
    """`period_series` for `obs` (T, d). What lacks the axis of periods is shared by all."""
    varying, rebuild = density._by_period() if density else ([], None)
    optional: tuple[Any, ...] = members, *weights
    is_own = [x is not None and x.ndim > axes for x, axes in zip(optional, (2, 1, 1), strict=True)]

    def one_period(period: Any) -> Period:
        y, own, parameters, t = period
        x, *w = (whole if part is None else part for part, whole in zip(own, optional, strict=True))
        return period_series(method, y, x, rebuild and rebuild(parameters), key, t, Weights(*w))

    count = method.draws if members is None else members.shape[-2]
    size = period_values(count, obs.shape[1]) + sum(math.prod(x.shape[1:]) for x in varying)
    own = [x if flag else None for x, flag in zip(optional, is_own, strict=True)]
    return map_batches(one_period, (obs, own, varying, index), size)


def _sizes(
    members: Array | None, weights: Array | None, method: Method
) -> tuple[Array | int, Array | int]:
    """In each period, the number of members, and how many equally likely ones they are worth."""
    if members is None:
        return method.draws, method.draws
    count: Array | int = members.shape[-2]
    if method.ragged:
        present = (members == members).all(axis=-1).astype(members.dtype)
        count, weights = present.sum(axis=-1), present if weights is None else present * weights
    return count, count if weights is None else effective_size(jax.lax.stop_gradient(weights))


@jit
def _series(
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    key: Array | None,
    weights: Weights,
    method: Method,
    variables: int,
) -> CalibrationSeries:
    batch = obs.shape[:-1]
    varying, rebuild = density._by_period(flat=False) if density else ([], None)
    shared = [] if density is None else density._shared_leaves()

    def of_periods(periods: Any, constants: Any) -> Period:
        y, x, parameters, index, w = periods
        forecast = rebuild and rebuild(parameters, constants[1])
        return series_of_periods(method, y, x, forecast, constants[0], index, w)

    index = jnp.arange(math.prod(batch)).reshape(batch)
    weights = jax.tree.map(
        lambda w: jnp.broadcast_to(w, (*batch, w.shape[-1])).astype(obs.dtype), weights
    )
    if obs.size:
        periods = obs, members, varying, index, weights
        values = over_periods(of_periods, periods, (key, shared), batch)
    else:
        values = Period.from_rows([jnp.zeros(batch, obs.dtype)] * ROWS)
    return series_of(values, method, *_sizes(members, weights.members, method), variables)


def run_task(task: Task, key: Array | None, variables: int) -> CalibrationSeries:
    """The series of all periods at once, in the precision that the user works in."""
    method, obs, members, density, weights = task
    movable = density is None and (method.reduction.shift_invariant or method.standardize)

    def compute() -> CalibrationSeries:
        if members is None:
            y, x = as_floats(obs)[0], None
        else:
            pair = rounded_alike(obs, members)
            y, x = as_floats(*(centred_if_narrowed(*pair) if movable else pair))
        forecast = None if density is None else density._on_device()
        return _series(
            y,
            x,
            forecast,
            key if method.draws else None,
            weights,
            method=method,
            variables=variables,
        )

    if density is not None:
        blurred = density._outgrows_float32(obs)
    else:
        blurred = not movable and members_outgrow_float32(members)
    return in_float64(compute) if blurred and not is_traced(task[1:], key) else compute()
