"""Faults in plain words."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from jaxcal._diagnosis._causes import Fault
from jaxcal._diagnosis._contrasts import Contrasts
from jaxcal._diagnosis._corrections import Moments, moments, within
from jaxcal._diagnosis._features import pairs_of
from jaxcal._diagnosis._result import Finding
from jaxcal._diagnosis._symptoms import Symptom, series_of
from jaxcal._runtime import Problem
from jaxcal.stats import Array, ratio

_LISTED = 3
_AS_CAUSE = {
    "bias": "the bias",
    "too_narrow": "the narrow spread",
    "too_wide": "the wide spread",
    "dependence": "the wrong dependence",
    "tails": "the wrong tails",
    "time_varying": "the change over time",
    "regime": "the dependence on conditions",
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
                "signal": self._signal,
                "spread_skill": self._spread_skill,
                "skew": self._skew,
                "regime": self._regime,
            }
            message = describe[symptom.kind](symptom, culprits)
        if symptom.kind == "dependence":
            culprits = np.stack(pairs_of(self.problem.event), axis=1)[culprits].ravel()
        names, times = self.problem.labels.variable_names, self.problem.times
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
        names = self.problem.labels.variable_names
        if names:
            return names[variable]
        return self.problem.name(variable) if self.problem.variables > 1 else "the variable"

    def _some(self, variables: Array, name: Callable[[int], str] | None = None) -> str:
        """A few variables by name, and many by where on the grid they lie."""
        event = self.problem.event
        if len(variables) <= _LISTED + 1 or (event.is_flat and not event.ordered):
            return _listing(variables, name or self._name)
        region = event.region(variables)
        count = f"{len(variables)} of {self.problem.variables} variables"
        where = f", mostly at {region}" if region else ""
        return f"{count}{where}, such as {(name or self._name)(variables[0])}"

    def _for(self, symptom: Symptom, culprits: Array) -> tuple[Array, str]:
        """The variables that point the way that the symptom does, and a clause that names them."""
        agreeing = culprits[symptom.singles.effect[culprits] * symptom.effect > 0]
        named = len(agreeing) and self.problem.variables > 1
        chosen = agreeing if len(agreeing) else np.arange(self.problem.variables)
        return chosen, f", most clearly for {self._some(agreeing)}" if named else ""

    def _stretch(self, symptom: Symptom) -> str:
        assert symptom.stretch is not None
        start, stop = symptom.stretch
        return f"from {self.problem.label(start)} to {self.problem.label(stop - 1)}"

    def _brief(self, symptom: Symptom) -> str:
        if symptom.kind == "time_varying":
            return f"The errors look different {self._stretch(symptom)}."
        if symptom.kind == "regime":
            return f"The errors seem to depend on {symptom.conditions[0].name}."
        return {
            "bias": "The forecast looks biased.",
            "too_narrow": "The forecast looks too narrow.",
            "too_wide": "The forecast looks too wide.",
            "dependence": "The dependence between the variables looks wrong.",
            "tails": "The tails look wrong.",
            "signal": "The errors seem to go with the forecast's mean.",
            "spread_skill": "The spread does not seem to track the errors.",
            "skew": "The skewness looks wrong.",
        }[symptom.kind]

    def _bias(self, symptom: Symptom, culprits: Array) -> str:
        size = moments(self.data)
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

        sides = _by_side(
            symptom, culprits, "too low for {}", "too high for {}", lambda x: self._some(x, detail)
        )
        return f"The forecast is biased: {sides}."

    def _spread(self, symptom: Symptom, culprits: Array) -> str:
        size = moments(self.data)
        narrow = symptom.kind == "too_narrow"
        chosen = culprits if len(culprits) else np.arange(self.problem.variables)
        factor = _typical(size.scatter if self.biased else size.total, size, chosen)
        text = f"The forecast is too {'narrow' if narrow else 'wide'}"
        if self.problem.variables > 1:
            named = self._some(culprits)
            lead = " for" if symptom.scope == "single" else ", most clearly for"
            text += f"{lead} {named}" if named else " on average over the variables"
        if factor is None or (factor > 1) != narrow:
            return f"{text}."
        errors = "bias aside, its errors" if self.biased else "its errors"
        return f"{text}: {errors} are {_number(factor)} times as large as it expects."

    def _dependence(self, symptom: Symptom, culprits: Array) -> str:
        first, second = pairs_of(self.problem.event)
        event, side = self.problem.event, "low" if symptom.effect > 0 else "high"
        on_grid = not event.is_flat or event.ordered
        if on_grid and symptom.scope == "average" and symptom.row:
            axis = event.axes[list(event.neighbours())[symptom.row - 1]].name
            sides = f"too {side} between neighbours along {axis}"
        elif len(culprits):
            sides = _by_side(
                symptom,
                culprits,
                "too low for {}",
                "too high for {}",
                lambda x: _listing(
                    x, lambda k: f"{self._name(first[k])} with {self._name(second[k])}"
                ),
            )
        elif symptom.scope == "pattern":
            sides = "too low for some pairs of variables, too high for others"
        else:
            sides = f"too {side} on average"
        return f"The dependence is wrong: the forecast's correlation is {sides}."

    def _tails(self, symptom: Symptom, culprits: Array) -> str:
        if symptom.scope == "single" and len(culprits):
            sides = _by_side(symptom, culprits, "too light for {}", "too heavy for {}", self._some)
            return f"The forecast has the wrong shape: its tails are {sides}."
        weight, often = ("light", "more") if symptom.effect > 0 else ("heavy", "less")
        return (
            f"The forecast's tails are too {weight}: over the variables together, very small "
            f"and very large errors come {often} often than it expects."
        )

    def _change(self, symptom: Symptom, culprits: Array) -> str:
        higher = symptom.levels[0] > symptom.levels[1]
        contrast = _CHANGES[symptom.topic, higher]
        named = self._some(culprits) if self.problem.variables > 1 else ""
        text = (
            f"Calibration changes over time: {self._stretch(symptom)} the observations {contrast} "
            f"than in the other periods{f', most clearly for {named}' if named else ''}."
        )
        inside = within(symptom.stretch, self.problem.periods)
        groups = {"there": inside, "elsewhere": ~inside}
        return text + self._in_figures(symptom, culprits, groups, higher)

    def _regime(self, symptom: Symptom, culprits: Array) -> str:
        (name, _, groups), *others = symptom.conditions
        series = series_of(self.data, symptom)
        excess = {
            x: (series - series.mean())[mask].sum() / np.sqrt(mask.sum())
            for x, mask in groups.items()
            if mask.any()
        }
        ends = {
            x: groups[x]
            for x in (max(excess, key=excess.__getitem__), min(excess, key=excess.__getitem__))
        }
        text = (
            f"Calibration depends on {name}: {next(iter(ends))} the observations "
            f"{_CHANGES[symptom.topic, True]} than {next(reversed(ends))}"
            f"{self._for(symptom, culprits)[1]}."
        )
        also = f" It also goes with {' and '.join(x.name for x in others)}." if others else ""
        figures = self._in_figures(symptom, culprits, ends, True) if len(ends) > 1 else ""
        return text + figures + also

    def _signal(self, symptom: Symptom, culprits: Array) -> str:
        chosen, named = self._for(symptom, culprits)
        data, size = self.data, moments(self.data)
        own, known, unit = data.own_share, data.known[chosen], size.expected[chosen, None]
        error = ratio(data.error[chosen], unit)
        mean = ratio(data.centre[chosen], unit) - error * own / (1 + own)
        mean = (mean - ratio((mean * known).sum(axis=1), known.sum(axis=1))[:, None]) * known
        # The members' mean also moves by its sampling error, which no outcome could follow.
        variance = np.sum(mean**2 - ratio(data.error_sd[chosen], unit) ** 2 * own / (1 + own))
        slope = float(ratio(np.sum(mean * (mean + error)), variance))
        text = f"The forecast's mean moves too {'little' if symptom.effect > 0 else 'much'}{named}"
        if variance <= 0 or (slope > 1) != (symptom.effect > 0):
            return f"{text}."
        return f"{text}: when it moves by 1, the outcome moves by {_number(slope)} on average."

    def _spread_skill(self, symptom: Symptom, culprits: Array) -> str:
        varies, wide = ("little", "larger") if symptom.effect > 0 else ("much", "smaller")
        return (
            f"The spread does not track the errors{self._for(symptom, culprits)[1]}. It varies too "
            f"{varies}: where the forecast is wide, errors are {wide} than it expects, and where "
            "it is narrow, the reverse."
        )

    def _skew(self, symptom: Symptom, culprits: Array) -> str:
        far, near = ("above", "below") if symptom.effect > 0 else ("below", "above")
        return (
            f"The skewness is wrong{self._for(symptom, culprits)[1]}: outcomes fall far {far} the "
            f"forecast, or a little {near} it, more often than it expects."
        )

    def _in_figures(
        self, symptom: Symptom, culprits: Array, groups: dict[str, Array], higher: bool
    ) -> str:
        """The size of a fault in two groups of periods."""
        parts = [moments(self.data, mask) for mask in groups.values()]
        everything = np.arange(self.problem.variables)
        chosen = culprits[:1] if symptom.scope == "single" and len(culprits) else everything
        if symptom.topic == "spread":
            there, elsewhere = (_typical(part.total, part, chosen) for part in parts)
            template = " The errors{} are {} times as large as expected {}, and {} {}."
        elif symptom.topic == "location":
            there, elsewhere = (_typical(part.bias, part, chosen) for part in parts)
            template = " The mean error{} is {} sd {}, and {} sd {}."
        else:
            return ""
        if there is None or elsewhere is None or (there > elsewhere) != higher:
            return ""
        whose = f" of {self._name(chosen[0])}" if len(chosen) < len(everything) else ""
        first, second = groups
        return template.format(whose, _number(there), first, _number(elsewhere), second)


def _typical(amount: Array, size: Moments, variables: Array) -> float | None:
    """The median of `amount` over these variables, in units of the expected error."""
    usable = variables[size.expected[variables] > 0]
    return float(np.median(amount[usable] / size.expected[usable])) if len(usable) else None


def _by_side(
    symptom: Symptom, culprits: Array, positive: str, negative: str, listed: Callable[[Array], str]
) -> str:
    up = symptom.singles.effect[culprits] > 0
    sides = ((positive, culprits[up]), (negative, culprits[~up]))
    return "; ".join(text.format(listed(which)) for text, which in sides if len(which))


def _listing(indices: Iterable[int], name: Callable[[int], str]) -> str:
    indices = list(indices)
    shown = len(indices) if len(indices) <= _LISTED + 1 else _LISTED
    items = [name(i) for i in indices[:shown]]
    if len(indices) > shown:
        items.append(f"{len(indices) - shown} more")
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _number(x: float) -> str:
    return f"{x:.2f}" if 0.095 < abs(x) < 10 else f"{x:.0f}" if 100 <= abs(x) < 1e6 else f"{x:.2g}"
