"""Other ways to get the energy score's series, each written to be fast.

Every peer maps obs (T, d) and members (T, J, d) to the PIT and the score difference; only
`scoringrules` stops short, at the score. None checks its input or runs the tests, as jaxcal does.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numba
import numpy as np
import scoringrules
from scipy.spatial.distance import cdist

Peer = Callable[[np.ndarray, np.ndarray, str], tuple[np.ndarray, ...]]
_BLOCK_VALUES = 2**17


def _series(mean_distances: Callable, obs, members, estimator: str, xp=np):
    """The series, from a function for each point's mean distance to a reference sample."""
    half = members.shape[1] // 2
    if estimator == "split":
        points = xp.concatenate([obs[:, None], members[:, half:]], axis=1)
        values = mean_distances(points, members[:, :half])
    else:
        points = xp.concatenate([obs[:, None], members], axis=1)
        values = mean_distances(points, points)
    return (values[:, 1:] <= values[:, :1]).mean(axis=1), values[:, 0] - values[:, 1:].mean(axis=1)


def _cdist_means(points: np.ndarray, reference: np.ndarray) -> np.ndarray:
    means = np.empty(points.shape[:2])
    rows = max(_BLOCK_VALUES // reference.shape[1], 8)
    for t, (x, others) in enumerate(zip(points, reference, strict=True)):
        x, others = x.astype(float), others.astype(float)
        for start in range(0, len(x), rows):
            means[t, start : start + rows] = cdist(x[start : start + rows], others).mean(axis=1)
    return means


def _product_means(points: np.ndarray, reference: np.ndarray) -> np.ndarray:
    periods, count, variables = points.shape
    means = np.empty((periods, count), points.dtype)
    rows = min(max(2 * _BLOCK_VALUES // reference.shape[1], 32), count)
    step = max(_BLOCK_VALUES // (rows * max(reference.shape[1], variables)), 1)
    for t in range(0, periods, step):
        centre = reference[t : t + step, :1]
        others = reference[t : t + step] - centre
        x = others if points is reference else points[t : t + step] - centre
        other_norms = np.einsum("tjd,tjd->tj", others, others)
        norms = other_norms if points is reference else np.einsum("tjd,tjd->tj", x, x)
        for start in range(0, count, rows):
            block = x[:, start : start + rows] @ others.swapaxes(1, 2)
            block *= -2
            block += norms[:, start : start + rows, None]
            block += other_norms[:, None]
            np.sqrt(np.abs(block, out=block), out=block)
            means[t : t + step, start : start + rows] = np.einsum("tij->ti", block)
    return means / reference.shape[1]


@numba.njit(parallel=True, fastmath=True)
def _numba_sums_across_points(points, reference):
    """Variables first, so that the inner loops run along a cached tile of points."""
    periods, count, variables = points.shape
    tiles = -(-count // 512)
    sums = np.zeros((periods, count), points.dtype)
    for job in numba.prange(periods * tiles):
        t, start = job // tiles, job % tiles * 512
        tile = np.ascontiguousarray(points[t, start : start + 512].T)
        width = tile.shape[1]
        squared, total = np.zeros(width, points.dtype), np.zeros(width, points.dtype)
        for other in reference[t]:
            for k in range(0, variables - 3, 4):
                for j in range(width):
                    a, b = tile[k, j] - other[k], tile[k + 1, j] - other[k + 1]
                    c, d = tile[k + 2, j] - other[k + 2], tile[k + 3, j] - other[k + 3]
                    squared[j] += a * a + b * b + c * c + d * d
            for k in range(variables - variables % 4, variables):
                for j in range(width):
                    a = tile[k, j] - other[k]
                    squared[j] += a * a
            for j in range(width):
                total[j] += np.sqrt(squared[j])
                squared[j] = 0
        sums[t, start : start + width] = total
    return sums


@numba.njit(parallel=True, fastmath=True)
def _numba_sums_across_variables(points):
    """For fields: the inner loop runs along the variables, and each pair is met once."""
    periods, count, variables = points.shape
    sums = np.zeros((periods, count), points.dtype)
    for t in numba.prange(periods):
        for i in range(count):
            for j in range(i):
                squared = points.dtype.type(0)
                for k in range(variables):
                    gap = points[t, i, k] - points[t, j, k]
                    squared += gap * gap
                sums[t, i] += np.sqrt(squared)
                sums[t, j] += np.sqrt(squared)
    return sums


def _numba_means(points: np.ndarray, reference: np.ndarray) -> np.ndarray:
    if points is reference and points.shape[2] > points.shape[1]:
        return _numba_sums_across_variables(points) / reference.shape[1]
    return _numba_sums_across_points(points, reference) / reference.shape[1]


@functools.partial(jax.jit, static_argnums=2)
def _plain_jax(obs, members, estimator: str):
    def means(points, reference):
        return jnp.linalg.norm(points[:, None] - reference[None], axis=2).mean(axis=1)

    return _series(jax.vmap(means), obs, members, estimator, jnp)


def _scoringrules(obs: np.ndarray, members: np.ndarray, estimator: str) -> tuple[np.ndarray]:
    # Half of the members have as many pairs as the split estimator.
    members = members[:, : members.shape[1] // 2] if estimator == "split" else members
    if obs.shape[1] == 1:
        return (scoringrules.crps_ensemble(obs[:, 0], members[..., 0], backend="numba"),)
    return (scoringrules.es_ensemble(obs, members, backend="numba"),)


PEERS: dict[str, Peer] = {
    "SciPy cdist": functools.partial(_series, _cdist_means),
    "NumPy product": functools.partial(_series, _product_means),
    "Numba loop": functools.partial(_series, _numba_means),
    "plain JAX": lambda *args: tuple(map(np.asarray, _plain_jax(*args))),
    "scoringrules": _scoringrules,
}
