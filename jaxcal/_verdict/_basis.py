"""What a result's scores were computed on, so that two results can be told comparable."""

from typing import NamedTuple

import numpy as np

from jaxcal._runtime import Problem
from jaxcal.series import Method

UNKNOWN_WEIGHTS = [0.0]


class Basis(NamedTuple):
    """The marks are sums that the order of the variables does not change."""

    standardized: bool
    weight_marks: list[float]  # empty without variable weights
    given_periods: int
    rows: np.ndarray  # of the periods tested, among those given
    outcome_marks: np.ndarray  # one for each period tested; empty if unknown


def basis_of(problem: Problem, method: Method) -> Basis:
    obs, weights, marks = problem.all_obs, problem.variable_weights, []
    obs = obs if problem.observed is None else obs * problem.observed
    if weights is not None:
        marks = [float(weights.sum()), float(np.sum(weights**2))]
        obs = obs * np.sqrt(weights / weights.max())
    squares = np.einsum("td,td->t", obs, obs, dtype=float, casting="unsafe")[problem.rows]
    return Basis(method.standardize, marks, len(obs), problem.rows, np.nan_to_num(squares))
