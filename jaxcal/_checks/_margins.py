"""After a pass: is one variable plainly off? The two tests average over all, and can miss that."""

import numpy as np
from scipy import special

from jaxcal._arrays import rounded_alike
from jaxcal._checks._sample import Stack, evenly
from jaxcal._runtime import Problem
from jaxcal._support import Remark
from jaxcal.stats import Dependence, ratio

_VARIABLES, _MEMBERS, _PERIODS, _VALUES = 64, 24, 1000, 2**17
# The chance of this note for a calibrated forecast.
_CHANCE = 0.005
_WORDS = (("too low", "too high"), ("too narrow", "too wide"))


def _part(problem: Problem, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows and members to look at."""
    size = problem.draws if problem.ensemble is None else problem.ensemble.shape[-2]
    chosen = evenly(size, _MEMBERS)
    return problem.rows[: min(_PERIODS, _VALUES // (len(chosen) * len(variables)))], chosen


def _rank_terms(obs: np.ndarray, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first two Legendre terms (2, ..., d, T) of the outcome's rank, and normal scores."""
    members = np.moveaxis(members, (-2, -1), (0, -2)).copy()
    obs = obs.swapaxes(-2, -1).copy()
    sides = members < obs, members > obs, members == obs
    below, above, tied = (x.view(np.int8).sum(axis=0, dtype=np.int8) for x in sides)
    places = below + above + tied + 1
    centre, width = (below - above) / places, (tied + 1) / places
    terms = np.stack([3**0.5 * centre, 5**0.5 * (3 * centre**2 + width**2 - 1) / 2])
    # What varies within the rank's interval is missing from the terms' variance of 1.
    hidden = np.stack([width**2, 15 * (centre * width) ** 2 + width**4])
    variances = np.maximum(1 - hidden.mean(axis=-1), terms.var(axis=-1))
    return terms, ratio(terms.mean(axis=-1), np.sqrt(variances / terms.shape[-1]))


def _variables(problem: Problem) -> np.ndarray:
    variables, weights = evenly(problem.variables, _VARIABLES), problem.variable_weights
    return variables if weights is None else variables[weights[variables] > 0]


def _clear(variables: np.ndarray) -> float:
    return -special.ndtri(_CHANCE / (4 * len(variables)))


def may_be_off(stack: Stack) -> np.ndarray:
    """Marks the problems in which `plainly_off` has more to look at."""
    if not len(variables := _variables(stack.first)):
        return np.zeros(len(stack.obs), bool)
    rows, chosen = _part(stack.first, variables)
    obs, members = (x[:, : len(rows)].take(variables, -1) for x in (stack.obs, stack.members))
    scores = _rank_terms(obs, members.take(chosen, 2))[1]
    return np.abs(scores).max(axis=(0, 2)) >= _clear(variables)


def plainly_off(problem: Problem, errors: np.ndarray, horizon: int | None) -> list[Remark]:
    """`errors` (m, T) are those that show the dependence between periods."""
    variables = _variables(problem)
    # Ranks need equally likely members, and drawing again would cost as much as the test.
    if problem.ensemble is None or problem.weights is not None or not len(variables):
        return []
    rows, chosen = _part(problem, variables)
    obs, members = rounded_alike(
        problem.all_obs[rows[:, None], variables], problem.part_of_members(rows, chosen, variables)
    )
    terms, scores = _rank_terms(obs, members)
    periods, clear = len(rows), _clear(variables)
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
