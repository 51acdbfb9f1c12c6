"""Warnings that a verdict rests on what was assumed of the dependence between periods."""

from collections.abc import Callable, Iterator

from jaxcal._support import Remark, option_name
from jaxcal.stats import Scored, Tested, default_tests

_FEW_INDEPENDENT = 8
# Factors that independent periods seldom reach by chance: in the errors, and in the scores.
_CLEAR_IN_ERRORS, _CLEAR_IN_SCORES = 1.5, 3
_CLEAR_IN_FEW_SCORES = 12


def _rejects(tested: Tested, level: float) -> bool:
    return 2 * min(tested.gbt.pvalue, tested.entropy.pvalue) < level


def reliance(
    scored: Callable[[], Scored], periods: int, tested: Tested, horizon: int | None, level: float
) -> Iterator[Remark]:
    if horizon is None:
        yield from _without_horizon(scored, periods, tested, level)
    elif _rejects(tested, level):
        free = default_tests(scored(), None)
        contradicted = (
            free.of_errors > _CLEAR_IN_ERRORS * tested.factor
            or free.factor > _CLEAR_IN_SCORES * tested.factor
        )
        if contradicted and not _rejects(free, level):
            yield contradicted_horizon(horizon)


def contradicted_horizon(horizon: int) -> Remark:
    return Remark(
        f"The rejection rests on the horizon of {horizon}, but periods further apart are dependent "
        "too. If their forecasts overlap, or they share a cause, raise "
        f"{option_name('horizon')} or "
        "leave it out. If not, the forecast has a fault that comes and goes.",
        "contradicted_horizon",
    )


def _without_horizon(
    scored: Callable[[], Scored], periods: int, tested: Tested, level: float
) -> Iterator[Remark]:
    remedy = (
        f"Give the number of periods that a forecast reaches ahead as {option_name('horizon')}."
    )
    is_clear = tested.of_errors > _CLEAR_IN_ERRORS + 1 or tested.factor > _CLEAR_IN_FEW_SCORES
    if is_clear and periods / tested.factor < _FEW_INDEPENDENT:
        yield Remark(
            f"The periods are so dependent that {periods} are worth about "
            f"{periods / tested.factor:.0f} independent ones, too few to tell how dependent they "
            f"are, so the p-values are rough. {remedy}",
            "lasting_dependence",
        )
        return
    drifts = tested.factor > _CLEAR_IN_SCORES * tested.of_errors and not _rejects(tested, level)
    if drifts and _rejects(default_tests(scored(), None, errors_only=True), level):
        yield Remark(
            "The scores drift more than the errors explain. That was taken for dependence between "
            f"periods, but if it is a fault, the forecast is rejected. {remedy}",
            "drift_or_dependence",
        )
