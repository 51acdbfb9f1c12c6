"""Each variable's CRPS from the members' ranks. Arrays have one leading axis, of periods.

Given the ranks, the score is linear in the errors, so its gradient comes with its value.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxcal.kernels._batching import map_batches, unrolled_sum
from jaxcal.kernels._conditions import by_platform, under
from jaxcal.kernels._ranks import midranks

# Up to this many members, all their pairs are one elementwise loop.
_UNROLLED = 16


def _side(x: Array, other: Array) -> Array:
    return jnp.where(x > other, 1, jnp.where(x < other, -1, jnp.zeros((), x.dtype)))


def _excess(members: Array) -> Array:
    """For each value (n, J, d), the number of members below it less that above it."""
    periods, count, variables = members.shape
    if count <= _UNROLLED:
        return unrolled_sum(_side(members, members[:, k : k + 1]) for k in range(count))

    def by_columns(members: Array) -> Array:
        columns = members.swapaxes(1, 2).reshape(-1, count, 1)
        ranks = map_batches(lambda x: midranks(x, x), columns, count)
        return 2 * ranks.reshape(periods, variables, count).swapaxes(1, 2) - count

    def at_once(members: Array) -> Array:
        return jnp.sum(_side(members[:, :, None], members[:, None]), axis=2)

    return by_platform(by_columns, at_once, members)


def _slopes(obs: Array, members: Array, pair_weight: float) -> Array:
    return _side(members, obs[:, None]) / members.shape[1] - pair_weight * _excess(members)


def rank_scores(obs: Array, members: Array, pair_weight: float) -> Array:
    """Σ |x − y| / J − `pair_weight` Σ Σ |x − x′| / 2, for `obs` (n, d) and `members` (n, J, d)."""
    count = members.shape[1]

    @jax.custom_jvp
    @under
    def scores(obs: Array, members: Array) -> Array:
        if count > _UNROLLED:
            return jnp.sum(_slopes(obs, members, pair_weight) * (members - obs[:, None]), axis=1)
        each = [members[:, j] for j in range(count)]
        total = unrolled_sum(jnp.abs(x - obs) for x in each) / count
        gaps = [unrolled_sum(jnp.abs(x - y) for y in each[:j]) for j, x in enumerate(each) if j]
        return total - pair_weight * unrolled_sum(gaps) if gaps else total

    @scores.defjvp
    @under
    def derivative(primals: tuple[Array, Array], moved: tuple[Array, Array]) -> tuple[Array, Array]:
        obs, members = primals
        errors = members - obs[:, None]
        # A slope is NaN where its error is, as that of any other score.
        slopes = jnp.where(jnp.isnan(errors), jnp.nan, _slopes(obs, members, pair_weight))
        change = jnp.sum(slopes * (moved[1] - moved[0][:, None]), axis=1)
        if count <= _UNROLLED:
            return scores(obs, members), change
        return jnp.sum(slopes * errors, axis=1), change

    return scores(obs, members)
