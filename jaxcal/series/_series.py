"""`calibration_series`: the map over periods."""

import math
from numbers import Integral
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._arrays import (
    ArrayLike,
    as_floats,
    centred_if_narrowed,
    in_float64,
    is_traced,
    members_last_but_one,
    members_outgrow_float32,
    numeric,
    numeric_like,
    rounded_alike,
)
from jaxcal._labels import members_in_order, weights_in_order
from jaxcal.distributions import (
    Distribution,
    Weighted,
    check_fit,
    check_labels,
    member_weights,
    unpack,
)
from jaxcal.kernels import jit, map_batches, over_periods, period_values
from jaxcal.series._method import Method
from jaxcal.series._period import Period, Weights, period_series
from jaxcal.series._record import CalibrationSeries
from jaxcal.series._task import checked_variable_weights, make_task


def series_of_periods(
    method: Method,
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    key: Any,
    index: Array,
    weights: Weights,
) -> Period:
    """`period_series` for `obs` (T, d). What lacks the axis of periods is shared by all."""
    varying, rebuild = density._by_period() if density else ([], None)
    optional = members, *weights
    is_own = [x is not None and x.ndim > axes for x, axes in zip(optional, (2, 1, 1), strict=True)]

    def one_period(period: Any) -> Period:
        y, own, parameters, t = period
        x, *w = (whole if part is None else part for part, whole in zip(own, optional, strict=True))
        return period_series(method, y, x, rebuild and rebuild(parameters), key, t, Weights(*w))

    count = method.draws if members is None else members.shape[-2]
    size = period_values(count, obs.shape[1]) + sum(math.prod(x.shape[1:]) for x in varying)
    own = [x if flag else None for x, flag in zip(optional, is_own, strict=True)]
    return map_batches(one_period, (obs, own, varying, index), size)


def _effective(weights: Array) -> Array:
    shares = jax.lax.stop_gradient(weights / weights.sum(axis=-1, keepdims=True))
    return 1 / jnp.sum(shares**2, axis=-1)


@jit
def _series(
    obs: Array, members: Any, density: Any, key: Any, weights: Weights, method: Method
) -> CalibrationSeries:
    batch = obs.shape[:-1]
    count = method.draws if members is None else members.shape[-2]
    effective = count if weights.members is None else _effective(weights.members).astype(obs.dtype)
    sizes = count, effective, obs.shape[-1]
    if not obs.size:
        return Period(*[jnp.zeros(batch, obs.dtype)] * len(Period._fields)).series(method, *sizes)
    varying, rebuild = density._by_period(flat=False) if density else ([], None)
    shared = [] if density is None else density._shared_leaves()

    def values(periods: Any, constants: Any) -> Period:
        y, x, parameters, index, w = periods
        forecast = rebuild and rebuild(parameters, constants[1])
        return series_of_periods(method, y, x, forecast, constants[0], index, w)

    index = jnp.arange(math.prod(batch)).reshape(batch)
    weights = jax.tree.map(
        lambda w: jnp.broadcast_to(w, (*batch, w.shape[-1])).astype(obs.dtype), weights
    )
    periods: Any = obs, members, varying, index, weights
    return over_periods(values, periods, (key, shared), batch).series(method, *sizes)


def calibration_series(
    obs: ArrayLike,
    forecast: Any,
    reduction: Any = "energy",
    *,
    estimator: str = "pooled",
    member_axis: int = -2,
    key: Array | None = None,
    draws: int = 5000,
    standardize: bool = False,
    exact: bool = True,
    variable_weights: ArrayLike | None = None,
    thin: int | None = None,
    nan_policy: str = "propagate",
) -> CalibrationSeries:
    """The PIT and the difference between realized and expected score, for each period.

    This is pure JAX, for use under `jit`, `vmap`, `grad` and `scan`. It checks shapes but not
    values: a NaN in a period makes that period's results NaN.

    Args:
        obs: Observations, of shape (..., d).
        forecast: An ensemble of shape (..., J, d), perhaps `Weighted`, or a distribution.
        reduction: "energy", "log", "dawid_sebastiani", "variogram", "kernel", "average_rank",
            "band_depth", "copula", "dovern_manner", "mean", "variance" or "roughness"; or a pure
            JAX function `g(x)` or `g(x, forecast)` of one point `x` (d,).
        estimator: "pooled" is exact for any number of independent members, and with ties.
            "linear" is exact too, and its cost grows as J, not J², for ensembles of thousands.
            "split" and "single" are the paper's, and need large ensembles.
        member_axis: The ensemble's axis of members. It is 0 for NumPyro's output.
        key: A JAX random key, needed to sample a distribution.
        draws: The number of members to sample from a distribution in each period.
        standardize: Put the variables on one scale, period by period.
        exact: Use the log score's known law for a `Normal` or `StudentT`, in place of draws.
        variable_weights: One for each variable, such as an area. They multiply the squared
            differences, after any standardising.
        thin: Keep one member in this many.
        nan_policy: "propagate", or "partial" to use the variables observed in each period.

    >>> series = calibration_series([3, 0], [[0, 0], [3, 4]])
    >>> print(series.realized, series.expected, series.difference)
    1.0 2.5 -1.5
    """
    members, density = unpack(forecast)
    check_labels(obs, density)
    by_position = density is not None and not getattr(density, "_labels", None)
    if by_position and members_in_order(obs, members, member_axis) is not members:
        raise ValueError(
            "The density has no labels, but its draws are in another order than the observations. "
            "Give all three one order."
        )
    variable_weights = weights_in_order(obs, members, member_axis, variable_weights, True)
    if isinstance(forecast, Weighted):
        forecast = Weighted(members, weights_in_order(obs, members, member_axis, forecast.weights))
    members = None if members is None else numeric_like(obs, members, "forecast", member_axis)
    obs = numeric(obs, "obs")
    if members is not None:
        members = members_last_but_one(obs, members, member_axis, "forecast")
    if density is not None:
        obs = obs if obs.ndim else obs[None]
        check_fit(density, obs.shape)
    if nan_policy not in ("propagate", "partial"):
        raise ValueError(f'nan_policy is {nan_policy!r}. Choose "propagate" or "partial".')
    weights = Weights(
        None if members is None else member_weights(forecast, members.shape[:-1], member_axis),
        checked_variable_weights(variable_weights, obs.shape[-1:]),
    )
    if thin is not None:
        if members is None or not isinstance(thin, Integral) or thin < 1:
            raise ValueError(
                f"thin is {thin!r}. Give a whole number, and an ensemble to thin. Only "
                'calibration_test and diagnose can choose one with "auto".'
            )
        members = members[..., ::thin, :]
        weights = weights._replace(members=jax.tree.map(lambda w: w[..., ::thin], weights.members))
    options = reduction, estimator, key, draws, standardize, exact
    observed = obs == obs if nan_policy == "partial" else None
    method, obs, members, density, weights = make_task(
        obs, members, density, *options, weights=weights, observed=observed
    )
    movable = density is None and (method.reduction.shift_invariant or method.standardize)

    def compute() -> CalibrationSeries:
        pair = [obs] if members is None else rounded_alike(obs, members)
        y, x, *_ = (
            *as_floats(*(centred_if_narrowed(*pair) if movable and members is not None else pair)),
            None,
        )
        forecast = None if density is None else density._on_device()
        return _series(y, x, forecast, key if method.draws else None, weights, method=method)

    blurred = (
        density._outgrows_float32(obs)
        if density
        else not movable and members_outgrow_float32(members)
    )
    return in_float64(compute) if blurred and not is_traced(obs, members, key) else compute()
