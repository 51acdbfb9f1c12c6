"""Running the sampler at a batch of forecast origins, and forecasting from its draws."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal._runtime import sequential_work
from jaxcal.studies._macro._algebra import matvec, solve_lower, standard_normal, times_transposed
from jaxcal.studies._macro._gibbs import Samples, Walk, initial_state, loading_matrix, sweep
from jaxcal.studies._macro._priors import TRAINING_PERIODS, WalkPrior, Walks, calibrate

# Between calls the host shows progress and notices an interrupt.
_SWEEPS_PER_CALL = 50


class Chain(NamedTuple):
    """After `burn_in` sweeps, every `thin`th is kept until there are `draws`."""

    burn_in: int
    draws: int
    thin: int

    @property
    def sweeps(self) -> int:
        return self.burn_in + self.draws * self.thin


class Predictions(NamedTuple):
    """For each parameter path, the normal law of the outcome and one draw from it."""

    draws: Any
    means: Any
    covs: Any


def predict(
    histories: Sequence[np.ndarray],
    model: str,
    chain: Chain,
    steps: int,
    key: Array,
    report: Callable[[int], object] = lambda sweeps: None,
) -> Predictions:
    """Forecasts 1 to `steps` periods past the end of each (periods, d) history.

    The arrays have the leading axes (history, step, draw). `report` is told of finished sweeps.
    """
    data, priors = stack(histories, model)
    state = initial_state(priors, len(data.responses))
    kept = []
    with sequential_work():
        for done in range(0, chain.sweeps, _SWEEPS_PER_CALL):
            sweep_key, future_key = jax.random.split(jax.random.fold_in(key, done))
            state, latest = jax.block_until_ready(advance(sweep_key, state, data, priors))
            count = np.arange(done, min(done + _SWEEPS_PER_CALL, chain.sweeps)) + 1 - chain.burn_in
            keep = np.flatnonzero((count > 0) & (count % chain.thin == 0))
            if keep.size:
                futures = _simulate_each(future_key, latest, data.responses[-1], steps)
                kept.append([np.asarray(part)[keep].astype(np.float32) for part in futures])
            report(len(count))
    parts = (np.concatenate(part) for part in zip(*kept, strict=True))
    return Predictions(*(np.moveaxis(part, (-1, 1, 0), (0, 1, 2)) for part in parts))


def stack(histories: Sequence[np.ndarray], model: str) -> tuple[Samples, Walks[WalkPrior]]:
    """Each history's prior, from its beginning, and the rest as its sample."""
    priors = [calibrate(history[: TRAINING_PERIODS + 1], model) for history in histories]
    samples = [history[TRAINING_PERIODS:] for history in histories]
    periods, variables = max(map(len, samples)) - 1, samples[0].shape[1]
    y: Any = np.zeros((periods, variables, len(samples)))
    x: Any = np.zeros((periods, 1 + variables, len(samples)))
    for i, sample in enumerate(samples):
        start = periods + 1 - len(sample)
        y[start:, :, i], x[start:, 0, i], x[start:, 1:, i] = sample[1:], 1, sample[:-1]
    return Samples(y, x), jax.tree.map(lambda *parts: np.stack(parts, axis=-1), *priors)


@jax.jit
def advance(
    key: Array, state: Walks[Walk], data: Samples, priors: Walks[WalkPrior]
) -> tuple[Walks[Walk], Walks[Walk]]:
    """The state after some sweeps, and every sweep's draw with its paths cut to the last period."""

    def step(state: Walks[Walk], key: Array) -> tuple[Walks[Walk], Walks[Walk]]:
        state = sweep(key, state, data, priors)
        return state, Walks(*(Walk(walk.path[-1], walk.drift_root) for walk in state))

    return lax.scan(step, state, jax.random.split(key, _SWEEPS_PER_CALL))


@partial(jax.jit, static_argnames="steps")
def _simulate_each(key: Array, latest: Walks[Walk], last: Array, steps: int) -> Predictions:
    keys = jax.random.split(key, (_SWEEPS_PER_CALL, steps))
    return lax.map(lambda one: simulate(one[0], one[1], last), (keys, latest))


def simulate(keys: Array, latest: Walks[Walk], last: Array) -> Predictions:
    """One future from the `last` values (d, batch), a step for each key. Parameters keep drifting.

    Given the parameters' path the outcome is normal, with the values in between integrated out.
    """
    variables, batch = last.shape
    identity = jnp.broadcast_to(jnp.eye(variables)[..., None], (variables, variables, batch))

    def step(carry: tuple[list[Array], Predictions], key: Array) -> tuple[tuple, Predictions]:
        parameters, (draw, mean, cov) = carry
        sizes = [len(walk.path) for walk in latest]
        noise = standard_normal(key, (sum(sizes) + variables, batch))
        *drifts, shock = jnp.split(noise, np.cumsum(sizes))
        parameters = [
            value + matvec(walk.drift_root, drift)
            for value, walk, drift in zip(parameters, latest, drifts, strict=True)
        ]
        coefficients, loadings, log_variances = parameters
        coefficients = coefficients.reshape(variables, -1, batch)
        intercept, slope = coefficients[:, 0], coefficients[:, 1:]
        root = solve_lower(
            loading_matrix(loadings, variables), identity * jnp.exp(log_variances / 2)
        )
        following = Predictions(
            intercept + matvec(slope, draw) + matvec(root, shock),
            intercept + matvec(slope, mean),
            times_transposed(times_transposed(slope, cov), slope) + times_transposed(root, root),
        )
        return (parameters, following), following

    known = Predictions(last, last, jnp.zeros_like(identity))
    return lax.scan(step, ([walk.path for walk in latest], known), keys)[1]
