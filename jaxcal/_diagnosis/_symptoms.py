"""The five families of tests, each reduced to one p-value by Bonferroni's inequality."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jaxcal._diagnosis._contrasts import Contrast, Contrasts
from jaxcal._diagnosis._evidence import (
    Evidence,
    change_evidence,
    locate_change,
    mean_evidence,
    pattern_evidence,
)
from jaxcal._diagnosis._sizes import within
from jaxcal.stats import Array

# too_narrow and too_wide are the two sides of one family.
_FAMILIES = 5
_CLEAR = 0.05
_NO_TESTS = Evidence(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Symptom:
    """The evidence for one kind of fault."""

    kind: str
    topic: str  # "location", "spread", "dependence" or "tails"
    log_p: float  # adjusted for every test that the diagnosis makes
    effect: float  # of the most significant test, signed
    scope: str  # of that test: "single", "average", "pattern" or "joint"
    singles: Evidence  # for each variable, or each pair
    stretch: tuple[int, int] | None = None  # for a change over time
    levels: tuple[float, float] = (0.0, 0.0)  # the mean contrast in the stretch and outside it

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
            best = replace(best, log_p=adjusted, effect=float(effect[log_p.argmin()]), scope=scope)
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
    row = symptom.singles.log_p.argmin() if symptom.scope == "single" else 0
    series = scans[symptom.topic][symptom.scope].value[row]
    stretch = locate_change(series)
    inside = within(stretch, len(series))
    levels = series[inside].mean(), series[~inside].mean()
    return replace(symptom, log_p=best.log_p, stretch=stretch, levels=levels)
