"""The law of g under the forecast, found once and shared by all replications.

Its error does not average out. A plain sample of n draws shifts a rate by up to
0.8 √(T R / n) standard errors, for T periods and R replications: the paper's table would need
10⁸ draws. Scrambled Sobol points reach that accuracy with thousands of times fewer, and their
independent scramblings measure it.

There are eight scramblings. The sample doubles until its error is a tenth of a standard error, or
until it reaches about four million points (fewer above 32 variables). Beyond half a standard error
there is a warning.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from jaxcal.power._families import Elliptical

_SCRAMBLINGS = 8
_CHUNK = 2**13
_MOST_POINTS = 2**22
_MOST_COORDINATES = 2**27
_KNOTS = 2**12
_SOBOL_BITS = 30


class Law(NamedTuple):
    """Quantiles of g, with P(g < knot) and P(g ≤ knot), and its moments."""

    knots: np.ndarray
    below: np.ndarray
    at_most: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    skew: np.ndarray

    def pit_interval(self, values: Array) -> tuple[Array, Array]:
        """Bounds of each value's PIT. They differ only where g has an atom."""
        knots, below, at_most = map(jnp.asarray, self[:3])
        right = jnp.searchsorted(knots, values, method="scan_unrolled").clip(1, len(knots) - 1)
        left = right - 1
        share = (values - knots[left]) / (knots[right] - knots[left])
        between = at_most[left] + jnp.nan_to_num(share).clip(0, 1) * (below[right] - at_most[left])
        outside = [jnp.isnan(values), values < knots[0], values > knots[-1]]
        cases = [*outside, values == knots[left], values == knots[right]]
        lower, upper = (
            jnp.select(cases, [jnp.nan, 0.0, 1.0, bound[left], bound[right]], between)
            for bound in (below, at_most)
        )
        return lower, upper


def estimate_laws(
    reduce: Callable[[np.ndarray], Array],
    base: Elliptical,
    dimension: int,
    *,
    seed: int,
    wanted_draws: float,
    means_matter: Sequence[bool],
) -> tuple[Law, list[float]]:
    """The reductions' laws, stacked, and the number of independent draws that each is worth.

    The sample doubles until all are worth `wanted_draws`, or until it reaches its ceiling.
    """
    from scipy.stats import qmc  # Slow to import, and the literal route does without.

    streams = np.random.default_rng(seed).spawn(_SCRAMBLINGS)
    engines = [qmc.Sobol(dimension + 3, bits=_SOBOL_BITS, seed=rng) for rng in streams]
    most_chunks = min(_MOST_POINTS, _MOST_COORDINATES // dimension) // (_SCRAMBLINGS * _CHUNK)
    chunks: list[np.ndarray] = []
    while True:
        for _ in range(len(chunks) or 1):
            drawn = [reduce(_points(each.random(_CHUNK), base, dimension)) for each in engines]
            chunks.append(np.stack(drawn, axis=1))
        samples = np.concatenate(chunks, axis=-1)
        if not np.isfinite(samples).all():
            raise ValueError(
                "A reduction is NaN or infinite on draws from the forecast itself. "
                "Make it finite wherever the forecast has mass."
            )
        worth = [_worth(*pair) for pair in zip(samples, means_matter, strict=True)]
        if min(worth) >= wanted_draws or 2 * len(chunks) > most_chunks:
            return Law(*map(np.stack, zip(*map(_tabulate, samples), strict=True))), worth


def _points(uniforms: np.ndarray, base: Elliptical, dimension: int) -> np.ndarray:
    """Draws from `base`, in polar form.

    Most reductions depend mainly on the lengths along and across (1, ..., 1) and on a t's
    mixing factor, so those take the first and most even Sobol coordinates.
    """
    uniforms = uniforms + 2.0 ** -(_SOBOL_BITS + 1)  # A coordinate of 0 has no finite quantile.
    along, across = base.eigenvalues(dimension)
    points = np.sqrt(along / dimension) * special.ndtri(uniforms[:, :1])
    if dimension > 1:
        direction = special.ndtri(uniforms[:, 3:])
        direction -= direction.mean(axis=-1, keepdims=True)
        direction /= np.linalg.norm(direction, axis=-1, keepdims=True).clip(min=1e-300)
        radius = np.sqrt(across * special.chdtri(dimension - 1, uniforms[:, 1:2]))
        points = points + radius * direction
    if base.df is not None:
        points = points * np.sqrt((base.df - 2) / special.chdtri(base.df, uniforms[:, 2:3]))
    return base.mean + points


def _worth(sample: np.ndarray, mean_matters: bool) -> float:
    """How many independent draws would pin the moments under test as well as `sample` does."""
    _, places, counts = np.unique(sample, return_inverse=True, return_counts=True)
    midranks = (counts.cumsum() - counts / 2)[places].reshape(sample.shape)
    centred_pit = midranks / sample.size - 0.5
    moments = [special.eval_legendre(order, 2 * centred_pit) for order in range(1, 5)]
    if mean_matters:
        moments.append(sample.astype(float))
    errors = [
        moment.mean(axis=-1).var(ddof=1) / len(moment) / moment.var()
        for moment in moments
        if np.ptp(moment) > 0
    ]
    return 1 / max([*errors, 1e-30])


def _tabulate(sample: np.ndarray) -> Law:
    ordered = np.sort(sample, axis=None)
    knots = ordered[np.linspace(0, ordered.size - 1, _KNOTS).round().astype(int)]
    below = np.searchsorted(ordered, knots, side="left") / ordered.size
    at_most = np.searchsorted(ordered, knots, side="right") / ordered.size
    # Less mass than lies between two knots is a point of the sample or a rounding, not an atom.
    is_atom = at_most - below > 1 / _KNOTS
    middle = (below + at_most) / 2
    below, at_most = np.where(is_atom, below, middle), np.where(is_atom, at_most, middle)
    mean, sd = ordered.mean(dtype=float), ordered.std(dtype=float)
    return Law(knots, below, at_most, mean, sd, np.mean(((ordered - mean) / (sd or 1)) ** 3))
