"""Checking the options against the forecast, before anything is computed."""

from dataclasses import replace
from numbers import Integral
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import Numbers, as_floats
from jaxcal._support import Event, option, option_name
from jaxcal.distributions import Density, Distribution, Elliptical, Foreign
from jaxcal.reductions import ESTIMATORS, EXACT, Comparison, Estimator, Given, Reduction, resolve
from jaxcal.series._batch import Batch, Weights
from jaxcal.series._errors import probed
from jaxcal.series._method import Method, Options


class Task(NamedTuple):
    """A method with the arrays it runs on. The density is one that can be cut into periods."""

    method: Method
    obs: Numbers
    members: Numbers | None
    density: Distribution | None
    weights: Weights = Weights()

    def ragged(self) -> "Task":
        """The same, with no weight for members that are NaN."""
        if not self.method.can_mask_members:
            raise ValueError(
                "Under JAX, only the pooled energy and kernel reductions can leave members out. "
                "Use one of those, or calibration_test."
            )
        return self._replace(method=replace(self.method, ragged=True))


class _GivenScores(Reduction):
    """For points that begin with their score, which may be infinite."""

    def compare(self, obs: Array, members: Array, given: Given, estimator: Estimator) -> Comparison:
        return Comparison(obs[0], members[:, 0], obs[0], jnp.mean(members[:, 0]))

    @classmethod
    def of(cls, score: Reduction) -> Reduction:
        return replace(cls(**vars(score)), needs_density=False, leading_scores=1)


def check_sampling(key: Array | None, draws: int) -> None:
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


def _instead() -> str:
    return option(reduction="energy")


def _check_members(method: Method, members: int, variables: int) -> None:
    needed = method.fewest_members(variables)
    if members < needed:
        remedy = f"Use more members, or {_instead()}" if needed > 2 else "Use more members"
        raise ValueError(
            f"The {method.reduction.name} reduction with {variables} variables needs at least "
            f"{needed} members, but the forecast has {members}. {remedy}."
        )


def _check_density(reduction: Reduction, density: Density | None, standardize: bool) -> None:
    if reduction.needs_conditionals and not isinstance(density, Elliptical):
        raise ValueError(
            f"The {reduction.name} reduction needs conditional CDFs, which this forecast lacks. "
            f"Pass a jaxcal.distributions.Normal or StudentT, or use {_instead()}."
        )
    if density is None:
        raise ValueError(
            f"The {reduction.name} reduction needs a density, which an ensemble lacks. Pass a "
            f"distribution or jaxcal.distributions.WithDraws, or use {_instead()}."
        )
    if isinstance(density, Foreign) and not reduction.is_log_score:
        raise ValueError(
            f"The {reduction.name} reduction needs one period's distribution, which another "
            "library's cannot give. Pass one from jaxcal.distributions."
        )
    if standardize:
        raise ValueError(
            f"The {reduction.name} reduction uses the forecast's density, which is in the "
            f"variables' own units. Leave out {option(standardize=True)}."
        )


def _check_batch(batch: Batch, reduction: Reduction, estimator: Estimator) -> None:
    if batch.obs.shape[-1] < reduction.min_variables:
        raise ValueError(
            f"The {reduction.name} reduction compares variables with each other, but there is "
            f"only one. Use {_instead()}."
        )
    if batch.weights.members is not None and estimator.is_papers:
        raise ValueError(
            f'{option(estimator=estimator.name)} takes no weighted members. Use "pooled".'
        )
    if batch.weights.variables is not None and not reduction.weighs_variables:
        raise ValueError(
            f"The {reduction.name} reduction has no use for {option_name('variable_weights')}. "
            f"Leave them out, or use {_instead()}."
        )
    can_skip_variables = reduction.weighs_variables or reduction.ignores_constants
    if batch.observed is not None and not can_skip_variables:
        raise ValueError(
            f"The {reduction.name} reduction needs every variable in every period. Use "
            f"{option(nan_policy='omit')}, or {_instead()}."
        )


def _weights_of(batch: Batch) -> Weights:
    """A variable that a period lacks has no weight there."""
    weights, observed = batch.weights, batch.observed
    if observed is None:
        return weights
    scales = np.ones(1, np.float32) if weights.variables is None else weights.variables
    return weights._replace(variables=observed * scales.reshape(*[1] * (observed.ndim - 1), -1))


def _shape_for(options: Options, event: Event | None) -> Event | None:
    """A user's function gets a vector as it is, whatever cells it lacks."""
    is_vector = event is not None and len(event.shape) == 1
    return None if is_vector and callable(options.reduction) else event


def make_task(batch: Batch, options: Options) -> Task:
    """Decide how to compute the series of this batch."""
    if options.estimator not in tuple(ESTIMATORS):
        raise ValueError(
            f"estimator is {options.estimator!r}. Choose from {', '.join(ESTIMATORS)}."
        )
    estimator = ESTIMATORS[options.estimator]
    obs, members, density = batch.obs, batch.members, batch.density
    event = _shape_for(options, batch.event)
    reduction = resolve(options.reduction, density, event, standardize=options.standardize)
    if reduction.needs_density:
        if isinstance(density, Foreign) and not reduction.is_log_score:
            density = density.as_elliptical() or density
        _check_density(reduction, density, options.standardize)
    _check_batch(batch, reduction, estimator)
    if members is None:
        if options.exact and reduction.is_log_score and isinstance(density, Elliptical):
            return Task(Method(reduction, EXACT), obs, None, density)
        check_sampling(options.key, options.draws)
    if isinstance(density, Foreign):
        if members is None:
            assert options.key is not None
            members = density.draw(options.key, options.draws, obs.shape[:-1])
        if reduction.needs_density:
            obs, members = _log_scores(density, obs, members)
            reduction = _GivenScores.of(reduction)
        density = None
    method = Method(
        reduction,
        estimator,
        draws=int(options.draws) if members is None else 0,
        standardize=bool(options.standardize),
        weighted=batch.weights.members is not None,
        weighs_variables=batch.weights.variables is not None,
    )
    count = method.draws if members is None else members.shape[-2]
    _check_members(method, count, batch.obs.shape[-1])
    uses_density = method.draws or reduction.needs_density
    return Task(method, obs, members, density if uses_density else None, _weights_of(batch))


def _log_scores(density: Foreign, obs: Numbers, members: Numbers) -> tuple[Array, Array]:
    """The observations and members as their log scores, followed by a few of their variables."""
    obs, members = as_floats(obs, members)
    members = jnp.broadcast_to(members, (*obs.shape[:-1], *members.shape[-2:]))
    pool = jnp.concatenate([obs[..., None, :], members], axis=-2)
    scores = -density.log_probs(pool)[..., None]
    scores = jnp.where(jnp.isnan(pool).any(axis=-1, keepdims=True), jnp.nan, scores)
    points = jnp.concatenate([scores, probed(pool).astype(scores.dtype)], axis=-1)
    return points[..., 0, :], points[..., 1:, :]
