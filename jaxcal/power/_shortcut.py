"""The shortcut: look each observation up in one law of g, with no draws in the period.

It applies where the forecast is one distribution up to location and scale, and stands for an
infinite ensemble.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal.distributions import Normal
from jaxcal.power import _exact
from jaxcal.power._counting import ROWS
from jaxcal.power._designs import Model
from jaxcal.power._families import Elliptical, Garch, Var
from jaxcal.power._law import Law, estimate_laws
from jaxcal.power._simulation import Replication, Simulation
from jaxcal.power._study import Job, Study
from jaxcal.reductions import Choice, resolve
from jaxcal.series import normal_errors

_VALUES_AT_ONCE = 2**20
# The law's error moves a rate by up to this many standard errors, times √(T R / draws).
_ERROR_FACTOR = 0.8
_AIM, _TOLERATED = 0.1, 0.5


def obstacle(forecast: Model, name: str, reduction: Choice) -> str | None:
    """Why the shortcut does not apply to this forecast and reduction, if it does not."""
    if callable(forecast):
        return "its forecast is your own function"
    if isinstance(forecast, Garch):
        return "the shape of a GARCH forecast changes over time"
    if resolve(reduction).scale_power is not None:
        return None
    if resolve(reduction, Normal([0.0], [[1.0]])).needs_reference:
        return f"the {name} reduction needs a sample from the forecast"
    if isinstance(forecast, Var):
        return f"the law of the {name} reduction may change as the forecast moves"
    return None


@dataclass(frozen=True)
class _Lookup:
    """A program from replications to series, for these reductions."""

    reductions: tuple[Choice, ...]

    def __call__(self, batch: Replication, shared: Any) -> Array:
        base, nodes, laws = shared
        location, scale = batch.information
        standard = base.mean + (batch.obs - location) / scale
        points = standard.reshape(-1, standard.shape[-1])
        g = jnp.where(jnp.isfinite(points).all(axis=-1), self.g(points, base, nodes), jnp.nan)
        lower, upper = jax.vmap(Law.pit_interval)(laws, g)
        powers = (resolve(reduction).scale_power or 0 for reduction in self.reductions)
        stretch = jnp.stack([scale.ravel() ** power for power in powers])
        moments = laws.sd[:, None] * stretch, jnp.broadcast_to(laws.skew[:, None], g.shape)
        errors = normal_errors((points - base.mean) / base.variance**0.5)
        rows = [lower, upper, (g - laws.mean[:, None]) * stretch, *moments]
        series = jnp.stack([*rows, *(jnp.broadcast_to(x, g.shape) for x in errors)], axis=1)
        return jnp.moveaxis(series.reshape(1, len(g), ROWS, *standard.shape[:-1]), -2, 0)

    def g(self, points: Array, base: Elliptical, nodes: _exact.Nodes) -> Array:
        """Each reduction at `points` (n, d), under the forecast `base`."""
        location, unit = jnp.full(points.shape[-1], base.mean, float), jnp.ones(1)
        values = []
        for reduction in self.reductions:
            traits = resolve(reduction)
            if traits.builtin and traits in _exact.FORMS:
                values.append(_exact.FORMS[traits](points, nodes))
                continue
            density = base.distribution(location, unit)
            if traits.needs_covariance:  # The log score of a normal with the same moments.
                reduction = "log"
                density = dataclasses.replace(base, df=None).distribution(location, unit)
            values.append(resolve(reduction, density).evaluate(points, points, density))
        return jnp.stack(values)


_g = jax.jit(_Lookup.g, static_argnums=0)


class Shortcut:
    """The route's steps. It keeps the laws, which designs with one forecast share."""

    def __init__(self, warnings: list[str]) -> None:
        self._warnings = warnings
        self._laws: dict[Any, Law] = {}

    def batch_limit(self, job: Job) -> int:
        """The most replications that should be on a device at a time."""
        return _VALUES_AT_ONCE // (max(job.periods) * job.dimension)

    def check(self, study: Study, job: Job) -> None:
        """Trace the user's functions, so that their mistakes show before any work."""
        if study.runs_own_code(job):
            simulation, models = Simulation.of(study, job)
            simulation.shapes(models)
            program, base, nodes = _parts(study, job)
            jax.eval_shape(program.g, jax.ShapeDtypeStruct((2, job.dimension), float), base, nodes)

    def prepare(self, study: Study, job: Job) -> tuple[_Lookup, Any]:
        """The program for `job`, and the values to call it with."""
        program, base, nodes = _parts(study, job)
        key = (base, job.dimension, max(job.periods))
        if key not in self._laws:
            averaged = {test.reduction for test in study.tests if test.principle != "gbt"}
            unit_draws = _ERROR_FACTOR**2 * max(job.periods) * study.replications
            self._laws[key], worth = estimate_laws(
                lambda points: _g(program, points, base, nodes),
                base,
                job.dimension,
                seed=study.seed,
                wanted_draws=unit_draws / _AIM**2,
                means_matter=[name in averaged for name in study.reductions],
            )
            for name, draws in zip(study.reductions, worth, strict=True):
                if (error := (unit_draws / draws) ** 0.5) > _TOLERATED:
                    self._warnings.append(
                        f"In design {job}, and others with its forecast, the shortcut's law of "
                        f"the {name} reduction may move a rate by {error:.1f} standard errors. "
                        "Give members to take the literal route, which has no such error."
                    )
        return program, (base, nodes, self._laws[key])


def _parts(study: Study, job: Job) -> tuple[_Lookup, Elliptical, _exact.Nodes]:
    base = job.design.forecast.base  # type: ignore[union-attr]
    return _Lookup(tuple(study.reductions.values())), base, _exact.nodes(base, job.dimension)
