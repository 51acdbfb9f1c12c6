"""Calls of every differentiable public function, which meet every pair of options and every path.

A kernel's path depends on the sizes, which are read from the kernels' own thresholds.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import ndtri

import jaxcal
from jaxcal import scores
from jaxcal.distributions import Custom, Normal, NormalMixture, StudentT, Weighted, WithDraws
from jaxcal.kernels import (
    _distances,
    _factors,
    _margins,
    _mixture,
    _rows,
    _scores,
    _tiles,
    _unrolled,
)
from jaxcal.reductions import ESTIMATORS, LINEAR, NAMED

PERIODS = 2


class Case(NamedTuple):
    """`function(**by_period, **shared)` returns arrays with periods on their first axis.

    The first of them is differentiable.
    """

    name: str
    function: Callable
    arguments: Callable  # from a generator of random numbers to `by_period` and `shared`
    accelerator: bool = False
    constant: tuple[str, ...] = ()  # arguments in which finite differences say nothing


def covering(factors, allowed=lambda row: True, pairs=None):
    """Few rows of the factors' product that still have every allowed pair of their levels."""

    def all_pairs(row):
        return set(itertools.combinations(row.items(), 2))

    rows = [dict(zip(factors, x, strict=True)) for x in itertools.product(*factors.values())]
    left = [(row, (pairs or all_pairs)(row)) for row in rows if allowed(row)]
    while left:
        best, met = max(left, key=lambda item: len(item[1]))
        yield best
        left = [(row, unmet) for row, before in left if (unmet := before - met)]


def name_of(*parts, **options):
    chosen = [name if x is True else str(x) for name, x in options.items() if x is not False]
    return "-".join([*parts, *chosen])


class Path(NamedTuple):
    members: int  # that each point meets
    variables: int
    accelerator: bool = False

    def __str__(self):
        return f"J{self.members}-d{self.variables}" + ("-accelerator" if self.accelerator else "")


MANY = _tiles.MAX_UNROLLED + 1
FUSED = _distances._FEW_FOR_FUSED_PULLS
DISTANCE_PATHS = [
    Path(2, 3),
    Path(_unrolled.FEW_POINTS, 1),
    Path(_unrolled.FEW_POINTS + 1, 1),
    Path(_unrolled.FEW_POINTS + 1, 2),
    Path(_unrolled._MAX_GROUP // 4, MANY - 1),
    Path(_distances._FEW_FOR_PRODUCTS, MANY),
    Path(_distances._FEW_FOR_PRODUCTS + 1, MANY),
    Path(_distances._PRODUCT_TILES.columns + 1, MANY),
    Path(_unrolled.FEW_POINTS + 1, 1, accelerator=True),
    Path(_rows.UNROLLED_POINTS + 1, FUSED, accelerator=True),
    Path(_rows.UNROLLED_POINTS + 1, FUSED + 1, accelerator=True),
    Path(_rows.UNROLLED_POINTS, MANY, accelerator=True),
    Path(_rows.UNROLLED_POINTS + 1, MANY, accelerator=True),
]
# A smaller ensemble is pooled.
LINEAR_MEMBERS = 2 * LINEAR.fixed_reference + 1
LINEAR_PATHS = [
    Path(LINEAR_MEMBERS, 1),
    Path(LINEAR_MEMBERS, 3),
    Path(LINEAR_MEMBERS, MANY),
    Path(LINEAR_MEMBERS, 3, accelerator=True),
]
FLAGS = (False, True)


def ensemble(path, weights=False, variable_weights=False, **shared):
    def arguments(rng):
        # No two values are close, so that no difference steps over the kink of a distance.
        shape = PERIODS, path.members + 1, path.variables
        size = np.prod(shape)
        pool = ndtri((rng.permutation(size) + 0.5) / size).reshape(shape)
        by_period = {"obs": pool[:, 0], "members": pool[:, 1:]}
        constants = {name: np.float64(x) for name, x in shared.items()}
        if weights:
            by_period["weights"] = rng.uniform(0.5, 2, (PERIODS, path.members))
        if variable_weights:
            constants["variable_weights"] = rng.uniform(0.5, 2, path.variables)
        return by_period, constants

    return arguments


def scores_of(series):
    return jnp.stack([series.realized, series.expected, series.difference], axis=-1), series.pit


def series_case(path, reduction, estimator, weights, variable_weights, standardize):
    def function(obs, members, weights=None, variable_weights=None):
        series = jaxcal.calibration_series(
            obs,
            members if weights is None else Weighted(members, weights),
            reduction,
            estimator=estimator,
            standardize=standardize,
            variable_weights=variable_weights,
        )
        return scores_of(series)

    flags = {"weights": weights, "variable_weights": variable_weights}
    words = getattr(reduction, "__name__", reduction), estimator, str(path)
    name = name_of(*words, **flags, standardize=standardize)
    if ESTIMATORS[estimator].halves:
        path = path._replace(members=2 * path.members)
    return Case(name, function, ensemble(path, **flags), path.accelerator)


OPTIONS = {
    "estimator": tuple(ESTIMATORS),
    "weights": FLAGS,
    "variable_weights": FLAGS,
    "standardize": FLAGS,
}


def takes_weights(row):
    return not (row["weights"] and ESTIMATORS[row["estimator"]].is_papers)


def distance_series():
    def allowed(row):
        is_linear = row["estimator"] == LINEAR.name
        # Only the energy has paths of its own for one variable.
        has_use = row["path"].variables > 1 or row["reduction"] == "energy"
        return takes_weights(row) and is_linear == (row["path"] in LINEAR_PATHS) and has_use

    def pairs(row):
        # All that a path sees of the estimator is whether the points are their own reference.
        options = [item for item in row.items() if item[0] != "path"]
        holds_out = ESTIMATORS[row["estimator"]].holds_out
        found = {*itertools.combinations(options, 2), (row["path"], holds_out)}
        # Weights choose a path in one variable, and go to the points under the linear estimator.
        sorts = row["path"].variables == 1 and not row["path"].accelerator
        if row["weights"] and (sorts or row["path"] in LINEAR_PATHS):
            found.add((row["path"], holds_out, "weights"))
        if not row["weights"] and sorts and row["path"] not in LINEAR_PATHS:
            found.add((row["path"], holds_out, "no weights"))
        return found

    factors = {"path": DISTANCE_PATHS + LINEAR_PATHS, "reduction": ("energy", "kernel"), **OPTIONS}
    return [series_case(**row) for row in covering(factors, allowed, pairs)]


def of_point(x):
    return jnp.sum(jnp.sin(x))


def of_others(x, others):
    return jnp.mean(jnp.cos(x[None] - others))


BY_POINT = [
    name
    for name, x in NAMED.items()
    if not (x.measures_distances or x.needs_density or x.counts_points)
]


def other_series():
    def allowed(row):
        known = NAMED.get(row["reduction"])
        weighs = known is not None and known.weighs_variables
        # A reduction without a reference is the same formula under every estimator.
        refers = row["reduction"] is of_others or (known is not None and known.needs_reference)
        has_use = (weighs or not row["variable_weights"]) and (
            refers or row["estimator"] != "split"
        )
        return takes_weights(row) and has_use

    def pairs(row):
        # The distances have met the options' own pairs.
        return {(row["reduction"], name, x) for name, x in row.items()}

    # Weighted members are resampled, and too few distinct ones have a singular covariance.
    paths = Path(9, 3), Path(40, _factors._MAX_UNROLLED + 1, accelerator=True)
    factors = {"path": paths, "reduction": (*BY_POINT, of_point, of_others), **OPTIONS}
    factors["estimator"] = "pooled", "split"
    rows = list(covering(factors, allowed, pairs))
    # Only a user's function is both differentiable and costly enough for the linear estimator.
    linear = series_case(Path(LINEAR_MEMBERS, 2), of_others, "linear", True, False, False)
    single = series_case(Path(9, 3), "variogram", "single", False, False, False)
    return [*(series_case(**row) for row in rows), linear, single]


def score_case(score, path, weights=False, shared=None, areas=False, **options):
    def function(obs, members, **traced):
        return score(obs, members, **traced, **options)

    name = name_of(score.__name__, str(path), weights=weights, areas=areas, **options)
    return Case(name, function, ensemble(path, weights, areas, **shared or {}), path.accelerator)


def ensemble_scores():
    few, unrolled = _scores._FEW_MEMBERS, _factors._MAX_UNROLLED
    bandwidth = {"bandwidth": 3.0}
    return [
        score_case(scores.energy_score, Path(2, MANY), weights=True, fair=True),
        score_case(scores.energy_score, Path(few, 2)),
        score_case(scores.energy_score, Path(few + 1, MANY), fair=True),
        score_case(scores.energy_score, Path(_unrolled.FEW_POINTS + 1, 1), weights=True),
        score_case(scores.energy_score, Path(5, 3, accelerator=True), nan_policy="omit"),
        score_case(scores.kernel_score, Path(5, 1), shared=bandwidth, fair=True),
        score_case(scores.kernel_score, Path(5, MANY, True), weights=True, shared=bandwidth),
        score_case(scores.energy_score, Path(5, 3), areas=True, fair=0.95),
        score_case(scores.kernel_score, Path(2, 3, True), weights=True, areas=True, fair=0.95),
        score_case(scores.crps, Path(2, 3), fair=0.95),
        score_case(scores.crps, Path(_margins._UNROLLED + 1, 2), fair=True),
        score_case(scores.crps, Path(_margins._UNROLLED + 1, 2, accelerator=True)),
        score_case(scores.crps, Path(5, 2), weights=True, nan_policy="omit"),
        score_case(scores.variogram_score, Path(2, 3), fair=True),
        score_case(scores.variogram_score, Path(5, 3)),
        score_case(scores.variogram_score, Path(5, MANY, accelerator=True), p=1.5),
        score_case(scores.dawid_sebastiani_score, Path(5, 1)),
        score_case(scores.dawid_sebastiani_score, Path(9, unrolled + 1), nan_policy="omit"),
    ]


def normal(mean, factor):
    return Normal(mean, factor @ factor.mT)


def student(mean, factor, df):
    return StudentT(df, mean, factor @ factor.mT)


def mixture(mean, factor, weights):
    return NormalMixture(mean, factor @ factor.mT, weights)


def custom(mean, factor):
    def sample(key, draws, params):
        return params[0] + jax.random.normal(key, (draws, len(params[0]))) @ params[1]

    def log_prob(x, params):
        return -jnp.sum(jnp.cosh((x - params[0]) @ params[1] / 4))

    return Custom(sample, log_prob, (mean, factor))


def series_with(reduction, **options):
    def use(obs, forecast):
        key = jax.random.key(0)
        series = jaxcal.calibration_series(obs, forecast, reduction, key=key, draws=6, **options)
        return scores_of(series)

    return use


def log_with_draws(obs, forecast):
    draws = obs[:, None] * jnp.linspace(-1, 0.5, 4)[None, :, None]
    return scores_of(jaxcal.calibration_series(obs, WithDraws(forecast, draws), "log"))


USES = {
    "log_prob": lambda obs, forecast: forecast.log_prob(obs),
    "log_score": scores.log_score,
    "sample": lambda obs, forecast: forecast.sample(jax.random.key(0), 3),
    "log": series_with("log"),
    "log_with_draws": log_with_draws,
    "dovern_manner": series_with("dovern_manner"),
    "average_rank": series_with("average_rank"),
    "energy": series_with("energy", estimator="split"),
}


def law_case(law, use, variables, *, accelerator=False, singular=False, shared=False, constant=()):
    def arguments(rng):
        batch = (*(() if shared else (PERIODS,)), *((3,) if law is mixture else ()))
        rank = variables - 1 if singular else variables
        noise = rng.normal(size=(*batch, variables, rank)) / (3 * np.sqrt(variables))
        parameters = {
            "mean": rng.normal(size=(*batch, variables)) / np.sqrt(variables),
            "factor": np.eye(variables, rank) + noise,
        }
        if law is student:
            parameters["df"] = rng.uniform(4, 8, batch)
        if law is mixture:
            parameters["weights"] = rng.uniform(0.5, 2, batch)
        obs = {"obs": rng.normal(size=(PERIODS, variables))}
        return (obs, parameters) if shared else (obs | parameters, {})

    def function(obs, **parameters):
        if "df" in constant:
            parameters["df"] = jax.lax.stop_gradient(parameters["df"])
        return USES[use](obs, law(**parameters))

    flags = {"accelerator": accelerator, "singular": singular, "shared": shared}
    name = name_of(law.__name__, use, f"d{variables}", **flags)
    return Case(name, function, arguments, accelerator, constant)


def laws():
    small, fused = _factors._MAX_UNROLLED, _mixture._MAX_UNROLLED
    return [
        law_case(normal, "log_score", 1),
        law_case(normal, "log_prob", small + 1, shared=True),
        law_case(normal, "log", small),
        law_case(normal, "sample", small + 1, accelerator=True),
        law_case(normal, "sample", small + 1, singular=True),
        law_case(normal, "dovern_manner", 2),
        law_case(normal, "average_rank", 2, shared=True),
        law_case(normal, "energy", 2, shared=True),
        law_case(student, "log_prob", 2),
        law_case(student, "log", small + 1, shared=True),
        # A draw's derivative in df holds its quantile fixed, which a fixed key does not.
        law_case(student, "sample", 2, singular=True, constant=("df",)),
        law_case(student, "dovern_manner", 2, constant=("df",)),
        law_case(mixture, "log_score", 2, shared=True),
        law_case(mixture, "log_prob", fused + 1),
        law_case(mixture, "log_with_draws", 2, accelerator=True),
        law_case(mixture, "log_prob", fused + 1, accelerator=True),
        law_case(mixture, "sample", 2, singular=True),
        law_case(mixture, "log_prob", 1),
        law_case(custom, "log_prob", 2),
        law_case(custom, "sample", 2),
    ]


CASES = [*ensemble_scores(), *distance_series(), *other_series(), *laws()]
