"""After a pass: is one variable plainly off? The two tests average over all, and can miss that."""

import numpy as np
from scipy import special

from jaxcal._arrays import rounded_alike
from jaxcal._checks._sample import evenly
from jaxcal._runtime import Problem
from jaxcal._support import Remark
from jaxcal.stats import Dependence, ratio

_VARIABLES, _MEMBERS, _PERIODS, _VALUES = 64, 24, 1000, 2**17
# The chance of this note for a calibrated forecast.
_CHANCE = 0.005
_WORDS = (("too low", "too high"), ("too narrow", "too wide"))


def _rank_terms(problem: Problem, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two Legendre terms (2, d, T) of the outcome's rank, and their null variances."""
    size = problem.draws if problem.ensemble is None else problem.ensemble.shape[-2]
    chosen = evenly(size, _MEMBERS)
    rows = problem.rows[: min(_PERIODS, _VALUES // (len(chosen) * len(variables)))]
    obs, members = rounded_alike(
        problem.all_obs[rows[:, None], variables], problem.part_of_members(rows, chosen, variables)
    )
    sides = members < obs[:, None], members > obs[:, None], members == obs[:, None]
    below, above, tied = (np.count_nonzero(side, axis=1).T for side in sides)
    places = below + above + tied + 1
    centre, width = (below - above) / places, (tied + 1) / places
    terms = np.stack([3**0.5 * centre, 5**0.5 * (3 * centre**2 + width**2 - 1) / 2])
    # What varies within the rank's interval is missing from the terms' variance of 1.
    hidden = np.stack([width**2, 15 * (centre * width) ** 2 + width**4])
    return terms, np.maximum(1 - hidden.mean(axis=-1), terms.var(axis=-1))


def plainly_off(problem: Problem, errors: np.ndarray, horizon: int | None) -> list[Remark]:
    """`errors` (m, T) are those that show the dependence between periods."""
    variables = evenly(problem.variables, _VARIABLES)
    if problem.variable_weights is not None:
        variables = variables[problem.variable_weights[variables] > 0]
    # Ranks need equally likely members, and drawing again would cost as much as the test.
    if problem.ensemble is None or problem.weights is not None or not len(variables):
        return []
    terms, variances = _rank_terms(problem, variables)
    periods, clear = terms.shape[-1], -special.ndtri(_CHANCE / (2 * variances.size))
    scores = ratio(terms.mean(axis=-1), np.sqrt(variances / periods))
    if np.abs(scores).max() < clear:
        return []
    dependence = Dependence.of(errors[None, :, :periods], horizon)
    for term, linear in enumerate((True, False)):
        own = scores[term] / np.sqrt(dependence.factor(terms[None, term], linear=linear)[0])
        if abs(own[worst := np.abs(own).argmax()]) > clear:
            text = (
                f"But the forecast looks {_WORDS[term][int(own[worst] < 0)]}"
                f"{problem.within(variables[worst])}, which these two tests can miss."
            )
            return [Remark(text, "variable_off")]
    return []
