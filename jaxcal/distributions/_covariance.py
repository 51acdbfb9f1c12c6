"""Covariance matrices: their checks, and what can be done with a singular one."""

from typing import ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from jaxcal._arrays import ArrayLike, Numbers, is_traced
from jaxcal.distributions._base import Distribution, parameter, place
from jaxcal.kernels import Factors, factorise, semidefinite_root


class Singular(NamedTuple):
    """Some variables follow from the others, as a total does from its parts."""

    redundant: tuple[int, ...]
    tolerance: float  # the share of a variance that is mere rounding


def _rounding(variables: int, dtype: DTypeLike) -> float:
    """The eigenvalue of a correlation matrix that rounding can make of zero."""
    eps = np.finfo(np.float32 if np.dtype(dtype).itemsize <= 4 else np.float64).eps
    return min(16 * variables * float(eps), 2e-6)


def redundant_variables(cov: np.ndarray, tolerance: float) -> tuple[int, ...]:
    """Variables to leave out so that the rest of `cov` (d, d) is definite, the earliest first."""
    spread = np.sqrt(np.abs(np.diagonal(cov)))
    spread = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(cov / np.outer(spread, spread))
    identities, found = vectors[:, values <= tolerance].T, []
    while len(identities):
        row, column = np.unravel_index(np.abs(identities).round(6).argmax(), identities.shape)
        found.append(int(column))
        identities = identities - np.outer(
            identities[:, column], identities[row] / identities[row, column]
        )
        identities = np.delete(identities, row, axis=0)
    return tuple(sorted(found))


def covariance(
    x: ArrayLike, name: str, variables: int, axes: str = "d d"
) -> tuple[Numbers, Singular | None]:
    """A stack of covariance matrices, which must be symmetric and not indefinite."""
    x = parameter(x, name, axes)
    if x.shape[-2:] != (variables, variables):
        raise ValueError(
            f"{name} has shape {x.shape}, but there are {variables} variables. "
            f"Give full matrices, of shape (..., {variables}, {variables})."
        )
    if is_traced(x):
        return x, None
    matrices = np.asarray(x, dtype=np.float64)
    spread = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))
    scale = spread[..., :, None] * spread[..., None, :]
    skewed = (np.abs(matrices - matrices.swapaxes(-1, -2)) > 1e-4 * scale).any(axis=(-1, -2))
    if skewed.any():
        raise ValueError(
            f"{name} is not symmetric{place(skewed)}. If it is a Cholesky factor L, pass L @ L.T."
        )
    correlations = matrices / np.where(scale > 0, scale, 1)
    tolerance = _rounding(variables, x.dtype)
    try:
        np.linalg.cholesky(correlations - tolerance * np.eye(variables))
    except np.linalg.LinAlgError:
        smallest = np.linalg.eigvalsh(correlations)[..., 0]
        if (indefinite := smallest < -10 * tolerance).any():
            raise ValueError(
                f"{name} is not positive definite{place(indefinite)}: some combination of the "
                "variables has a negative variance. Check the correlations."
            ) from None
        worst = matrices[np.unravel_index(smallest.argmin(), smallest.shape)]
        return x, Singular(redundant_variables(worst, 2 * tolerance), tolerance)
    return x, None


class WithCovariance(Distribution):
    """A singular one can be sampled, but has no density."""

    _static: ClassVar = ("_singular", "_unchecked")
    _singular: Singular | None
    _unchecked = False  # the matrices are traced, so any of them may be singular

    @property
    def _matrices(self) -> Numbers:
        raise NotImplementedError

    def _least_spread(self) -> Numbers:
        variances = np.diagonal(self._matrices, axis1=-2, axis2=-1)
        return np.sqrt(variances.reshape(-1, variances.shape[-1]).min(axis=0))

    def _on_device(self) -> Self:
        forecast = super()._on_device()
        # The constructor must not set this: a `scan` may start from known matrices and go on to
        # traced ones, and needs one pytree structure for both.
        forecast._unchecked = is_traced(self._matrices)
        return forecast

    def _root(self) -> Array:
        matrices = jnp.asarray(self._matrices)
        if self._singular is None and not self._unchecked:
            return factorise(matrices).root
        tolerance = _rounding(matrices.shape[-1], matrices.dtype)
        if self._singular is not None:
            tolerance = max(tolerance, self._singular.tolerance)
        return semidefinite_root(matrices, tolerance)

    def _factors(self) -> Factors:
        if self._singular is not None:
            raise ValueError(
                "The forecast's covariance is singular, as for a total and its parts, so it has no "
                f"density. Leave the variables {list(self._singular.redundant)}, which follow from "
                'the others, out of both the forecast and obs. Or use reduction="energy".'
            )
        return factorise(jnp.asarray(self._matrices))
