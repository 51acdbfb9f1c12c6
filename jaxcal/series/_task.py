"""Checking the options against the forecast, before anything is computed."""

import math
from numbers import Integral
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import as_floats, is_traced, numeric
from jaxcal._support import Event
from jaxcal.distributions import Density, Distribution, Elliptical, Foreign
from jaxcal.reductions import Comparison, Given, Reduction, resolve
from jaxcal.series._method import ESTIMATORS, PAPERS_ESTIMATORS, Method
from jaxcal.series._period import Weights

_EQUAL = Weights()


class Task(NamedTuple):
    """A method with the arrays it runs on. The density is one that can be cut into periods."""

    method: Method
    obs: Any
    members: Any
    density: Distribution | None
    weights: Weights = _EQUAL


class _GivenScores(Reduction):
    """For points that are already scores, which may be infinite."""

    def compare(self, obs: Array, members: Array, given: Given, estimator: str) -> Comparison:
        return Comparison(obs[0], members[:, 0], obs[0], jnp.mean(members))


_GIVEN_LOG_SCORES = _GivenScores("log", lambda x, *_: x[:, 0], needs_reference=False, surprise=1)


def check_sampling(key: Any, draws: Any) -> None:
    if key is None:
        raise ValueError(
            "This forecast is a distribution and has to be sampled, which needs a random key. "
            "Pass key=jax.random.key(0), or any other seed."
        )
    typed = isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    if getattr(key, "shape", None) != (() if typed else (2,)):
        raise ValueError(f"key is {key!r}. Pass one JAX key, such as jax.random.key(0).")
    if not isinstance(draws, Integral) or int(draws) < 2:
        raise ValueError(f"draws is {draws!r}. Give a whole number of at least 2.")


def fewest_members(method: Method, variables: int) -> int:
    """The smallest ensemble on which the method means something."""
    if not method.reduction.needs_covariance:
        return 2
    return (variables + 1) * (2 if method.estimator == "split" or method.weighted else 1)


def _check_members(method: Method, members: int, variables: int) -> None:
    needed = fewest_members(method, variables)
    if members < needed:
        remedy = "Use more members" + (', or reduction="energy"' if needed > 2 else "")
        raise ValueError(
            f"The {method.reduction.name} reduction with {variables} variables needs at least "
            f"{needed} members, but the forecast has {members}. {remedy}."
        )


def _check_reduction(reduction: Reduction, density: Any, variables: int, standardize: bool) -> None:
    if variables < reduction.min_variables:
        raise ValueError(
            f"The {reduction.name} reduction compares variables with each other, but there is "
            'only one. Use reduction="energy".'
        )
    if not reduction.needs_density:
        return
    if reduction.name == "dovern_manner" and not isinstance(density, Elliptical):
        raise ValueError(
            "The dovern_manner reduction needs conditional CDFs, which this forecast lacks. Pass "
            'a jaxcal.distributions.Normal or StudentT, or use reduction="energy".'
        )
    if density is None:
        raise ValueError(
            f"The {reduction.name} reduction needs a density, which an ensemble lacks. Pass a "
            'distribution or jaxcal.distributions.WithDraws, or use reduction="energy".'
        )
    if standardize:
        raise ValueError(
            f"The {reduction.name} reduction uses the forecast's density, which is in the "
            "variables' own units. Leave out standardize=True."
        )


def checked_variable_weights(weights: Any, shape: tuple[int, ...]) -> Any:
    """Flat weights, from ones that have the event's `shape`, or ones on its axes of length 1."""
    if weights is None:
        return None
    weights = numeric(weights, "variable_weights")
    sizes = zip(weights.shape, shape, strict=False)
    if weights.ndim == len(shape) and all(size in (1, full) for size, full in sizes):
        weights = (jnp if is_traced(weights) else np).broadcast_to(weights, shape)
    elif weights.shape != (math.prod(shape),):
        raise ValueError(
            f"variable_weights has shape {weights.shape}, but one period has shape {shape}. Give "
            "it that shape, with 1 for an axis along which it does not vary."
        )
    if not is_traced(weights):
        weights = np.asarray(weights, np.float64)
        if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
            raise ValueError("variable_weights must be finite, not negative, and not all zero.")
    return weights.reshape(-1)


def _check_weights(reduction: Reduction, estimator: str, weights: Weights, partial: bool) -> None:
    if weights.members is not None and estimator in PAPERS_ESTIMATORS:
        raise ValueError(f'estimator="{estimator}" takes no weighted members. Use "pooled".')
    if weights.variables is not None and not reduction.weighs_variables:
        raise ValueError(
            f"The {reduction.name} reduction has no use for variable_weights. Leave them out, or "
            'use reduction="energy".'
        )
    if partial and not (reduction.weighs_variables or reduction.ignores_constants):
        raise ValueError(
            f"The {reduction.name} reduction needs every variable in every period. Use "
            'nan_policy="omit", or reduction="energy".'
        )


def make_task(
    obs: Any,
    members: Any,
    density: Density | None,
    reduction: Any,
    estimator: str,
    key: Any,
    draws: int,
    standardize: bool,
    exact: bool,
    *,
    weights: Weights = _EQUAL,
    observed: Any = None,
    event: Event | None = None,
) -> Task:
    """Decide how to compute the series for `obs` (..., d), and `members` or `density` or both.

    `observed` (..., d) marks the variables to use in each period, if those are not all.
    """
    if estimator not in ESTIMATORS:
        raise ValueError(f"estimator is {estimator!r}. Choose from {', '.join(ESTIMATORS)}.")
    if isinstance(density, Foreign) and reduction == "dovern_manner":
        density = density.as_elliptical() or density
    # The average rank is the same for standardised values, but marginal CDFs are not.
    ranks_only = standardize and reduction == "average_rank"
    chosen = resolve(reduction, None if ranks_only else density, event)
    _check_reduction(chosen, density, obs.shape[-1], standardize)
    _check_weights(chosen, estimator, weights, observed is not None)
    flags = {
        "weighted": weights.members is not None,
        "weighs_variables": weights.variables is not None,
    }
    if observed is not None:
        scales = np.ones(1, np.float32) if weights.variables is None else weights.variables
        weights = weights._replace(
            variables=observed * scales.reshape(*[1] * (observed.ndim - 1), -1)
        )
    if exact and reduction == "log" and members is None and isinstance(density, Elliptical):
        return Task(Method(chosen, "exact", 0, False), obs, None, density)

    if members is None:
        check_sampling(key, draws)
    if isinstance(density, Foreign):
        if members is None:
            members = density.draw(key, draws, obs.shape[:-1])
        if chosen.needs_density:
            obs, members = _log_scores(density, obs, members)
            chosen = _GIVEN_LOG_SCORES
        density = None
    method = Method(
        chosen, estimator, int(draws) if members is None else 0, bool(standardize), **flags
    )
    _check_members(method, method.draws or members.shape[-2], obs.shape[-1])
    return Task(
        method, obs, members, density if method.draws or chosen.needs_density else None, weights
    )


def _log_scores(density: Foreign, obs: Any, members: Any) -> tuple[Array, Array]:
    """The observations and members replaced by their log scores, as one variable."""
    obs, members = as_floats(obs, members)
    members = jnp.broadcast_to(members, (*obs.shape[:-1], *members.shape[-2:]))
    pool = jnp.concatenate([obs[..., None, :], members], axis=-2)
    scores = -density.log_probs(pool)[..., None]
    scores = jnp.where(jnp.isnan(pool).any(axis=-1, keepdims=True), jnp.nan, scores)
    return scores[..., 0, :], scores[..., 1:, :]
