"""What a result's scores were computed on, so that two results can be told comparable."""

from typing import NamedTuple

import numpy as np

from jaxcal._checks import Problem
from jaxcal.series import Method

UNKNOWN_WEIGHTS = [0.0]


class Basis(NamedTuple):
    """The marks are sums that the order of the variables does not change."""

    standardized: bool
    weight_marks: list[float]  # empty without variable weights
    given_periods: int
    rows: list[int]  # of the periods tested, among those given
    outcome_marks: list[float]  # one for each period tested; empty if unknown


def basis_of(problem: Problem, method: Method, outcomes: np.ndarray) -> Basis:
    used = True if problem.observed is None else problem.observed[problem.rows]
    weights, marks = problem.variable_weights, []
    sizes = (np.abs(outcomes) / 2 + outcomes / 4) * used / problem.variables
    if weights is not None:
        marks = [float(weights.sum()), float(np.sum(weights**2))]
        sizes *= weights / weights.max()
    rows = problem.rows.tolist()
    return Basis(method.standardize, marks, len(problem.all_obs), rows, sizes.sum(axis=1).tolist())
