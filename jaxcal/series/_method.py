"""The options of a computation, once checked."""

from dataclasses import dataclass
from typing import Any

from jaxcal.reductions import LINEAR_REFERENCE, Reduction, reference_and_draws

PAPERS_ESTIMATORS = ("split", "single")
ESTIMATORS = ("pooled", "linear", *PAPERS_ESTIMATORS)


@dataclass(frozen=True)
class Method:
    """Checked options: everything about a computation that is fixed when it is compiled."""

    reduction: Reduction
    estimator: str  # "exact" when the PIT comes from a known law
    draws: int  # to simulate in each period; 0 if there are members already, or none are needed
    standardize: bool
    ragged: bool = False  # members that are NaN are given no weight
    weighted: bool = False  # the members have weights
    weighs_variables: bool = False

    @property
    def is_papers(self) -> bool:
        """Whether the PIT is a point, and biased in a small ensemble."""
        return self.estimator in PAPERS_ESTIMATORS

    def _is_linear(self, counts: Any) -> Any:
        """Pooling is as cheap for a small ensemble, and for reductions that visit no pairs."""
        pairwise = self.reduction.needs_reference and self.reduction.visits_pairs
        return (self.estimator == "linear" and pairwise) & (counts > 2 * LINEAR_REFERENCE)

    def estimator_for(self, count: int) -> str:
        pooled = self.estimator == "linear" and not self._is_linear(count)
        return "pooled" if pooled else self.estimator

    def compared_members(self, counts: Any) -> Any:
        """How many of `counts` members the observation is ranked among."""
        halved = self.estimator == "split" and self.reduction.needs_reference
        return counts - halved * (counts // 2) - LINEAR_REFERENCE * self._is_linear(counts)

    def reference_members(self, count: int) -> int:
        """How many members each point meets, at most."""
        return LINEAR_REFERENCE if self._is_linear(count) else count

    def draws_among(self, members: Any) -> Any:
        """The members (..., J, d) that the observation is ranked among."""
        estimator = self.estimator_for(members.shape[-2])
        return (
            reference_and_draws(members, estimator)[1]
            if self.reduction.needs_reference
            else members
        )

    def places(self, counts: Any) -> Any:
        """The denominator of the PIT."""
        return self.compared_members(counts) + (not self.is_papers)
