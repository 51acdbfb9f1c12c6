"""The families of tests, each reduced to one p-value by Bonferroni's inequality."""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from jaxcal._diagnosis._conditions import Condition, past_standardised
from jaxcal._diagnosis._contrasts import Contrast, Contrasts
from jaxcal._diagnosis._corrections import within
from jaxcal._diagnosis._evidence import (
    Evidence,
    change_evidence,
    locate_change,
    mean_evidence,
    pattern_evidence,
    weighted_evidence,
)
from jaxcal.stats import Array, ratio, unit_of

# too_narrow and too_wide are the two sides of one family.
# Regimes count as two: one of bias, and one of spread.
_FAMILIES = 10
_CLEAR = 0.05
_NO_TESTS = Evidence(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Symptom:
    """The evidence for one kind of fault."""

    kind: str
    topic: str  # "location", "spread", "dependence", "shape" or "tails"
    log_p: float  # adjusted for every test that the diagnosis makes
    effect: float  # of the most significant test, signed
    scope: str  # of that test: "single", "average", "pattern" or "joint"
    singles: Evidence  # for each variable, or each pair
    stretch: tuple[int, int] | None = None  # for a change over time
    levels: tuple[float, float] = (0.0, 0.0)  # the mean contrast in the stretch and outside it
    row: int = 0  # of the most significant test, within its scope
    conditions: tuple[Condition, ...] = ()  # for a regime: the clearest, and others that show

    def culprits(self, level: float) -> Array:
        """The variables or pairs that stand out (Benjamini-Hochberg), clearest first."""
        order = np.argsort(self.singles.log_p, kind="stable")
        bounds = np.log(level / _FAMILIES * np.arange(1, len(order) + 1) / max(len(order), 1))
        passed = np.flatnonzero(self.singles.log_p[order] <= bounds)
        return order[: passed.max(initial=-1) + 1]


def _strongest(kind: str, topic: str, groups: dict[str, Evidence], share: float = 1) -> Symptom:
    """The groups divide `share` of their family's level equally, as do the tests of a group."""
    best = Symptom(kind, topic, 0.0, 0.0, "single", groups.get("single", _NO_TESTS))
    groups = {scope: group for scope, group in groups.items() if len(group.log_p)}
    for scope, (log_p, effect) in groups.items():
        adjusted = float(log_p.min() + np.log(_FAMILIES * len(groups) * len(log_p) / share))
        if adjusted < best.log_p:
            row = int(log_p.argmin())
            best = replace(best, log_p=adjusted, effect=float(effect[row]), scope=scope, row=row)
    return best


def _groups(
    test: Callable[[Contrast], Evidence], single: Contrast, average: Contrast, pattern: bool = False
) -> dict[str, Evidence]:
    groups = {"single": test(single)}
    if len(single.value) > 1:
        groups["average"] = test(average)
        if pattern:
            groups["pattern"] = pattern_evidence(single)
    return groups


def bias(data: Contrasts) -> Symptom:
    groups = _groups(mean_evidence, data.location, data.mean_location, pattern=True)
    return _strongest("bias", "location", groups)


def too_narrow(data: Contrasts) -> Symptom:
    groups = _groups(lambda x: mean_evidence(x).toward(+1), data.spread, data.mean_spread)
    return _strongest("too_narrow", "spread", groups)


def too_wide(data: Contrasts) -> Symptom:
    groups = _groups(lambda x: mean_evidence(x).toward(-1), data.spread, data.mean_spread)
    return _strongest("too_wide", "spread", groups)


def dependence(data: Contrasts) -> Symptom:
    groups = _groups(mean_evidence, data.pair, data.mean_pair, pattern=True)
    return _strongest("dependence", "dependence", groups)


def tails(data: Contrasts) -> Symptom:
    groups = _groups(mean_evidence, data.tail, data.mean_tail)
    return _strongest("tails", "tails", groups | {"joint": mean_evidence(data.joint_tail)})


def marginal_tails(data: Contrasts) -> Symptom:
    """Without the joint test, which wrong correlations also set off."""
    return _strongest("tails", "tails", _groups(mean_evidence, data.tail, data.mean_tail))


def skew(data: Contrasts) -> Symptom:
    return _strongest("skew", "shape", _groups(mean_evidence, data.skew, data.mean_skew))


def _where_it_varies(
    data: Contrasts, x: Array, noise: Array, contrast: Contrast
) -> dict[str, Evidence]:
    """The tests of `contrast`, in the variables whose `x` moves by more than sampling `noise`."""
    known = data.width > 0
    mean = ratio(np.sum(x * known, axis=-1), known.sum(axis=-1))[:, None]
    varies = np.sum(known * (x - mean) ** 2, axis=-1) > 1.5 * np.sum(known * noise, axis=-1)
    value, variance = (part * varies[:, None] for part in contrast)
    average = Contrast(data.variable_shares @ value, data.variable_shares**2 @ variance)
    return _groups(mean_evidence, Contrast(value, variance), average)


def signal(data: Contrasts) -> Symptom:
    """Does the error go with the forecast's mean?"""
    weight, unit = past_standardised(data.centre, data.known)
    # Each point is weighted by the mean of the others, or a wrong spread would show here too.
    pull = np.minimum(ratio(data.own_share * data.width, unit), 1)
    value = weight * data.location.value - pull * data.spread.value
    variance = weight**2 * data.location.variance + pull**2 * data.spread.variance
    scale = unit_of(data.width)
    noise = (data.width / scale) ** 2 * data.own_share
    groups = _where_it_varies(data, data.centre / scale, noise, Contrast(value, variance))
    return _strongest("signal", "shape", groups)


def spread_skill(data: Contrasts) -> Symptom:
    """Does the size of the error, in units of the forecast's spread, go with that spread?"""
    log_width = np.log(np.where(data.width > 0, data.width, 1))
    weight, _ = past_standardised(log_width, data.width > 0)
    contrast = Contrast(weight * data.spread.value, weight**2 * data.spread.variance)
    noise = data.spread.variance * data.own_share / 4
    return _strongest("spread_skill", "shape", _where_it_varies(data, log_width, noise, contrast))


def series_of(data: Contrasts, symptom: Symptom) -> Array:
    """The contrast in which a symptom of location or spread shows most clearly."""
    prefix = "" if symptom.scope == "single" else "mean_"
    return getattr(data, prefix + symptom.topic).value[symptom.row]


def explained(series: Array, regressors: Array) -> float:
    regressors = regressors - regressors.mean(axis=-1, keepdims=True)
    fitted = np.linalg.lstsq(regressors.T, series - series.mean(), rcond=None)[0] @ regressors
    return float(ratio(np.sum(fitted**2), series.var()))


def regime(data: Contrasts, conditions: Sequence[Condition]) -> Symptom:
    topics = {
        "location": (data.location, data.mean_location),
        "spread": (data.spread, data.log_spread),
    }
    symptoms = [Symptom("regime", "location", 0.0, 0.0, "single", _NO_TESTS)]
    for condition, (topic, contrasts) in itertools.product(conditions, topics.items()):
        test = functools.partial(weighted_evidence, weights=condition.weights)
        share = 1 / len(conditions)
        found = _strongest("regime", topic, _groups(test, *contrasts), share)
        symptoms.append(replace(found, conditions=(condition,)))
    best, *others = sorted(symptoms, key=lambda symptom: symptom.log_p)
    clear = {x.name: x for s in (best, *others) if s.log_p < np.log(_CLEAR) for x in s.conditions}
    return replace(best, conditions=tuple(clear.values()) or best.conditions)


def time_varying(data: Contrasts) -> Symptom:
    scans = {
        "location": {"single": data.location, "average": data.mean_location},
        "spread": {"single": data.spread, "average": data.mean_spread},
        "dependence": {"average": Contrast(*(x[:1] for x in data.mean_pair))},
    }
    if len(data.location.value) == 1:
        scans = {topic: {"single": scans[topic]["single"]} for topic in ("location", "spread")}
    count = sum(map(len, scans.values()))
    symptoms = [
        _strongest(
            "time_varying",
            topic,
            {scope: change_evidence(contrast) for scope, contrast in contrasts.items()},
            share=len(contrasts) / count,
        )
        for topic, contrasts in scans.items()
    ]
    best = min(symptoms, key=lambda symptom: symptom.log_p)
    if best.log_p == 0:
        return best
    # A passing bias also looks like a passing change of spread, and may show more clearly so.
    clear = max(np.log(_CLEAR), best.log_p)
    symptom = next(s for s in symptoms if s.log_p <= clear and s.effect > best.effect / 2)
    series = scans[symptom.topic][symptom.scope].value[symptom.row]
    stretch = locate_change(series)
    inside = within(stretch, len(series))
    levels = series[inside].mean(), series[~inside].mean()
    return replace(symptom, log_p=best.log_p, stretch=stretch, levels=levels)
