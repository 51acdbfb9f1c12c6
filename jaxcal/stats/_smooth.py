"""The default GBT test: the PIT's first four Legendre terms, with their variance under the null.

Knüppel's test estimates the variance about zero. That limits its statistic to about T over the
bandwidth, so under dependence it cannot reject even a forecast that is always far off.

Here each term is averaged over the PIT's interval, which takes a known part of its variance of 1
away. The statistic adds their squared means, with term k divided by 1 + (F − 1)/k for a factor F of
dependence, and is matched to a χ². For point PITs at horizon 1, this is Neyman's test.
"""

import numpy as np
from scipy import special

from jaxcal.stats._arrays import Array, quiet_product, ratio
from jaxcal.stats._dependence import Dependence
from jaxcal.stats._moments import covariance_within, interval_means

_TERMS = np.arange(1, 5)
# The orthonormal Legendre polynomials, from s, s² − 1, s³ and s⁴ − 1.8.
_FROM_POWERS = np.array(
    [
        [1, 0, 0, 0],
        [0, 5**0.5 / 2, 0, 0],
        [-(21**0.5) / 2, 0, 5 * 21**0.5 / 18, 0],
        [0, -15 / 4, 0, 35 / 24],
    ]
)
# Of the null variance, at least this share of the terms' mean square remains.
_LEAST_SHARE = 0.1
_CLEAR_FACTOR = 2


def legendre_terms(lower: Array, upper: Array) -> Array:
    """The four terms (n, 4, T), each averaged over the PIT's interval (n, T)."""
    powers = interval_means(np.sqrt(3) * (lower + upper - 1), 3 * (upper - lower) ** 2)
    return quiet_product(_FROM_POWERS, powers)


def smooth_rows(
    lower: Array, upper: Array, terms: Array, own: Array, dependence: Dependence
) -> tuple[Array, ...]:
    """The statistic, its p-value and degrees of freedom, and the factor for dependence.

    `own` is the factor that each of the first two `terms` shows itself.
    """
    periods = lower.shape[-1]
    # A point drawn from each interval would be uniform, and its terms would have the identity as
    # their covariance. Averaging takes away what varies within the intervals.
    hidden = covariance_within(np.sqrt(3) * (lower + upper - 1), np.sqrt(3) * (upper - lower))
    null = np.eye(4) - _FROM_POWERS @ hidden @ _FROM_POWERS.T
    values, vectors = np.linalg.eigh(null)
    null = (vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)
    variances = np.einsum("nkk->nk", null)

    factor = dependence.factor(terms[:, :1], own[:, :1])
    # Term k forgets about k times as fast as the first, except for what ties make them share.
    shared = ratio(null[:, 0] ** 2, variances * variances[:, :1])
    # The even terms may be dependent on their own, as under a passing change of spread. A second
    # chance estimate would cost power, so it counts only where it is clear.
    clear = np.where((own[:, 1:] > _CLEAR_FACTOR) & (_TERMS % 2 == 0), own[:, 1:], 1)
    factors = np.maximum(1 + (factor - 1) * (shared + (1 - shared) / _TERMS), clear)
    squares = periods * np.sum(terms.mean(axis=-1) ** 2 / factors, axis=-1)
    # Satterthwaite's match to a χ². No matrix is inverted, so a term that ties or a tiny ensemble
    # leave with little variance has little say.
    total = np.maximum(variances.sum(axis=-1), _LEAST_SHARE * np.mean(terms**2, axis=-1).sum(-1))
    df = np.clip(ratio(variances.sum(axis=-1) ** 2, np.einsum("nij,nij->n", null, null)), 1, 4)
    statistic = ratio(squares * df, total)
    return statistic, special.chdtrc(df, statistic), df, factor[:, 0]
