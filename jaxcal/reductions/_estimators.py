"""The estimators: which members stand for the forecast, and which are compared with the outcome.

With A the mean distance from members to the observation and B that between members, the energy
reduction's `realized` is A − B/2 and its `expected` B/2. The kernel reduction is alike.

- "pooled" takes B over distinct pairs, which is unbiased.
- "linear" takes both to 256 evenly spaced members, which is unbiased too. Up to 512 members it
  pools.
- "split" takes A over the first ⌊J/2⌋ members, and B between the halves.
- "single" takes B over all J² pairs, which biases the difference upwards.

For other reductions, `realized` is g at the observation and `expected` its mean over the members.
Those that need no sample to stand for the forecast use all members under "split" too.
"""

from dataclasses import dataclass
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

Points = TypeVar("Points", Array, np.ndarray)
Counts = TypeVar("Counts", int, np.ndarray)

# The members that stand for the forecast under the linear estimator. More gain no power.
_LINEAR_REFERENCE = 256


@dataclass(frozen=True)
class Estimator:
    """One way to estimate a PIT and an expected score.

    Attributes:
        pools: The observation and the members form one pool, which is its own reference.
        halves: The first half of the members is the reference, so their order matters.
        fixed_reference: So many members are the reference, whatever the ensemble's size.
        spaced: Those are evenly spaced, as the first of a sorted ensemble are not typical.
        counts_itself: Each member meets itself in its reference, which flatters small ensembles.
        is_papers: The PIT is a point, and biased in a small ensemble.
        from_law: The PIT comes from a known law, with no members at all.
    """

    name: str
    pools: bool = False
    halves: bool = False
    fixed_reference: int = 0
    spaced: bool = False
    counts_itself: bool = False
    is_papers: bool = False
    from_law: bool = False

    @property
    def holds_out(self) -> bool:
        """Whether some members serve as the reference only."""
        return self.halves or self.fixed_reference > 0

    def held_out(self, counts: Counts) -> Counts:
        return counts // 2 if self.halves else 0 * counts + self.fixed_reference

    def reference_and_draws(self, members: Points) -> tuple[Points, Points]:
        """Those of `members` (..., J, d) that stand for the forecast, and those to compare."""
        if not self.holds_out:
            return members, members
        *batch, count, variables = members.shape
        size = self.held_out(count)
        if not self.spaced:
            return members[..., :size, :], members[..., size:, :]
        used = count - count % size
        groups = members[..., :used, :].reshape(*batch, size, -1, variables)
        rest = [groups[..., 1:, :].reshape(*batch, -1, variables), members[..., used:, :]]
        if isinstance(members, np.ndarray):
            return groups[..., 0, :], np.concatenate(rest, axis=-2)
        return groups[..., 0, :], jnp.concatenate(rest, axis=-2)


POOLED = Estimator("pooled", pools=True)
LINEAR = Estimator("linear", fixed_reference=_LINEAR_REFERENCE, spaced=True)
EXACT = Estimator("exact", from_law=True)
# Those that users choose from.
ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        POOLED,
        LINEAR,
        Estimator("split", halves=True, is_papers=True),
        Estimator("single", counts_itself=True, is_papers=True),
    )
}
# Those that a result may name. A series that was built by hand does not say how it was made.
UNKNOWN = Estimator("unknown")
RECORDED_ESTIMATORS = ESTIMATORS | {EXACT.name: EXACT, UNKNOWN.name: UNKNOWN}
