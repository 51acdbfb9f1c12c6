"""Find the faults, tell causes from consequences, and put them in order."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis import _symptoms
from jaxcal._diagnosis._conditions import Condition
from jaxcal._diagnosis._contrasts import Contrasts
from jaxcal._diagnosis._corrections import corrected_errors, within
from jaxcal._diagnosis._symptoms import Symptom
from jaxcal.stats import Array

_TESTS: dict[str, Callable[[Contrasts], Symptom]] = {
    "bias": _symptoms.bias,
    "too_narrow": _symptoms.too_narrow,
    "too_wide": _symptoms.too_wide,
    "dependence": _symptoms.dependence,
    "tails": _symptoms.tails,
    "time_varying": _symptoms.time_varying,
    "signal": _symptoms.signal,
    "spread_skill": _symptoms.spread_skill,
    "skew": _symptoms.skew,
}
# A fault in one of these, lasting or passing, can set off the tests of those after it.
_DEPTHS = {"location": 0, "spread": 1, "dependence": 2, "shape": 2, "tails": 3}
# No correction takes these out, so none can be shown to be the cause of another.
_UNCORRECTED = ("signal", "spread_skill", "skew", "regime")

# (rescale, stretch) -> the contrasts of the forecast after `corrected_errors`.
_Corrected = Callable[[bool, tuple[int, int] | None], Contrasts]


class Fault(NamedTuple):
    """A significant symptom, and how it fared once the possible causes were taken out."""

    symptom: Symptom
    remainder: Symptom  # the same test on the corrected forecast, if still significant
    follows: tuple[str, ...] = ()  # the kinds that account for it
    after: tuple[str, ...] = ()  # the kinds that must be listed before it


def find_faults(
    data: Contrasts,
    remeasure: Callable[[Array], Contrasts],
    conditions: list[Condition],
    level: float,
) -> list[Fault]:
    """The significant faults, strongest first but none before its cause.

    Only the tests on the forecast as given decide what is reported, so the approximate
    corrections cannot affect the family-wise error.
    """

    @cache
    def corrected(rescale: bool, stretch: tuple[int, int] | None) -> Contrasts:
        return remeasure(corrected_errors(data, rescale=rescale, stretch=stretch))

    tests = _TESTS | {"regime": lambda x: _symptoms.regime(x, conditions)}
    found = [symptom for test in tests.values() if (symptom := test(data)).log_p <= np.log(level)]
    faults: dict[str, Fault] = {}
    for symptom in sorted(found, key=_depth):
        causes = [
            fault.remainder
            for fault in faults.values()
            if not fault.follows
            and _depth(fault.symptom) < _depth(symptom)
            and fault.symptom.kind not in _UNCORRECTED
        ]
        faults[symptom.kind] = _retest(symptom, tests[symptom.kind], causes, corrected, level)
    _choose_regime_or_stretch(faults, data)
    _blame_stretch(faults)
    _blame_tails(faults, corrected)
    return _in_order(faults)


def _depth(symptom: Symptom) -> tuple[int, bool]:
    return _DEPTHS[symptom.topic], symptom.kind in ("time_varying", "regime")


def _retest(
    symptom: Symptom,
    test: Callable[[Contrasts], Symptom],
    causes: list[Symptom],
    corrected: _Corrected,
    level: float,
) -> Fault:
    """Does the symptom survive the removal of its possible causes?"""
    if not causes:
        return Fault(symptom, symptom)
    if symptom.kind == "tails" and any(cause.topic == "dependence" for cause in causes):
        test = _symptoms.marginal_tails
    stretch = next((cause.stretch for cause in causes if cause.stretch), None)
    data = corrected(symptom.kind not in ("too_narrow", "too_wide"), stretch)
    remainder = test(data)
    # Fitting the correction distorts each variable by about 1/T, which adds up over thousands.
    variables, periods = data.error.shape
    artefact = 0 if remainder.scope == "single" else 2 * np.sqrt(variables) / periods
    if remainder.log_p > np.log(level) or abs(remainder.effect) < artefact:
        kinds = tuple(cause.kind for cause in causes)
        return Fault(symptom, symptom, follows=kinds, after=kinds)
    larger = tuple(cause.kind for cause in causes if abs(cause.effect) > abs(remainder.effect))
    # A change over time is described as the user's forecast has it.
    return Fault(
        symptom, symptom if symptom.stretch or symptom.conditions else remainder, after=larger
    )


def _choose_regime_or_stretch(faults: dict[str, Fault], data: Contrasts) -> None:
    """A season and a stretch can look like each other. The one that fits better is the cause."""
    if not faults.keys() >= {"regime", "time_varying"}:
        return
    regime, change = faults["regime"].symptom, faults["time_varying"].symptom
    if regime.topic != change.topic or faults["regime"].follows or faults["time_varying"].follows:
        return
    series = _symptoms.series_of(data, min(regime, change, key=lambda symptom: symptom.log_p))
    condition = regime.conditions[0]
    fits = condition.weights, np.array([*condition.groups.values()], float)
    by_regime = max(_symptoms.explained(series, x) - len(x) for x in fits)
    by_stretch = _symptoms.explained(series, within(change.stretch, len(series))[None] * 1.0)
    # The stretch was fitted to the data, so it must win by a margin, as in Schwarz's criterion.
    if by_stretch > by_regime + 2 * np.log(len(series)):
        _blame(faults, "regime", "time_varying")
    else:
        _blame(faults, "time_varying", "regime")


def _blame_stretch(faults: dict[str, Fault]) -> None:
    """A fault that is confined to some periods also shifts the average over all of them."""
    change = faults.get("time_varying")
    if change is None or change.follows:
        return
    smaller, larger = sorted(change.symptom.levels, key=abs)
    if smaller / larger > 1 / 4:
        return
    for kind, fault in faults.items():
        same = fault.symptom.topic == change.symptom.topic and fault.symptom.effect * larger > 0
        if (
            same
            and kind not in ("time_varying", "regime")
            and abs(fault.symptom.effect) < 2 * change.symptom.effect
        ):
            _blame(faults, kind, "time_varying")


def _blame_tails(faults: dict[str, Fault], corrected: _Corrected) -> None:
    """Standardising within the pool damps extremes, so wrong tails can look like a wrong spread.

    Rescaling the errors then fails to cure it.
    """
    if "tails" not in faults or faults["tails"].follows:
        return
    for kind in ("too_narrow", "too_wide"):
        if kind in faults and not faults[kind].follows:
            left = _TESTS[kind](corrected(True, None)).singles.effect
            if np.abs(left).sum() > np.abs(faults[kind].remainder.singles.effect).sum() / 2:
                _blame(faults, kind, "tails")


def _blame(faults: dict[str, Fault], kind: str, cause: str) -> None:
    faults[kind] = faults[kind]._replace(follows=(cause,), after=(cause,))
    others = tuple(name for name in faults[cause].after if name != kind)
    faults[cause] = faults[cause]._replace(after=others)


def _in_order(faults: dict[str, Fault]) -> list[Fault]:
    waiting, listed = dict(faults), []
    while waiting:
        free = [kind for kind, fault in waiting.items() if not waiting.keys() & fault.after]
        # Faults can blame each other in a circle, which the strongest then opens.
        first = min(
            free or waiting, key=lambda k: (bool(waiting[k].follows), waiting[k].symptom.log_p)
        )
        listed.append(waiting.pop(first))
    return listed
