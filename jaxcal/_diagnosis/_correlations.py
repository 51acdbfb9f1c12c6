"""The correlations of the errors and of the members, and the mixing that makes them agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis._evidence import centred_where
from jaxcal._diagnosis._features import ALL_PAIRS_UP_TO
from jaxcal._diagnosis._look import Look
from jaxcal._mending import Mixing
from jaxcal.stats import Array, mean_product, ratio

_LEAST_EIGENVALUE = 0.02


class Correlations(NamedTuple):
    """The forecast's correlation, and that of its errors."""

    forecast: Array
    errors: Array

    def mean(self, rows: Array | slice = slice(None)) -> tuple[float, float]:
        return float(self.forecast[rows].mean()), float(self.errors[rows].mean())


def _correlations(product: Array, size: Array, contrast: Array, own: float) -> Correlations:
    """From the means of zᵢzⱼ, of (zᵢ² + zⱼ²)/2, and of their contrast."""
    errors = ratio(product, size)
    # The pool's correlation is in part the observation's own.
    return Correlations(np.clip(errors - (1 + own) * ratio(contrast, size), -1, 1), errors)


def of_pairs(look: Look, periods: Array | slice = slice(None)) -> Correlations:
    """For each of the scope's pairs."""
    z, (first, second) = look.data.location.value[:, periods], look.scope.pairs
    squares = mean_product(z, z)
    size = (squares[first] + squares[second]) / 2
    contrast, own = look.data.pair.value[:, periods].mean(axis=-1), look.data.own_share.mean()
    pooled = _correlations(mean_product(z[first], z[second]), size, contrast, own)
    z = centred_where(z, look.scope.known[:, periods])
    sd = np.sqrt(mean_product(z, z))
    return pooled._replace(errors=ratio(mean_product(z[first], z[second]), sd[first] * sd[second]))


def on_average(look: Look, periods: Array | slice = slice(None)) -> Correlations:
    """Over all pairs: one entry."""
    data, shares = look.data, look.scope.shares
    z, others = data.location.value[:, periods], 1 - np.sum(shares**2)
    squares = mean_product(z, z)
    product = np.mean((shares @ z) ** 2) - shares**2 @ squares
    contrast, own = data.mean_pair.value[:1, periods].mean(axis=-1), data.own_share.mean()
    return _correlations(product / others, np.array([shares @ squares]), contrast / others, own)


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, _LEAST_EIGENVALUE) ** exponent @ vectors.T


def mixing_for(look: Look, periods: Array | slice = slice(None)) -> Mixing:
    """What gives the members the errors' correlations, as far as these periods agree on them."""
    count = len(look.scope.variables)
    chosen = np.arange(len(look.scope.periods))[periods]

    def trusted(find: Callable[[Look, Array], Correlations]) -> Correlations:
        whole = find(look, chosen)
        early, late = (np.subtract(*find(look, x)[::-1]) for x in np.array_split(chosen, 2))
        gap = whole.errors - whole.forecast
        # What the halves do not share is noise. Their common part may hold where the rest does not.
        parts = []
        for part in (np.mean, lambda x: x - np.mean(x)):
            agreement = ratio(np.sum(part(early) * part(late)), np.sum(part(gap) ** 2))
            parts.append(np.clip(agreement, 0, 1) * part(gap))
        return whole._replace(errors=whole.forecast + sum(parts))

    if count <= ALL_PAIRS_UP_TO:
        first, second = look.scope.pairs
        given, wanted = np.eye(count), np.eye(count)
        for matrix, values in zip((given, wanted), trusted(of_pairs), strict=True):
            matrix[first, second] = matrix[second, first] = values
        return Mixing(matrix=_power(given, -0.5) @ _power(wanted, 0.5) - np.eye(count))
    # Among many variables only two figures can be trusted: the mean of all, and of the neighbours.
    given_all, wanted_all = trusted(on_average).mean()
    added = (wanted_all - given_all) / max(1 - wanted_all, 0.01)
    of_mean = max(given_all, 0) + 1 / count
    common = np.sqrt(max(1 + added / of_mean, 0)) - 1
    if not look.scope.neighbours:
        return Mixing(common=np.asarray(common))
    given_near, wanted_near = trusted(of_pairs).mean()
    roughness = (1 - wanted_near) * max(1 + added, 0.01) / max(1 - given_near, 0.01)
    local = np.clip(1 - np.sqrt(max(roughness, 0)), -1, 0.6)
    first, second = (x.astype(np.int32) for x in look.scope.pairs)
    return Mixing(None, np.asarray(common), np.asarray(local), (first, second))
