"""Faults in plain words."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from jaxcal._checks import Problem
from jaxcal._diagnosis._causes import Fault
from jaxcal._diagnosis._contrasts import Contrasts, pairs_of
from jaxcal._diagnosis._result import Finding
from jaxcal._diagnosis._sizes import Sizes, sizes, within
from jaxcal._diagnosis._symptoms import Symptom
from jaxcal.stats import Array

_LISTED = 3
_AS_CAUSE = {
    "bias": "the bias",
    "too_narrow": "the narrow spread",
    "too_wide": "the wide spread",
    "dependence": "the wrong dependence",
    "tails": "the wrong tails",
    "time_varying": "the change over time",
}
_CHANGES = {
    ("location", True): "lie higher, relative to the forecast,",
    ("location", False): "lie lower, relative to the forecast,",
    ("spread", True): "stray further from the forecast",
    ("spread", False): "stay closer to the forecast",
    ("dependence", True): "move together more, relative to the forecast,",
    ("dependence", False): "move together less, relative to the forecast,",
}


class Writer:
    """Turns the faults of one diagnosis into findings."""

    def __init__(self, problem: Problem, data: Contrasts, level: float, biased: bool) -> None:
        self.problem, self.data, self.level, self.biased = problem, data, level, biased

    def finding(self, fault: Fault) -> Finding:
        symptom = fault.remainder
        culprits = symptom.culprits(self.level)
        if fault.follows:
            causes = " and ".join(_AS_CAUSE[kind] for kind in fault.follows)
            message = f"{self._brief(symptom)} This may merely follow from {causes}."
        else:
            describe = {
                "bias": self._bias,
                "too_narrow": self._spread,
                "too_wide": self._spread,
                "dependence": self._dependence,
                "tails": self._tails,
                "time_varying": self._change,
            }
            message = describe[symptom.kind](symptom, culprits)
        if symptom.kind == "dependence":
            culprits = np.stack(pairs_of(self.problem.variables), axis=1)[culprits].ravel()
        names, times = self.problem.variable_names, self.problem.times
        ends = () if symptom.stretch is None else (symptom.stretch[0], symptom.stretch[1] - 1)
        return Finding(
            kind=symptom.kind,
            pvalue=math.exp(fault.symptom.log_p),
            message=message,
            variables=tuple(names[i] if names else i for i in dict.fromkeys(culprits.tolist())),
            periods=tuple(times[t] if times else int(self.problem.rows[t]) for t in ends),
            follows=fault.follows,
        )

    def _name(self, variable: int) -> str:
        names = self.problem.variable_names
        if names:
            return names[variable]
        return f"variable {variable}" if self.problem.variables > 1 else "the variable"

    def _stretch(self, symptom: Symptom) -> str:
        assert symptom.stretch is not None
        start, stop = symptom.stretch
        return f"from {self.problem.label(start)} to {self.problem.label(stop - 1)}"

    def _brief(self, symptom: Symptom) -> str:
        if symptom.kind == "time_varying":
            return f"The errors look different {self._stretch(symptom)}."
        return {
            "bias": "The forecast looks biased.",
            "too_narrow": "The forecast looks too narrow.",
            "too_wide": "The forecast looks too wide.",
            "dependence": "The dependence between the variables looks wrong.",
            "tails": "The tails look wrong.",
        }[symptom.kind]

    def _bias(self, symptom: Symptom, culprits: Array) -> str:
        size = sizes(self.data)
        if not len(culprits):
            if symptom.scope == "pattern":
                return "The forecast is biased: too low for some variables, too high for others."
            side = "low" if symptom.effect > 0 else "high"
            return f"The forecast is biased: on average over the variables it is too {side}."

        def detail(i: int) -> str:
            # In its own units the mean error is ruled by the wildest periods, and may disagree.
            if size.bias[i] * symptom.singles.effect[i] <= 0:
                return self._name(i)
            amount = abs(size.bias[i])
            scaled = f", or {_number(amount / size.expected[i])} sd" if size.expected[i] else ""
            return f"{self._name(i)} (by {_number(amount)}{scaled})"

        sides = _by_side(symptom, culprits, "too low for {}", "too high for {}", detail)
        return f"The forecast is biased: {sides}."

    def _spread(self, symptom: Symptom, culprits: Array) -> str:
        size = sizes(self.data)
        narrow = symptom.kind == "too_narrow"
        chosen = culprits if len(culprits) else np.arange(self.problem.variables)
        factor = _typical(size.scatter if self.biased else size.total, size, chosen)
        text = f"The forecast is too {'narrow' if narrow else 'wide'}"
        if self.problem.variables > 1:
            named = _listing(culprits, self._name)
            lead = " for" if symptom.scope == "single" else ", most clearly for"
            text += f"{lead} {named}" if named else " on average over the variables"
        if factor is None or (factor > 1) != narrow:
            return f"{text}."
        errors = "bias aside, its errors" if self.biased else "its errors"
        return f"{text}: {errors} are {_number(factor)} times as large as it expects."

    def _dependence(self, symptom: Symptom, culprits: Array) -> str:
        first, second = pairs_of(self.problem.variables)
        if len(culprits):
            sides = _by_side(
                symptom,
                culprits,
                "too low for {}",
                "too high for {}",
                lambda k: f"{self._name(first[k])} with {self._name(second[k])}",
            )
        elif symptom.scope == "pattern":
            sides = "too low for some pairs of variables, too high for others"
        else:
            sides = f"too {'low' if symptom.effect > 0 else 'high'} on average"
        return f"The dependence is wrong: the forecast's correlation is {sides}."

    def _tails(self, symptom: Symptom, culprits: Array) -> str:
        if symptom.scope == "single" and len(culprits):
            sides = _by_side(symptom, culprits, "too light for {}", "too heavy for {}", self._name)
            return f"The forecast has the wrong shape: its tails are {sides}."
        weight, often = ("light", "more") if symptom.effect > 0 else ("heavy", "less")
        return (
            f"The forecast's tails are too {weight}: over the variables together, very small "
            f"and very large errors come {often} often than it expects."
        )

    def _change(self, symptom: Symptom, culprits: Array) -> str:
        higher = symptom.levels[0] > symptom.levels[1]
        contrast = _CHANGES[symptom.topic, higher]
        named = _listing(culprits, self._name) if self.problem.variables > 1 else ""
        text = (
            f"Calibration changes over time: {self._stretch(symptom)} the observations {contrast} "
            f"than in the other periods{f', most clearly for {named}' if named else ''}."
        )
        return text + self._change_in_figures(symptom, culprits, higher)

    def _change_in_figures(self, symptom: Symptom, culprits: Array, higher: bool) -> str:
        inside = within(symptom.stretch, self.problem.periods)
        parts = sizes(self.data, inside), sizes(self.data, ~inside)
        everything = np.arange(self.problem.variables)
        chosen = culprits[:1] if symptom.scope == "single" and len(culprits) else everything
        if symptom.topic == "spread":
            there, elsewhere = (_typical(part.total, part, chosen) for part in parts)
            template = " The errors{} are {} times as large as expected there, and {} elsewhere."
        elif symptom.topic == "location":
            there, elsewhere = (_typical(part.bias, part, chosen) for part in parts)
            template = " The mean error{} is {} sd there, and {} sd elsewhere."
        else:
            return ""
        if there is None or elsewhere is None or (there > elsewhere) != higher:
            return ""
        whose = f" of {self._name(chosen[0])}" if len(chosen) < len(everything) else ""
        return template.format(whose, _number(there), _number(elsewhere))


def _typical(amount: Array, size: Sizes, variables: Array) -> float | None:
    """The median of `amount` over these variables, in units of the expected error."""
    usable = variables[size.expected[variables] > 0]
    return float(np.median(amount[usable] / size.expected[usable])) if len(usable) else None


def _by_side(
    symptom: Symptom, culprits: Array, positive: str, negative: str, name: Callable[[int], str]
) -> str:
    up = symptom.singles.effect[culprits] > 0
    sides = ((positive, culprits[up]), (negative, culprits[~up]))
    return "; ".join(text.format(_listing(which, name)) for text, which in sides if len(which))


def _listing(indices: Iterable[int], name: Callable[[int], str]) -> str:
    indices = list(indices)
    shown = len(indices) if len(indices) <= _LISTED + 1 else _LISTED
    items = [name(i) for i in indices[:shown]]
    if len(indices) > shown:
        items.append(f"{len(indices) - shown} more")
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _number(x: float) -> str:
    return f"{x:.2f}" if 0.095 < abs(x) < 10 else f"{x:.0f}" if 100 <= abs(x) < 1e6 else f"{x:.2g}"
