"""Faults in plain words. Sizes of bias and spread are those of the table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from jaxcal._diagnosis import _correlations as correlations
from jaxcal._diagnosis._look import Look, Scope
from jaxcal._diagnosis._sizes import Errors, Sizes
from jaxcal._diagnosis._symptoms import Over, Symptom, Topic
from jaxcal._runtime import Problem
from jaxcal.stats import Array, ratio

_LISTED = 3
_NOTABLE_CORRELATION = 0.03
_CHANGES = {
    (Topic.LOCATION, True): "lie higher, relative to the forecast,",
    (Topic.LOCATION, False): "lie lower, relative to the forecast,",
    (Topic.SPREAD, True): "stray further from the forecast",
    (Topic.SPREAD, False): "stay closer to the forecast",
    (Topic.DEPENDENCE, True): "move together more, relative to the forecast,",
    (Topic.DEPENDENCE, False): "move together less, relative to the forecast,",
}


@dataclass(frozen=True)
class Case:
    """A fault to describe. Variables and periods are numbered as in the look."""

    problem: Problem
    sizes: Sizes
    scope: Scope
    symptom: Symptom
    culprits: Array
    of_members: Look | None = None  # Quantiles have none, and only faults that need none.

    @property
    def look(self) -> Look:
        assert self.of_members is not None
        return self.of_members

    @property
    def everything(self) -> Array:
        return np.flatnonzero(self.scope.shares)

    @property
    def is_single(self) -> bool:
        return self.problem.variables == 1

    def name(self, variable: int) -> str:
        column, names = int(self.scope.variables[variable]), self.problem.labels.variable_names
        return names[column] if names else self.problem.name(column)

    def some(self, variables: Array, name: Callable[[int], str] | None = None) -> str:
        """A few variables by name, and many by where on the grid they lie."""
        event, name = self.problem.event, name or self.name
        if len(variables) <= _LISTED + 1 or (event.is_flat and not event.ordered):
            return _listing(variables, name)
        region = event.region(self.scope.variables[variables])
        seen = len(self.scope.variables)
        count = f"{len(variables)} of {seen} variables"
        if seen < self.problem.variables:
            count += " in a sample"
        where = f", mostly at {region}" if region else ""
        return f"{count}{where}, such as {name(variables[0])}"

    def agreeing(self) -> tuple[Array, str]:
        """The variables that point the way that the symptom does, and a clause that names them."""
        effects = self.symptom.singles.effect[self.culprits]
        found = self.culprits[effects * self.symptom.effect > 0]
        if len(found) in (0, len(self.everything)):
            return self.everything, ""
        return found, f", most clearly for {self.some(found)}"

    def by_side(self, up: str, down: str, listed: Callable[[Array], str]) -> str:
        is_up = self.symptom.singles.effect[self.culprits] > 0
        sides = ((up, self.culprits[is_up]), (down, self.culprits[~is_up]))
        return "; ".join(f"{text} {listed(which)}" for text, which in sides if len(which))

    def in_figures(self, groups: dict[str, Array], higher: bool) -> str:
        """The size of a fault in two groups of periods."""
        if self.symptom.topic is Topic.DEPENDENCE:
            return ""
        alone = self.symptom.over is Over.EACH and len(self.culprits) and not self.is_single
        chosen = self.culprits[:1] if alone else self.everything
        of_spread = self.symptom.topic is Topic.SPREAD
        parts = (Errors.of(self.look, mask).in_spreads() for mask in groups.values())
        there, elsewhere = (_median(sizes[of_spread][chosen]) for sizes in parts)
        if np.isnan(there + elsewhere) or (there > elsewhere) != higher:
            return ""
        whose, (first, second) = f" of {self.name(chosen[0])}" if alone else "", groups
        the = "The" if self.look.uncorrected is None else "Once the above is corrected, the"
        if of_spread:
            return (
                f" {the} errors{whose} are {_number(there)} times as large as expected {first}, "
                f"and {_number(elsewhere)} {second}."
            )
        there_off, elsewhere_off = (
            f"{_number(abs(x))} sd too {'low' if x > 0 else 'high'}" for x in (there, elsewhere)
        )
        return f" {the} forecast{whose} is {there_off} {first}, and {elsewhere_off} {second}."


def bias(case: Case) -> str:
    columns = case.scope.variables
    amounts, spreads = case.sizes.bias.estimate[columns], case.sizes.spread[columns]

    def size(i: int) -> str:
        scaled = f", or {_number(abs(amounts[i]) / spreads[i])} of its sd" if spreads[i] else ""
        return f"by {_number(abs(amounts[i]))}{scaled}"

    if case.is_single:
        return f"The forecast is biased: too {'high' if amounts[0] > 0 else 'low'} {size(0)}."
    if len(case.culprits):

        def listed(which: Array) -> str:
            return case.some(which, lambda i: f"{case.name(i)} ({size(i)})")

        return f"The forecast is biased: {case.by_side('too low for', 'too high for', listed)}."
    if case.symptom.over is Over.PATTERN:
        return "The forecast is biased: too low for some variables, too high for others."
    mean = case.scope.shares @ np.nan_to_num(ratio(amounts, spreads))
    return (
        f"The forecast is biased: on average over the variables it is too "
        f"{'high' if mean > 0 else 'low'} by {_number(abs(mean))} sd."
    )


def spread(case: Case) -> str:
    ratios = case.sizes.spread_ratio.estimate[case.scope.variables]
    narrow = case.symptom.effect > 0
    on_average = not len(case.culprits) and case.symptom.over is Over.AVERAGE
    clearest = case.culprits if len(case.culprits) else np.array([case.symptom.row])
    typical = _median(ratios[case.everything if on_average else clearest])
    text = f"The forecast is too {'narrow' if narrow else 'wide'}"
    if on_average:
        text += " on average over the variables"
    elif not case.is_single:
        lead = " for" if case.symptom.over is Over.EACH else ", most clearly for"
        text += f"{lead} {case.some(clearest)}"
    if typical == 0:
        return f"{text}: its members do not differ at all."
    if not np.isfinite(typical) or (typical < 1) != narrow:
        return f"{text}."
    where = "there " if not (on_average or case.is_single) else ""
    return f"{text}: {where}its spread is {_number(typical)} times that of its errors, bias aside."


def dependence(case: Case) -> str:
    look, symptom, event = case.look, case.symptom, case.problem.event
    (first, second), pairs = look.scope.pairs, correlations.of_pairs(look)

    def against(forecast: float, errors: float) -> str:
        return f"{forecast:.2f}, against {errors:.2f} in its errors"

    def pair(k: int) -> str:
        found = f"{pairs.forecast[k]:.2f} against {pairs.errors[k]:.2f}"
        return f"{case.name(first[k])} with {case.name(second[k])} ({found})"

    side = "low" if symptom.effect > 0 else "high"
    given, wanted = correlations.on_average(look).mean()
    is_general = symptom.over is not Over.EACH and len(case.culprits) > _LISTED
    is_general &= abs(given - wanted) > _NOTABLE_CORRELATION
    on_grid = not event.is_flat or event.ordered
    if on_grid and symptom.over is Over.AVERAGE and symptom.row:
        axis, (ours, theirs) = list(look.scope.neighbours.items())[symptom.row - 1]
        count = len(look.scope.variables)
        along = np.isin(
            first * count + second, np.minimum(ours, theirs) * count + np.maximum(ours, theirs)
        )
        along |= np.isin(first * count + second, ours * count + theirs)
        text = f"too {side} between neighbours along {event.axes[axis].name}"
        text += f" ({against(*pairs.mean(along))})"
    elif len(case.culprits) and not is_general:
        text = case.by_side("too low for", "too high for", lambda which: _listing(which, pair))
    elif symptom.over is Over.PATTERN:
        text = "too low for some pairs of variables, too high for others"
    else:
        text = f"too {side} on average ({against(given, wanted)})"
    text = f"The dependence is wrong: the forecast's correlation is {text}."
    others = 1 / np.sum(look.scope.shares**2) - 1
    sums = max(1 + others * given, 1e-3) / max(1 + others * wanted, 1e-3)
    if len(look.scope.variables) < case.problem.variables or 0.9 < sums < 1.1:
        return text
    width = f"{_number(sums**0.5)} times as wide as it should be"
    return f"{text} That alone makes the variables' sum {width}."


def tails(case: Case) -> str:
    if case.symptom.over is Over.EACH and len(case.culprits) and not case.is_single:
        sides = case.by_side("too light for", "too heavy for", case.some)
        return f"The forecast has the wrong shape: its tails are {sides}."
    weight, often = ("light", "more") if case.symptom.effect > 0 else ("heavy", "less")
    together = "" if case.is_single else "over the variables together, "
    return (
        f"The forecast's tails are too {weight}: {together}very small and very large errors come "
        f"{often} often than it expects."
    )


def skew(case: Case) -> str:
    far, near = ("above", "below") if case.symptom.effect > 0 else ("below", "above")
    return (
        f"The skewness is wrong{case.agreeing()[1]}: outcomes fall far {far} the forecast, or a "
        f"little {near} it, more often than it expects."
    )


def signal(case: Case) -> str:
    (chosen, named), data = case.agreeing(), case.look.data
    own, known = data.own_share, case.scope.known[chosen]
    unit = case.sizes.spread[case.scope.variables[chosen], None]
    error = ratio(data.error[chosen], unit)
    mean = ratio(data.centre[chosen], unit) - error * own / (1 + own)
    mean = (mean - ratio((mean * known).sum(axis=1), known.sum(axis=1))[:, None]) * known
    # The members' mean also moves by its sampling error, which no outcome could follow.
    variance = np.sum(mean**2 - ratio(data.error_sd[chosen], unit) ** 2 * own / (1 + own))
    slope = float(ratio(np.sum(mean * (mean + error)), variance))
    too_little = case.symptom.effect > 0
    text = f"The forecast's mean moves too {'little' if too_little else 'much'}{named}"
    if variance <= 0 or (slope > 1) != too_little:
        return f"{text}."
    return f"{text}: when it moves by 1, the outcome moves by {_number(slope)} on average."


def spread_skill(case: Case) -> str:
    varies, wide = ("little", "larger") if case.symptom.effect > 0 else ("much", "smaller")
    return (
        f"The spread does not track the errors{case.agreeing()[1]}. It varies too {varies}: where "
        f"the forecast is wide, errors are {wide} than it expects, and where it is narrow, the "
        "reverse."
    )


def regime(case: Case) -> str:
    (name, _, groups), *others = case.symptom.conditions
    series = case.symptom.series - case.symptom.series.mean()
    masks = {label: mask[case.scope.periods] for label, mask in groups.items()}
    excess = {
        x: series[mask].sum() / np.sqrt(mask.sum()) for x, mask in masks.items() if mask.any()
    }
    highest, lowest = max(excess, key=excess.__getitem__), min(excess, key=excess.__getitem__)
    assert case.symptom.topic is not None
    text = (
        f"Calibration depends on {name}: {highest} the observations "
        f"{_CHANGES[case.symptom.topic, True]} than {lowest}{case.agreeing()[1]}."
    )
    if highest != lowest:
        text += case.in_figures({x: masks[x] for x in (highest, lowest)}, higher=True)
    if others:
        text += f" It also goes with {' and '.join(x.name for x in others)}."
    return text


def time_varying(case: Case) -> str:
    series, inside = case.symptom.series, case.symptom.stretch
    start, stop = map(case.problem.label, case.scope.periods[inside][[0, -1]])
    higher = bool(series[inside].mean() > series[~inside].mean())
    assert case.symptom.topic is not None
    text = (
        f"Calibration changes over time: from {start} to {stop} the observations "
        f"{_CHANGES[case.symptom.topic, higher]} than in the other periods{case.agreeing()[1]}."
    )
    return text + case.in_figures({"there": inside, "elsewhere": ~inside}, higher)


def clustering(case: Case) -> str:
    horizon, series = case.scope.horizon, case.symptom.series
    assert horizon is not None
    later = "the next period" if horizon == 1 else f"the period {horizon} later"
    if case.symptom.topic is Topic.SPREAD:
        marked, share = series > np.quantile(series, 0.9), "a tenth"
        opening, event = "Surprises cluster", "one of the 10% largest surprises"
    else:
        marked, share = series > np.median(series), "half"
        opening, event = "Errors persist", "an error in the upper half"
    text = f"{opening}{case.agreeing()[1]}, though the forecast could have known the earlier ones."
    caveat = f"That presumes that the horizon is indeed {horizon}."
    again = ratio(np.sum(marked[horizon:] & marked[:-horizon]), np.sum(marked[:-horizon]))
    if again < 1.1 * marked.mean():
        return f"{text} {caveat}"
    return (
        f"{text} After {event}, {later} has another in {again:.0%} of cases, not in {share}. "
        f"{caveat}"
    )


def _median(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _listing(indices: Iterable[int], name: Callable[[int], str]) -> str:
    indices = list(indices)
    shown = len(indices) if len(indices) <= _LISTED + 1 else _LISTED
    items = [name(i) for i in indices[:shown]]
    if len(indices) > shown:
        items.append(f"{len(indices) - shown} more")
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _number(x: float) -> str:
    return f"{x:.2f}" if 0.095 < abs(x) < 10 else f"{x:.0f}" if 10 <= abs(x) < 1e6 else f"{x:.2g}"
