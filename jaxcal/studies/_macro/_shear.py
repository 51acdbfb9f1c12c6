"""An extra move that lets the volatilities' drift covariance W mix.

The prior makes W almost singular, so that the log variances move along one line. The paths then
pin W's direction and W pins the paths': plain Gibbs chains on the same data still disagree after
thousands of sweeps. Adding a multiple of path j to path i, and transforming W alike, turns both
at once. Such shears form a group with unit Jacobian, so drawing the multiple from the posterior
along them leaves the posterior unchanged (Liu and Sabatti, 2000). That law is normal.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcal.studies._macro._algebra import (
    cholesky,
    dot,
    solve_lower,
    standard_normal,
    times_transposed,
)
from jaxcal.studies._macro._priors import WalkPrior


def shear(
    key: Array, path: Array, drift_root: Array, prior: WalkPrior, values: Array, weights: Array
) -> tuple[Array, Array]:
    """The `path` (T, d, batch) and the root of W after one shear for each ordered pair.

    The path is observed as `values`, with precisions `weights`. The prior's first states are
    independent, and its scale is diagonal.
    """
    variables, _, batch = drift_root.shape
    identity = jnp.broadcast_to(jnp.eye(variables)[..., None], drift_root.shape)
    inverse_root = solve_lower(cholesky(times_transposed(drift_root, drift_root)), identity)

    def move(carry: tuple[Array, Array, Array], one: tuple) -> tuple[tuple, None]:
        path, root, inverse_root = carry
        (i, j), noise = one
        weight, start_weight = weights[:, i], prior.root[i, i] ** -2
        # Any centre would be valid. This one leaves the fit of the level alone, so moves are long.
        along = path[:, j] - dot(weight, path[:, j]) / weight.sum(axis=0)
        precision = (
            dot(weight, along**2)
            + start_weight * along[0] ** 2
            + prior.scale[j, j] * dot(inverse_root[:, i], inverse_root[:, i])
        )
        pull = (
            dot(weight * along, values[:, i] - path[:, i])
            + start_weight * along[0] * (prior.mean[i] - path[0, i])
            + prior.scale[j, j] * dot(inverse_root[:, i], inverse_root[:, j])
        )
        multiple = pull / precision + noise / jnp.sqrt(precision)
        return (
            path.at[:, i].add(multiple * along),
            root.at[i].add(multiple * root[j]),
            inverse_root.at[:, j].add(-multiple * inverse_root[:, i]),
        ), None

    pairs = np.argwhere(~np.eye(variables, dtype=bool))
    noise = standard_normal(key, (len(pairs), batch))
    return lax.scan(move, (path, drift_root, inverse_root), (pairs, noise))[0][:2]
