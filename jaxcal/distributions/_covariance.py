"""Covariance matrices: their checks, and what can be done with a singular one."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcal._arrays import ArrayLike, is_traced
from jaxcal.distributions._base import Distribution, parameter, place
from jaxcal.kernels import Factors, factorise, semidefinite_root


class Singular(NamedTuple):
    """Some variables follow from the others, as a total does from its parts."""

    redundant: tuple[int, ...]
    tolerance: float  # the share of a variance that is mere rounding


def redundant_variables(cov: np.ndarray, tolerance: float) -> tuple[int, ...]:
    """Variables to leave out so that the rest of `cov` (d, d) is definite, the earliest first."""
    spread = np.sqrt(np.abs(np.diagonal(cov)))
    values, vectors = np.linalg.eigh(cov / np.outer(*[np.where(spread > 0, spread, 1)] * 2))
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
) -> tuple[Any, Singular | None]:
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
    tolerance = 16 * variables * float(np.finfo(np.float32 if x.dtype.itemsize <= 4 else float).eps)
    tolerance = min(tolerance, 2e-6)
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
        return x, Singular(redundant_variables(worst, 2 * tolerance), 10 * tolerance)
    return x, None


class WithCovariance(Distribution):
    """A singular one can be sampled, but has no density."""

    _static: ClassVar = ("_singular",)
    _singular: Singular | None

    @property
    def _matrices(self) -> Any:
        raise NotImplementedError

    def _least_spread(self) -> Any:
        variances = np.diagonal(self._matrices, axis1=-2, axis2=-1)
        return np.sqrt(variances.reshape(-1, variances.shape[-1]).min(axis=0))

    def _root(self) -> Array:
        if self._singular is None:
            return factorise(self._matrices).root
        tolerance = self._singular.tolerance
        root = jnp.vectorize(lambda x: semidefinite_root(x, tolerance), signature="(d,d)->(d,d)")
        return root(self._matrices)

    def _factors(self) -> Factors:
        if self._singular is not None:
            raise ValueError(
                "The forecast's covariance is singular, as for a total and its parts, so it has no "
                f"density. Leave the variables {list(self._singular.redundant)}, which follow from "
                'the others, out of both the forecast and obs. Or use reduction="energy".'
            )
        return factorise(self._matrices)
