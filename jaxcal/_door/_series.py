"""`calibration_series`: the front of the pure-JAX series."""

from jax import Array

from jaxcal._arrays import ArrayLike
from jaxcal._door._admission import Reception, check_nan_policy, thinned
from jaxcal._door._batches import admit_batch
from jaxcal.reductions import Choice
from jaxcal.series import CalibrationSeries, Options, make_task, run_task


def calibration_series(
    obs: ArrayLike,
    forecast: object,
    reduction: Choice = "energy",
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
        obs: Observations, of shape (..., d), or (T, *event) for paths and fields.
        forecast: An ensemble of shape (..., J, d) or (T, J, *event), perhaps `Weighted`; or a
            distribution. Shapes that fit both forms are read as the first, with a warning.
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
        nan_policy: "propagate"; "partial" to use the variables observed in each period; or "omit"
            to leave out members with a NaN, for the pooled energy and kernel reductions.

    >>> series = calibration_series([3, 0], [[0, 0], [3, 4]])
    >>> print(series.realized, series.expected, series.difference)
    1.0 2.5 -1.5
    """
    check_nan_policy(nan_policy, "propagate", "partial", "omit")
    batch = admit_batch(obs, forecast, Reception(member_axis, variable_weights))
    if thin is not None:
        batch = thinned(batch, thin)
    if nan_policy == "partial":
        batch = batch._replace(observed=batch.obs == batch.obs)
    options = Options(
        reduction, estimator=estimator, key=key, draws=draws, standardize=standardize, exact=exact
    )
    task = make_task(batch, options)
    if nan_policy == "omit" and batch.members is not None:
        task = task.ragged()
    return run_task(task, key, batch.obs.shape[-1])
