"""From what a user passes to `calibration_test` or `diagnose`, to a checked problem."""

import jax
import numpy as np

from jaxcal._arrays import ArrayLike
from jaxcal._checks._missing import check_periods, with_all_levels, without_missing
from jaxcal._checks._thinning import step_for_chains
from jaxcal._door import Naming, Reception, admit_periods, thinned
from jaxcal._runtime import Problem, Programs, not_finite
from jaxcal._support import Labels, Remark, option
from jaxcal.distributions import Custom, Distribution
from jaxcal.series import Batch, Options


def check_inputs(
    obs: ArrayLike,
    forecast: object,
    options: Options,
    reception: Reception,
    naming: Naming,
    *,
    nan_policy: str = "raise",
    thin: int | str | None = None,
) -> Problem:
    """Check shapes, labels and observations. Members' values are checked as they are read."""
    batch, labels = admit_periods(obs, forecast, reception, naming, nan_policy)
    check_periods(len(batch.obs))
    problem = _problem(batch, labels, options)
    _check_observations(problem, nan_policy)
    if labels.levels:
        if thin is not None:
            raise ValueError(f"{option(thin=thin)} is for draws. Leave it out for quantiles.")
        return with_all_levels(problem.unshared(), nan_policy)
    if problem.ensemble is not None and problem.members < 2:
        raise ValueError("The forecast has only 1 member. The tests need at least 2 members.")
    if thin is not None:
        problem = _thinned(problem, thin, options, nan_policy)
    return without_missing(problem, nan_policy)


def _problem(batch: Batch, labels: Labels, options: Options) -> Problem:
    density = batch.density
    if isinstance(density, Distribution):
        density = jax.tree.map(np.asarray, density)
    weights, variable_weights = jax.tree.map(np.asarray, batch.weights)
    assert batch.event is not None
    problem = Problem(
        all_obs=np.asarray(batch.obs),
        ensemble=batch.members,
        density=density,
        key=options.key,
        draws=options.draws,
        rows=np.arange(len(batch.obs)),
        weights=weights,
        variable_weights=variable_weights,
        event=batch.event,
        labels=labels,
        programs=Programs(isinstance(density, Custom) or not isinstance(options.reduction, str)),
    )
    return problem if weights is None else problem.unshared()


def _check_observations(problem: Problem, nan_policy: str) -> None:
    obs = problem.all_obs
    wrong = ~np.isfinite(obs) if nan_policy == "raise" else np.isinf(obs)
    if not wrong.any():
        return
    row, column = map(int, np.argwhere(wrong)[0])
    message = not_finite(
        "obs", obs[row, column], f"{problem.row_name(row)}, {problem.name(column)}"
    )
    if np.isnan(obs[row, column]):
        message += f" Or pass {option(nan_policy='partial')}, to test each period on what it has."
    raise ValueError(message)


def _thinned(problem: Problem, thin: int | str, options: Options, nan_policy: str) -> Problem:
    count = problem.members
    if isinstance(thin, str) and thin == "auto" and problem.ensemble is not None:
        thin = step_for_chains(without_missing(problem, nan_policy))
        if thin >= count:
            thin = count - 1
            text = (
                f"The chains are too short to thin: the first and last of their {count} draws "
                "are still correlated, so calibrated forecasts may be rejected. Run them longer."
            )
            problem = problem.doubting(Remark(text, "short_chains"))
    problem = _problem(thinned(problem.batch, thin), problem.labels, options)
    if problem.members == count:
        return problem.noting(Remark("The members need no thinning.", "not_thinned"))
    text = f"Thinned to one member in {thin}: {problem.members} of {count}."
    return problem.noting(Remark(text, "thinned"))
