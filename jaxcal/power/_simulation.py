"""The first step of both routes: observations, and what the forecaster knows about each."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal.distributions import unpack
from jaxcal.power._designs import Model
from jaxcal.power._families import Path, latest_known
from jaxcal.power._own_code import check_forecaster, check_truth
from jaxcal.power._study import Job, Study

_GENERATOR = "threefry2x32"  # Named, since a key must mean the same under every JAX setting.


class Replication(NamedTuple):
    """Arrays with periods first. A built-in forecast's `information` is its `Placement`."""

    obs: Array
    information: Any
    forecast_key: Array


@dataclass(frozen=True)
class Simulation:
    """A program from indices to replications. Each depends on its own index alone."""

    periods: int
    dimension: int
    horizon: int

    @classmethod
    def of(cls, study: Study, job: Job) -> tuple["Simulation", Any]:
        """The program for `job`, and the values to call it with."""
        models = (study.key_data(job), job.design.truth, job.design.forecast)
        return cls(max(job.periods), job.dimension, job.horizon), models

    def __call__(self, indices: Array, models: Any) -> Replication:
        key_data, truth, forecast = models
        root = jax.random.wrap_key_data(key_data, impl=_GENERATOR)
        return jax.vmap(lambda i: self._one(jax.random.fold_in(root, i), truth, forecast))(indices)

    def shapes(self, models: Any) -> Replication:
        """What a batch of one looks like, without computing it."""
        return jax.eval_shape(self, jax.ShapeDtypeStruct((1,), jnp.int32), models)

    def check_truth(self, models: Any) -> None:
        if callable(truth := models[1]):
            check_truth(
                lambda key: self._checked(truth(key, self.periods, self.dimension, self.horizon))
            )

    def check_forecaster(self, models: Any, members: int) -> list[str]:
        if not callable(forecast := models[2]):
            return []
        batch = jax.jit(self)(np.zeros(1, np.int32), models)
        known = jax.tree.map(lambda x: x[0, -1], batch.information)
        sizes = members, self.dimension, self.horizon
        return check_forecaster(lambda key: unpack(forecast(key, known, *sizes)), known, members)

    def _one(self, key: Array, truth: Model, forecast: Model) -> Replication:
        truth_key, forecast_key = jax.random.split(key)
        settings = (self.periods, self.dimension, self.horizon)
        if callable(truth):
            obs, information = self._checked(truth(truth_key, *settings))
            path = Path(obs, jnp.zeros(self.periods, bool))
        else:
            path = truth.simulate(truth_key, *settings)
            obs = path.values[-self.periods :]
            information = latest_known(path, self.periods, self.horizon)
        if not callable(forecast):
            information = forecast.place(path, self.periods, self.horizon)
        return Replication(obs, information, forecast_key)

    def _checked(self, returned: Any) -> tuple[Array, Any]:
        if not isinstance(returned, tuple) or len(returned) != 2:
            raise ValueError(
                "truth must return the pair (obs, information). "
                "If the forecaster needs no information, return (obs, None)."
            )
        obs, information = returned
        if jnp.shape(obs) != (self.periods, self.dimension):
            raise ValueError(
                f"truth returned obs of shape {jnp.shape(obs)}, "
                f"but (periods, dimension) is {(self.periods, self.dimension)}."
            )
        for leaf in jax.tree.leaves(information):
            if jnp.shape(leaf)[:1] != (self.periods,):
                raise ValueError(
                    f"truth returned information of shape {jnp.shape(leaf)}. "
                    f"Each of its arrays needs a first axis of {self.periods} periods."
                )
        return jnp.asarray(obs, float), information
