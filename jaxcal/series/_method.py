"""The options of a computation: as a user gave them, and once checked."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jax import Array

from jaxcal.reductions import POOLED, Choice, Counts, Estimator, Points, Reduction


class Options(NamedTuple):
    """Those of `calibration_series`."""

    reduction: Choice = "energy"
    estimator: str = POOLED.name
    key: Array | None = None
    draws: int = 5000
    standardize: bool = False
    exact: bool = True


@dataclass(frozen=True)
class Method:
    """Everything about a computation that is fixed when it is compiled."""

    reduction: Reduction
    estimator: Estimator = POOLED
    draws: int = 0  # to simulate in each period; 0 if there are members, or none are needed
    standardize: bool = False
    ragged: bool = False  # members that are NaN are given no weight
    weighted: bool = False  # the members have weights
    weighs_variables: bool = False

    @property
    def can_mask_members(self) -> bool:
        """Whether a member without weight has the same effect as one that is not there."""
        return self.weighted or (self.reduction.measures_distances and self.estimator.pools)

    def _pools_instead(self, counts: Counts) -> np.ndarray:
        """Pooling is as cheap for a small ensemble, and for reductions that visit no pairs."""
        size = self.estimator.fixed_reference
        pairwise = self.reduction.needs_reference and self.reduction.visits_pairs
        return (size > 0) & ((np.asarray(counts) <= 2 * size) | (not pairwise))

    def estimator_for(self, count: int) -> Estimator:
        return POOLED if self._pools_instead(count) else self.estimator

    def compared_members(self, counts: Counts) -> np.ndarray:
        """How many of `counts` members the observation is ranked among."""
        ranks_all = self._pools_instead(counts) | (not self.reduction.needs_reference)
        return np.where(ranks_all, counts, counts - self.estimator.held_out(counts))

    def reference_members(self, count: int) -> int:
        """How many members each point meets, at most."""
        return self.estimator_for(count).fixed_reference or count

    def draws_among(self, members: Points) -> Points:
        """The members (..., J, d) that the observation is ranked among."""
        if not self.reduction.needs_reference:
            return members
        return self.estimator_for(members.shape[-2]).reference_and_draws(members)[1]

    def places(self, counts: Counts) -> np.ndarray:
        """The denominator of the PIT."""
        return self.compared_members(counts) + (0 if self.estimator.is_papers else 1)

    def fewest_members(self, variables: int) -> int:
        """The smallest ensemble on which the method means something."""
        if not self.reduction.needs_covariance:
            return 2
        return (variables + 1) * (2 if self.estimator.halves or self.weighted else 1)
