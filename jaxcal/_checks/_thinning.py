"""How far to thin MCMC draws."""

import math

from jaxcal._checks._members import NOTABLE_SHIFT, chain_time
from jaxcal._checks._order import is_sorted
from jaxcal._checks._sample import Samples
from jaxcal._runtime import Problem
from jaxcal._support import option

_DEEPEST, _VARIABLES = 4096, 8


def step_for_chains(problem: Problem) -> int:
    """Twice the slowest variable's autocorrelation time, or more if the sample is long."""
    deep = Samples(problem).spread(_DEEPEST, _VARIABLES, 2**17)
    sample = deep.standardized
    if is_sorted(deep):
        raise ValueError(
            "The members are sorted, and thinning would turn them into quantiles. Pass them in "
            f"the order in which they were drawn, or leave out {option(thin='auto')}."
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
