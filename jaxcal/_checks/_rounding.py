"""The warning for outcomes that are rounded more coarsely than the members."""

import math
from collections.abc import Iterator

import numpy as np

from jaxcal._checks._members import MAX_VARIABLES, NOTABLE_SHIFT
from jaxcal._checks._sample import Sample, Samples, Stack, evenly
from jaxcal._runtime import Problem
from jaxcal._support import Remark
from jaxcal.stats import ratio

_OUTCOMES, _MEMBERS, _VARIABLES = 256, 128, 8
_TOLERANCE = 0.02  # of a step: float32 and packed files miss the grid by less
_LEVEL = 1e-5


def _step(ordered: np.ndarray) -> float:
    """The spacing of a grid on which all these values lie, or 0."""
    gaps = ordered[1:] - ordered[:-1]
    distinct = gaps[gaps > 0]
    if len(distinct) < 2:  # Any two values lie on a grid. They tell something only if both recur.
        recur = len(distinct) and ordered[2] == ordered[0] and ordered[-3] == ordered[-1]
        return float(distinct[0]) if recur else 0.0
    whole, fits = _grids(distinct)
    return float(distinct.sum() / whole[fits.argmax()].sum()) if fits.any() else 0.0


def _grids(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positive `gaps` (..., n) in the steps of four grids (..., 4, n), and which of those fit."""
    least = gaps.min(axis=-1, keepdims=True)
    is_coarse = least >= 1e-6 * gaps.max(axis=-1, keepdims=True)
    # Among few outcomes, no two need be neighbours on the grid.
    multiples = np.arange(1, 5)[:, None] * ratio(gaps, least * is_coarse)[..., None, :]
    whole = np.rint(multiples)
    return whole, is_coarse & (np.abs(multiples - whole).max(axis=-1) < _TOLERANCE)


def may_be_rounded(stack: Stack) -> np.ndarray:
    """Marks the problems whose outcomes recur, or lie on a grid."""
    rows, variables = (
        evenly(stack.first.periods, _OUTCOMES),
        evenly(stack.first.variables, _VARIABLES),
    )
    outcomes = stack.obs[:, rows[:, None], variables].swapaxes(1, 2).astype(np.float64, order="C")
    gaps = np.diff(np.sort(outcomes))
    return (gaps == 0).any(axis=(1, 2)) | _grids(gaps)[1].any(axis=(1, 2))


def _members_are_finer(places: np.ndarray) -> bool:
    """`places` (periods, members) are in steps from the outcome."""
    on_grid = np.abs(places - np.rint(places)) < _TOLERANCE
    if on_grid.all():
        return False
    # If it were like the members, this is the chance that the outcome is one of those on the grid.
    chances = (on_grid.sum(axis=1) + 1) / (places.shape[1] + 1)
    # Two outcomes went into finding the grid.
    return bool(np.log(np.sort(chances)[2:]).sum() < math.log(_LEVEL))


def _added_variance(places: np.ndarray) -> float:
    """Rounding's variance, a twelfth of a squared step, as a share of the errors' variance."""
    variances = places.var(axis=1, ddof=1)
    shares = (variances > 0) / (1 + 12 * variances)
    # A few members often lie close together by chance.
    return float(shares.mean() if places.shape[1] > 5 else np.median(shares))


def _alignment(places: np.ndarray) -> float:
    """1 if the forecasts' centre is always at one place between grid points, and 0 if anywhere."""
    resultant = abs(np.exp(2j * np.pi * places.mean(axis=1)).mean())
    return math.sqrt(max(resultant**2 - 3 / len(places), 0))


def _in_steps(sample: Sample, k: int, step: float) -> np.ndarray:
    return np.clip((sample.members[:, k] - sample.obs[:, k, None]) / step, -1e12, 1e12)


def coarse_outcomes(problem: Problem, samples: Samples) -> Iterator[Remark]:
    """Rounding is an error of observation, which makes the forecast look too narrow."""
    variables = evenly(problem.variables, _VARIABLES)
    rows = problem.rows[evenly(problem.periods, _OUTCOMES)]
    ordered = np.sort(problem.all_obs[rows[:, None], variables].T.astype(np.float64))
    gaps = ordered[:, 1:] - ordered[:, :-1]
    if gaps.all() and not _grids(gaps)[1].any():
        return
    steps = {k: step for k, values in enumerate(ordered) if (step := _step(values))}
    if not steps:
        return
    sample = samples.spread(_MEMBERS, _VARIABLES)
    places = {k: _in_steps(sample, k, step) for k, step in steps.items()}
    shares = {k: _added_variance(x) for k, x in places.items() if _members_are_finer(x)}
    if not shares:
        return
    # Both factors are from simulations. A single variable's PIT takes few values if the grid stays
    # in one place about the forecast, and the GBT test is very sensitive to that.
    factor = 0.6 * math.sqrt(min(problem.variables, MAX_VARIABLES))
    if problem.variables == 1:
        factor += 20 * _alignment(places[0])
    if sum(shares.values()) / len(variables) * factor * math.sqrt(problem.periods) > NOTABLE_SHIFT:
        k = max(shares, key=shares.__getitem__)
        yield Remark(
            f"The outcomes{problem.within(variables[k])} come in steps of {steps[k]:.3g}, and the "
            "members are finer. Beside this forecast's spread, the rounding is large enough to "
            "make the tests reject a calibrated forecast. Round the members as the outcomes were "
            "rounded.",
            "coarse_outcomes",
        )
