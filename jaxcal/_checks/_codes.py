"""Numbers that are not what they seem: fill codes, and zeros moved by packing."""

import itertools
from collections.abc import Iterator

import numpy as np

from jaxcal._checks._sample import Sample, Stack, evenly, take_sample
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt, option, spelled

_NINES = [(10**n - 1) / 10**k for n in range(2, 10) for k in range(min(n - 1, 4))]
_USUAL_CODES = np.sort(
    np.array([*_NINES, 888, 8888, 7777, 32767, 32768, 65535, 2**31, 9.99e8, 1e10], np.float32)
)
SCANNED_VALUES = 2**18
_SCANNED_OUTCOMES = 2048


def _is_usual(values: float | np.ndarray) -> np.ndarray:
    sizes = np.minimum(np.abs(values, dtype=np.float64), 2e19).astype(np.float32)
    return (sizes > 1e19) | (
        _USUAL_CODES.take(_USUAL_CODES.searchsorted(sizes), mode="clip") == sizes
    )


def _extremes(values: np.ndarray) -> list[tuple[int, float]]:
    """The variable and value of the least and the greatest entry. NaN stands for neither."""
    flat = values.reshape(-1)
    ends = flat.argmin(), flat.argmax()
    if np.isnan(flat[ends[0]]):
        ends = np.nanargmin(flat), np.nanargmax(flat)
    return [(int(at % values.shape[-1]), float(flat[at])) for at in ends]


def _is_code(value: float, ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether `value`, on the side `ours` (periods, n), lies apart from all the rest."""
    equal = ours == value
    repeats = int(equal.any(axis=1).sum())
    # A true atom, such as a dry day, turns up on the other side about as often.
    one_sided = repeats >= 3 and (theirs != value).all() and equal.mean() * theirs.size > 3
    if not (_is_usual(value) or one_sided):
        return False
    rest = np.unique(ours[~equal])
    if len(rest) < 2:
        rest = np.unique(theirs[theirs != value])
    if len(rest) < 2:
        return False
    low, high = rest[[len(rest) // 10, -1 - len(rest) // 10]]
    widths = 5 if not _is_usual(value) else 1 if repeats > 1 else 3
    return bool(np.abs(rest - value).min() > widths * (high - low))


def _odd_ends(least: np.ndarray, greatest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Both ends (2, ..., d) of each variable's range, and whether they recur or are usual codes.

    The arguments are the ends (..., periods, d) within each period.
    """
    values = np.array([least, -greatest]).swapaxes(-1, -2).copy()
    ends = values.min(axis=-1)
    is_odd = ((values == ends[..., None]).sum(axis=-1) >= 3) | _is_usual(ends)
    ends[1] *= -1
    return ends, is_odd


def _suspects(
    side: str, variables: np.ndarray, least: np.ndarray, greatest: np.ndarray
) -> list[tuple[str, int, float]]:
    ends, is_odd = _odd_ends(least, greatest)
    places = zip(*is_odd.nonzero(), strict=True)
    return [(side, int(variables[k]), float(ends[end, k])) for end, k in places]


def may_hold_codes(stack: Stack, sample: Sample) -> np.ndarray:
    """Marks the problems in which `fill_code` has a candidate."""
    rows = evenly(stack.first.periods, _SCANNED_OUTCOMES)
    outcomes = stack.obs[:, rows[:, None], sample.variables].astype(np.float64)
    ranges = (outcomes, outcomes), (sample.ordered[..., 0], sample.ordered[..., -1])
    found = [_odd_ends(*pair)[1].any(axis=(0, 2)) for pair in ranges]
    for values in (x.reshape(len(x), -1) for x in (stack.obs, stack.members)):
        found += [_is_usual(values.min(axis=1)), _is_usual(values.max(axis=1))]
    return np.any(found, axis=0)


def fill_code(problem: Problem, sample: Sample, odd_periods: np.ndarray) -> Iterator[Remark]:
    """`odd_periods` are searched in any case: they have the most extreme scores."""
    rows = problem.rows[evenly(problem.periods, _SCANNED_OUTCOMES)]
    tested = (
        problem.all_obs
        if problem.periods == len(problem.all_obs)
        else problem.all_obs[problem.rows]
    )
    extremes = [("observations", *pair) for pair in _extremes(tested)]
    outcomes = problem.all_obs[rows[:, None], sample.variables].astype(np.float64)
    suspects = _suspects("observations", sample.variables, outcomes, outcomes)
    if problem.ensemble is not None:
        count = SCANNED_VALUES // (problem.members * problem.variables)
        scanned = np.arange(problem.periods)
        if count < problem.periods:
            scanned = np.union1d(evenly(problem.periods, count) if count > 1 else [0], odd_periods)
        found = _extremes(problem.members_at(problem.rows[scanned]))
        extremes += [("forecasts", *pair) for pair in found]
        ends = sample.ordered[..., 0], sample.ordered[..., -1]
        suspects += _suspects("forecasts", sample.variables, *ends)
    # Any other code must recur, and is then among the suspects.
    are_usual = _is_usual(np.array([value for *_, value in extremes]))
    candidates = [*itertools.compress(extremes, are_usual), *suspects]

    for side, variable, value in dict.fromkeys(candidates):
        if variable in sample.variables:
            members = sample.members[:, np.searchsorted(sample.variables, variable)]
        else:
            members = take_sample(
                problem, evenly(problem.periods, 16), 32, np.array([variable])
            ).members[:, 0]
        obs = problem.all_obs[rows, variable, None].astype(np.float64)
        if _is_code(float(value), *((obs, members) if side == "observations" else (members, obs))):
            shown = f"{value:.7g}" if abs(value) < 1e7 else f"{value:.17g}"
            declared = spelled(
                python=f"Layout(fill_value={shown})", command=f"--fill-value {shown}"
            )
            yield doubt(
                f"The {side} hold {shown}{problem.within(variable)}, far from all other values, "
                "like a fill code. If it stands for a missing value, declare it with "
                f"{declared} and use {option(nan_policy='omit')}.",
                "fill_code",
            )
            return


def packed_zero(problem: Problem, sample: Sample) -> Iterator[Remark]:
    """An atom of the outcomes that the members miss by a rounding, so that no tie is seen."""
    rows = problem.rows[evenly(problem.periods, 256)]
    outcomes = np.sort(problem.all_obs[rows[:, None], sample.variables].astype(np.float64), axis=0)
    for ends, next_to in ((0, 1), (-1, -2)):
        if (outcomes[ends] != outcomes[next_to]).all():
            continue
        shares = (outcomes == outcomes[ends]).mean(axis=0)
        for k in np.flatnonzero((shares >= 0.1) & (shares < 1) & (shares * len(rows) >= 5)):
            column = sample.obs[:, k]
            atom = column.min() if ends == 0 else column.max()
            gaps = np.abs(sample.members[:, k] - atom)
            near = (gaps > 0) & (gaps < 2e-3 * np.ptp(outcomes[:, k]))
            if np.mean(gaps == 0) < shares[k] / 10 and near.mean() > shares[k] / 2:
                yield doubt(
                    f"{shares[k]:.0%} of the outcomes{problem.within(sample.variables[k])} are "
                    f"{atom:.3g}, where members are a rounding away, such as "
                    f"{sample.members[:, k][near][0]:.3g}. Packed files do that to zeros, and the "
                    "lost ties cause false alarms. Round both sides alike, or set tiny values "
                    "to 0.",
                    "packed_zero",
                )
                return
