"""Members that were put in order after they were drawn. Most estimators ignore their order."""

import numpy as np

from jaxcal._checks._sample import Sample, evenly, take_sample
from jaxcal._runtime import Problem

_CLEAR = 4  # standard errors


def in_order(values: np.ndarray) -> np.ndarray:
    """Which variables of (..., periods, variables, members) are in order in every period."""
    steps = values[..., 1:] - values[..., :-1]
    return ((steps >= 0).all(axis=-1) | (steps <= 0).all(axis=-1)).all(axis=-2)


def _is_monotone(values: np.ndarray) -> bool:
    if not in_order(values[:2]).any():  # The first periods nearly always settle it.
        return False
    # A few distinct values fall in order by chance.
    return bool((in_order(values) & ((np.diff(values) != 0).sum(axis=(0, 2)) >= 12)).any())


def is_sorted(sample: Sample) -> bool:
    return _is_monotone(sample.members)


def sorted_by_a_key(problem: Problem) -> bool:
    """Whether the members are in the order of any one variable, of their sum or of their size."""
    periods, variables = evenly(problem.periods, 16), evenly(problem.variables, 1024)
    sample = take_sample(problem, periods, 32, variables)
    values = sample.members / (np.abs(sample.members).max() or 1)
    keys = [x.sum(axis=1, keepdims=True) for x in (values, values**2, sample.errors**2)]
    return _is_monotone(np.concatenate([values, *keys], axis=1))


def _creeps(steps: np.ndarray) -> np.ndarray:
    """Small steps go one way, where those of a reversible chain go up as often as down."""
    signs = np.sign(steps) * (np.abs(steps) < 0.5)
    lead, count = np.abs(signs.sum(axis=(0, 2))), np.abs(signs).sum(axis=(0, 2))
    return lead > np.maximum(_CLEAR * np.sqrt(count), 0.15 * count)


def _stands_in_runs(steps: np.ndarray) -> np.ndarray:
    """Sorted counts stand still while other variables move, and not alike all along the members.

    A chain that refuses a proposal stands still in all variables, and anywhere along it.
    """
    still = (steps == 0).mean(axis=(0, 2))
    half = steps.shape[2] // 2
    change = np.abs(steps[..., :half]).mean(axis=2) - np.abs(steps[..., half:]).mean(axis=2)
    uneven = np.abs(change.mean(axis=0)) * np.sqrt(len(steps)) > _CLEAR * change.std(axis=0)
    return uneven & (still > 0.4) & (still > 1.5 * still.min())


def in_sorted_blocks(sample: Sample) -> bool:
    """Whether neighbours are alike because blocks of them are sorted, and not as in a chain."""
    steps = np.diff(sample.standardized, axis=2)
    return bool((_creeps(steps) | _stands_in_runs(steps)).any())
