"""Drawing the path of a random walk that is seen through noisy linear observations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcal.studies._macro._algebra import dot, matvec, standard_normal, times_transposed


class Observations(NamedTuple):
    """`values = design @ state + noise`, with independent normal noise; the batch comes last."""

    values: Array  # (T, m, batch)
    design: Array  # (T, m, k, batch); zero where there is no observation
    noise_variance: Array  # (T, m, batch)


def draw_path(
    key: Array, seen: Observations, mean: Array, root: Array, drift_root: Array, moves: Array
) -> tuple[Array, Array]:
    """A posterior draw of the states (T, k, batch), and the sum of its steps' outer products.

    The walk starts from N(`mean`, `root root'`) and takes a N(0, `drift_root drift_root'`) step
    after each period in which `moves` (T, batch) is one.

    This is Durbin and Koopman's (2002) simulation smoother: simulate from the model, and correct
    by the smoothed gap to the data. It factorises no matrix, so a drift near zero does no harm.
    """
    periods, count, size, batch = seen.design.shape
    start_key, step_key, noise_key = jax.random.split(key, 3)
    start = mean + matvec(root, standard_normal(start_key, mean.shape))
    shocks = standard_normal(step_key, (periods, size, batch))
    noise = jnp.sqrt(seen.noise_variance) * standard_normal(noise_key, seen.values.shape)
    start_cov, drift_cov = times_transposed(root, root), times_transposed(drift_root, drift_root)

    def observe(carry: tuple[Array, Array], one: Observations) -> tuple[tuple, tuple]:
        state, cov = carry
        cross = matvec(cov, one.design)
        precision = 1 / (dot(one.design, cross) + one.noise_variance)
        error = one.values - dot(one.design, state)
        gain = cross * precision
        return (state + gain * error, cov - gain[:, None] * cross), (gain, error * precision)

    def forward(carry: tuple[Array, Array], period: tuple) -> tuple[tuple, tuple]:
        observations, shock, move = period
        (state, cov), (gains, surprises) = lax.scan(observe, carry, observations, unroll=True)
        step = move * matvec(drift_root, shock)
        return (state + step, cov + move * drift_cov), (gains, surprises, step)

    def backward(pull: Array, period: tuple) -> tuple[Array, Array]:
        (gains, surprises, step), design, move = period
        step += move * matvec(drift_cov, pull)
        for i in reversed(range(count)):
            pull += design[i] * (surprises[i] - dot(gains[i], pull))
        return pull, step

    def walk(carry: tuple[Array, Array], step: Array) -> tuple[tuple, Array]:
        state, scatter = carry
        return (state + step, scatter + step[:, None] * step), state

    gap = seen._replace(values=seen.values - noise)
    _, filtered = lax.scan(forward, (start, start_cov), (gap, shocks, moves))
    pull, steps = lax.scan(
        backward, jnp.zeros_like(mean), (filtered, seen.design, moves), reverse=True
    )
    first = start + matvec(start_cov, pull)
    (_, scatter), path = lax.scan(walk, (first, jnp.zeros_like(start_cov)), steps)
    return path, scatter
