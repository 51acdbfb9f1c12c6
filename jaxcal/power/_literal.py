"""The literal route: fresh draws in every period, through `calibration_series`.

A built-in forecast keeps its density beside its members. The `log` and `dovern_manner` tests use
it, and so does `average_rank` if it is normal, in which case the ranks become marginal PITs. To
study ranks within an ensemble, write a forecaster that returns draws. The series are those of
`exact=False`.
"""

import reprlib
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal._door import calibration_series
from jaxcal.distributions import Distribution, WithDraws, unpack
from jaxcal.kernels import map_batches
from jaxcal.power._designs import Model
from jaxcal.power._own_code import tracing
from jaxcal.power._simulation import Replication, Simulation
from jaxcal.power._study import Job, Study

_VALUES_AT_ONCE = 2**19
# A batch's distances times variables: a second or so, which keeps checkpoints frequent.
_WORK_AT_ONCE = 2**32
_WORK_OF_A_DRAW = 500


@dataclass(frozen=True)
class _Ensembles:
    """A program from replications to series. Only a few periods' members exist at a time."""

    members: int
    horizon: int
    estimators: tuple[Any, ...]
    reductions: tuple[Any, ...]
    standardize: bool

    def __call__(self, batch: Replication, forecaster: Model) -> Array:
        count, periods, dimension = batch.obs.shape
        fold = jax.vmap(jax.vmap(jax.random.fold_in, (None, 0)), (0, None))
        keys = fold(batch.forecast_key, jnp.arange(periods))
        flat = jax.tree.map(
            lambda x: x.reshape(-1, *x.shape[2:]), (batch.obs, batch.information, keys)
        )
        size = dimension * (self.members + dimension)
        series = map_batches(lambda period: self._period(forecaster, *period), flat, size)
        return jnp.moveaxis(series.reshape(count, periods, *series.shape[1:]), 1, -1)

    def _period(self, forecaster: Model, obs: Array, information: Any, key: Array) -> Array:
        if callable(forecaster):
            own_key, key = jax.random.split(key)
            with tracing("forecast"):
                forecast = forecaster(own_key, information, self.members, obs.size, self.horizon)
            self._check_forecast(forecast, obs.size)
        else:
            forecast = forecaster.base.distribution(*information)
        if isinstance(forecast, Distribution):  # Draw once for all the tests.
            forecast = WithDraws(forecast, forecast.sample(key, self.members))

        def rows(reduction: Any, estimator: str) -> Array:
            series = calibration_series(
                obs,
                forecast,
                reduction,
                estimator=estimator,
                key=key,
                draws=self.members,
                exact=False,
                standardize=self.standardize,
            )
            known = series._background
            assert known is not None
            tested = series.pit_lower, series.pit_upper, series.difference
            return jnp.stack([*tested, known.null_sd, known.null_skew, *known.errors])

        return jnp.array([[rows(g, each) for g in self.reductions] for each in self.estimators])

    def _check_forecast(self, forecast: Any, dimension: int) -> None:
        draws, density = unpack(forecast)
        shape = getattr(draws, "shape", None)
        if shape != (self.members, dimension) and (density is None or draws is not None):
            raise ValueError(
                f"forecast returned {f'shape {shape}' if shape else reprlib.repr(draws)}. "
                "It must return one period's distribution, or an array of draws with shape "
                f"(members, dimension), which is {(self.members, dimension)}."
            )


class Literal:
    """The route's steps."""

    def batch_limit(self, job: Job) -> int:
        """The most replications that should be on a device at a time."""
        values, members = max(job.periods) * job.dimension, job.members or 0
        work = values * members * (members + _WORK_OF_A_DRAW)
        return min(_VALUES_AT_ONCE // values, _WORK_AT_ONCE // work)

    def check(self, study: Study, job: Job) -> None:
        """Trace the job, so that a test which does not suit the forecast shows before any work."""
        simulation, models = Simulation.of(study, job)
        program, forecaster = self.prepare(study, job)
        jax.eval_shape(program, simulation.shapes(models), forecaster)

    def prepare(self, study: Study, job: Job) -> tuple[_Ensembles, Model]:
        """The program for `job`, and the value to call it with."""
        reductions = tuple(study.reductions.values())
        program = _Ensembles(
            job.members or 0, job.horizon, study.estimators, reductions, study.standardize
        )
        return program, job.design.forecast
