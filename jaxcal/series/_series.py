"""`calibration_series`: the map over periods."""

import math
from typing import Any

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
from jaxcal.distributions import Distribution, check_fit, check_labels, unpack
from jaxcal.kernels import jit, map_batches, over_periods, period_values
from jaxcal.series._period import CalibrationSeries, Method, period_series
from jaxcal.series._task import make_task


def series_of_periods(
    method: Method,
    obs: Array,
    members: Array | None,
    density: Distribution | None,
    key: Any,
    index: Array,
) -> tuple[CalibrationSeries, Array]:
    """`period_series` for `obs` (T, d). Members of shape (J, d) are shared by all periods."""
    shared = members is not None and members.ndim == 2
    varying, rebuild = density._by_period() if density else ([], None)

    def one_period(period: Any) -> tuple[CalibrationSeries, Array]:
        y, x, parameters, t = period
        return period_series(
            method, y, members if shared else x, rebuild and rebuild(parameters), key, t
        )

    count = method.draws if members is None else members.shape[-2]
    size = period_values(count, obs.shape[1]) + sum(math.prod(x.shape[1:]) for x in varying)
    return map_batches(one_period, (obs, None if shared else members, varying, index), size)


@jit
def _series(obs: Array, members: Any, density: Any, key: Any, method: Method) -> CalibrationSeries:
    batch = obs.shape[:-1]
    if not obs.size:
        return CalibrationSeries(*[jnp.zeros(batch, obs.dtype)] * 6)
    varying, rebuild = density._by_period(flat=False) if density else ([], None)
    shared = [] if density is None else density._shared_leaves()

    def series(periods: Any, constants: Any) -> CalibrationSeries:
        y, x, parameters, index = periods
        forecast = rebuild and rebuild(parameters, constants[1])
        return series_of_periods(method, y, x, forecast, constants[0], index)[0]

    index = jnp.arange(math.prod(batch)).reshape(batch)
    return over_periods(series, (obs, members, varying, index), (key, shared), batch)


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
) -> CalibrationSeries:
    """The PIT and the difference between realized and expected score, for each period.

    This is pure JAX, for use under `jit`, `vmap`, `grad` and `scan`. It checks shapes but not
    values: a NaN in a period makes that period's results NaN.

    Args:
        obs: Observations, of shape (..., d).
        forecast: An ensemble of shape (..., J, d), or a distribution.
        reduction: "energy", "log", "dawid_sebastiani", "variogram", "kernel", "average_rank",
            "band_depth", "copula", "dovern_manner", "mean" or "variance"; or a pure JAX function
            `g(x)` or `g(x, forecast)` of one point `x` (d,).
        estimator: "pooled" is exact for any number of independent members, and with ties.
            "linear" is exact too, and its cost grows as J, not J², for ensembles of thousands.
            "split" and "single" are the paper's, and need large ensembles.
        member_axis: The ensemble's axis of members. It is 0 for NumPyro's output.
        key: A JAX random key, needed to sample a distribution.
        draws: The number of members to sample from a distribution in each period.
        standardize: Put the variables on one scale, period by period.
        exact: Use the log score's known law for a `Normal` or `StudentT`, in place of draws.

    >>> series = calibration_series([3, 0], [[0, 0], [3, 4]])
    >>> print(series.realized, series.expected, series.difference)
    1.0 2.5 -1.5
    """
    members, density = unpack(forecast)
    check_labels(obs, density)
    members = None if members is None else numeric_like(obs, members, "forecast", member_axis)
    obs = numeric(obs, "obs")
    if members is not None:
        members = members_last_but_one(obs, members, member_axis, "forecast")
    if density is not None:
        obs = obs if obs.ndim else obs[None]
        check_fit(density, obs.shape)
    method, obs, members, density = make_task(
        obs, members, density, reduction, estimator, key, draws, standardize, exact
    )
    movable = density is None and (method.reduction.shift_invariant or method.standardize)

    def compute() -> CalibrationSeries:
        pair = [obs] if members is None else rounded_alike(obs, members)
        y, x, *_ = (
            *as_floats(*(centred_if_narrowed(*pair) if movable and members is not None else pair)),
            None,
        )
        forecast = None if density is None else density._on_device()
        return _series(y, x, forecast, key if method.draws else None, method=method)

    blurred = (
        density._outgrows_float32(obs)
        if density
        else not movable and members_outgrow_float32(members)
    )
    return in_float64(compute) if blurred and not is_traced(obs, members, key) else compute()
