"""Keeping one member in so many, for MCMC draws."""

import dataclasses
import math
from numbers import Integral

from jaxcal._checks._members import NOTABLE_SHIFT, chain_time, is_sorted
from jaxcal._checks._missing import without_missing
from jaxcal._checks._problem import Problem
from jaxcal._checks._sample import spread_sample

_DEEPEST, _VARIABLES = 4096, 8


def _step(problem: Problem) -> int:
    """Twice the slowest variable's autocorrelation time, or more if the sample is long."""
    sample = spread_sample(problem, _DEEPEST, _VARIABLES, 2**17).standardized()
    if is_sorted(sample):
        raise ValueError(
            "The members are sorted, and thinning would turn them into quantiles. Pass them in "
            'the order in which they were drawn, or leave out thin="auto".'
        )
    if chain_time(sample) == 1:
        return 1
    time = max(chain_time(sample[:, [k]]) for k in range(sample.shape[1]))
    # Centring a short chain hides a part of its autocorrelation.
    time /= max(1 - 4 * time / sample.shape[2], 0.4)
    step, decay = math.ceil(2 * time), (time - 1) / (time + 1)
    scale = math.sqrt(2 * min(problem.variables, 32) * problem.periods) / problem.members
    while 2 * decay**step * step * scale > NOTABLE_SHIFT / 3:
        step += 1
    return step


def thinned(problem: Problem, thin: int | str, nan_policy: str) -> Problem:
    if problem.ensemble is None:
        raise ValueError("thin applies to an ensemble, but the forecast is a distribution.")
    count, doubts = problem.members, problem.doubts
    if isinstance(thin, str) and thin == "auto":
        step = _step(without_missing(problem, nan_policy))
        if step >= count:
            step = count - 1
            doubts += (
                f"The chains are too short to thin: the first and last of their {count} draws "
                "are still correlated, so calibrated forecasts may be rejected. Run them longer.",
            )
    elif isinstance(thin, Integral) and not isinstance(thin, bool) and 1 <= int(thin) < count:
        step = int(thin)
    else:
        raise ValueError(f'thin is {thin!r}. Give "auto", or a whole number below {count}.')
    ensemble = problem.ensemble[..., ::step, :]
    note = f"Thinned to one member in {step}: {ensemble.shape[-2]} of {count}."
    return dataclasses.replace(
        problem,
        ensemble=ensemble,
        weights=None if problem.weights is None else problem.weights[..., ::step],
        notes=(*problem.notes, note if step > 1 else "The members need no thinning."),
        doubts=doubts,
    )
