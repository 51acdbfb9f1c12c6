"""The tests for each kind of fault, reduced to one p-value.

Five kinds weight the contrasts of z and z² over time. Signal takes z times the pool's mean, and
spread_skill z² times its log spread, where those vary beyond sampling noise. Regime takes both
times the condition, or the year's sine and cosine. A change is the range of their cumulated
deviations, and clustering their autocorrelation from the horizon on.
"""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from jaxcal._diagnosis._conditions import Condition, past_standardised
from jaxcal._diagnosis._evidence import (
    Evidence,
    change_evidence,
    clustering_evidence,
    locate_change,
    mean_evidence,
    pattern_evidence,
    weighted,
    weighted_evidence,
)
from jaxcal._diagnosis._features import Contrast
from jaxcal._diagnosis._look import Look
from jaxcal._diagnosis._sizes import Errors
from jaxcal.stats import Array, ratio, unit_of

_CLEAR = np.log(0.005)
_NO_TESTS = Evidence(np.empty(0), np.empty(0))


class Over(enum.Enum):
    """What a group of tests is about."""

    EACH = enum.auto()  # each variable, or each pair
    AVERAGE = enum.auto()
    PATTERN = enum.auto()  # faults of either sign
    JOINT = enum.auto()


class Topic(enum.Enum):
    LOCATION = enum.auto()
    SPREAD = enum.auto()
    DEPENDENCE = enum.auto()


def simes(log_p: Array, shares: Array) -> float:
    """One log p-value for several that divide the level by these shares (Simes' rule)."""
    order = np.argsort(log_p)
    return min(float(np.min(log_p[order] - np.log(np.cumsum(shares[order]) / shares.sum()))), 0)


@dataclass(frozen=True)
class Symptom:
    """The evidence for one kind of fault."""

    groups: Mapping[Over, Evidence]  # They divide the level equally, as do the tests of a group.
    share: float = 1.0  # of its kind's level, where it is the clearest of several
    topic: Topic | None = None  # for a fault that depends on something
    contrasts: Mapping[Over, Contrast] | None = None  # those of that topic
    conditions: tuple[Condition, ...] = ()  # for a regime: the clearest, and others that show

    @cached_property
    def _each_group(self) -> dict[Over, float]:
        tested = {over: x.log_p for over, x in self.groups.items() if len(x.log_p)}
        return {over: simes(log_p, np.ones(len(log_p))) for over, log_p in tested.items()}

    @cached_property
    def log_p(self) -> float:
        found = np.array([*self._each_group.values()] or [0.0])
        return min(simes(found, np.ones(len(found))) - np.log(self.share), 0)

    @property
    def over(self) -> Over:
        """The group with the clearest evidence."""
        return min(self._each_group, key=self._each_group.__getitem__)

    @property
    def row(self) -> int:
        """The clearest test within that group."""
        return int(self.groups[self.over].log_p.argmin())

    @property
    def effect(self) -> float:
        return float(self.groups[self.over].effect[self.row])

    @property
    def singles(self) -> Evidence:
        return self.groups.get(Over.EACH, _NO_TESTS)

    @property
    def series(self) -> Array:
        assert self.contrasts is not None
        return self.contrasts[self.over].value[self.row]

    @cached_property
    def stretch(self) -> Array:
        """Marks the periods in which the clearest series differs from the rest."""
        inside = np.zeros(len(self.series), bool)
        inside[slice(*locate_change(self.series))] = True
        return inside

    def culprits(self, level: float) -> Array:
        """The variables or pairs that stand out (Benjamini-Hochberg), clearest first."""
        order = np.argsort(self.singles.log_p, kind="stable")
        bounds = np.log(level * np.arange(1, len(order) + 1) / max(len(order), 1))
        passed = np.flatnonzero(self.singles.log_p[order] <= bounds)
        return order[: passed.max(initial=-1) + 1]

    def agreeing_with(self, sides: Array, shares: Array) -> "Symptom":
        """With only the evidence that these `sides` (d,) bear out. NaN bears out nothing."""
        is_typical = shares @ np.isfinite(sides) > 0.499
        sides = np.nan_to_num(sides)
        wanted = {Over.EACH: sides, Over.AVERAGE: is_typical * (shares @ sides)}
        groups: dict[Over, Evidence] = {
            over: x.where(x.effect * wanted[over] > 0) if over in wanted else x
            for over, x in self.groups.items()
            if over is not Over.JOINT  # Wrong correlations set that test off too.
        }
        return replace(self, groups=groups)


Test = Callable[[Contrast], Evidence]


def _each_and_average(each: Contrast, average: Contrast) -> dict[Over, Contrast]:
    return {Over.EACH: each} | ({Over.AVERAGE: average} if len(each.value) > 1 else {})


def _tested(test: Test, contrasts: Mapping[Over, Contrast]) -> dict[Over, Evidence]:
    return {over: test(contrast) for over, contrast in contrasts.items()}


def _of_means(look: Look, each: Contrast, average: Contrast, linear: bool) -> dict[Over, Evidence]:
    test = partial(mean_evidence, dependence=look.dependence, linear=linear)
    return _tested(test, _each_and_average(each, average))


def _with_pattern(look: Look, each: Contrast, average: Contrast, linear: bool) -> Symptom:
    groups = _of_means(look, each, average, linear)
    if len(each.value) > 16:  # Among fewer, the single tests find it first.
        groups[Over.PATTERN] = pattern_evidence(each, look.dependence, linear=linear)
    return Symptom(groups)


def bias(look: Look, _: Sequence[Condition]) -> Symptom:
    symptom = _with_pattern(look, look.data.location, look.data.mean_location, linear=True)
    if look.uncorrected is None:
        return symptom
    # Skewed errors can hide a bias from z, which is bounded. Once the forecast is rejected, the
    # errors themselves may tell, though their test is not exact.
    errors = Errors.of(look)
    plain = Contrast(errors.error, errors.expected**2, np.zeros_like(errors.error))
    found = mean_evidence(plain, look.dependence, linear=True)
    is_clearer = found.log_p + np.log(10) < symptom.singles.log_p
    singles = Evidence(*np.where(is_clearer, found, symptom.singles))
    return replace(symptom, groups={**symptom.groups, Over.EACH: singles})


def spread(look: Look, _: Sequence[Condition], side: int) -> Symptom:
    contrasts = _each_and_average(look.data.spread, look.data.mean_spread)
    if len(look.scope.variables) > 1:
        contrasts[Over.JOINT] = look.data.log_spread
    return Symptom(
        _tested(partial(mean_evidence, dependence=look.dependence, side=side), contrasts)
    )


def dependence(look: Look, _: Sequence[Condition]) -> Symptom | None:
    if len(look.scope.variables) == 1:
        return None
    symptom = _with_pattern(look, look.data.pair, look.data.mean_pair, linear=False)
    if not len(look.data.pair.value):
        return Symptom({Over.AVERAGE: mean_evidence(look.data.mean_pair, look.dependence)})
    return symptom


def tails(look: Look, _: Sequence[Condition]) -> Symptom:
    groups = _of_means(look, look.data.tail, look.data.mean_tail, linear=False)
    if len(look.scope.variables) > 1:
        groups[Over.JOINT] = mean_evidence(look.data.joint_tail, look.dependence)
    return Symptom(groups)


def skew(look: Look, _: Sequence[Condition]) -> Symptom:
    return Symptom(_of_means(look, look.data.skew, look.data.mean_skew, linear=False))


def _varies(x: Array, noise: Array, known: Array) -> Array:
    """Marks the variables whose `x` moves by more than its sampling `noise`."""
    mean = ratio(np.sum(x * known, axis=-1), known.sum(axis=-1))[:, None]
    return np.sum(known * (x - mean) ** 2, axis=-1) > 1.5 * np.sum(known * noise, axis=-1)


def _where(varies: Array, look: Look, contrast: Contrast, linear: bool) -> Symptom:
    shares = look.scope.shares[None]
    value, variance, third = weighted(contrast, varies[:, None])
    # The variables' dependence is not known here, so the sample's variance must do.
    average = Contrast(shares @ value, shares**2 @ variance, 0 * third[:1])
    return Symptom(_of_means(look, Contrast(value, variance, third), average, linear))


def signal(look: Look, _: Sequence[Condition]) -> Symptom | None:
    """Does the error go with the forecast's mean?"""
    data, given = look.data, look.uncorrected or look.data
    # Narrowed members keep the sampling noise of their mean, which would now pass for a signal.
    scale = unit_of(given.width)
    noise = (given.width / scale) ** 2 * given.own_share
    if not (varies := _varies(given.centre / scale, noise, given.width > 0)).any():
        return None
    weight, unit = past_standardised(data.centre, look.scope.known)
    # Each point is weighted by the mean of the others, or a wrong spread would show here too.
    pull = np.minimum(ratio(data.own_share * data.width, unit), 1)
    value = weight * data.location.value - pull * data.spread.value
    variance = weight**2 * data.location.variance + pull**2 * data.spread.variance
    return _where(varies, look, Contrast(value, variance, np.zeros_like(value)), linear=True)


def _logs(x: Array) -> Array:
    return np.log(np.where(x > 0, x, 1))


def spread_skill(look: Look, _: Sequence[Condition]) -> Symptom | None:
    """Does the size of the error, in units of the forecast's spread, go with that spread?"""
    data, given = look.data, look.uncorrected or look.data
    width, own = _logs(given.width), given.own_share
    varies = _varies(width, given.spread.variance * own / 4, given.width > 0)
    if varies.any():
        # Where outcomes lie far off, they alone make the pool's width vary.
        varies &= _varies(_logs(given.error_sd), own / (2 - 2 * own), given.width > 0)
    if not varies.any():
        return None
    weight = past_standardised(_logs(data.width), data.width > 0)[0]
    return _where(varies, look, weighted(data.spread, weight), linear=False)


def _topics(look: Look) -> dict[Topic, dict[Over, Contrast]]:
    return {
        Topic.LOCATION: _each_and_average(look.data.location, look.data.mean_location),
        Topic.SPREAD: _each_and_average(look.data.spread, look.data.log_spread),
    }


def _clearest(symptoms: Sequence[Symptom]) -> Symptom:
    return replace(min(symptoms, key=lambda symptom: symptom.log_p), share=1 / len(symptoms))


def regime(look: Look, conditions: Sequence[Condition]) -> Symptom | None:
    symptoms = []
    for condition in conditions:
        for topic, contrasts in _topics(look).items():
            test = partial(
                weighted_evidence,
                weights=condition.weights[:, look.scope.periods],
                dependence=look.dependence,
                linear=topic is Topic.LOCATION,
            )
            symptoms.append(Symptom(_tested(test, contrasts), 1, topic, contrasts, (condition,)))
    if not symptoms:
        return None
    best = _clearest(symptoms)
    clear = (symptom.conditions[0] for symptom in symptoms if symptom.log_p < _CLEAR)
    named = {condition.name: condition for condition in (*best.conditions, *clear)}
    return replace(best, conditions=tuple(named.values()))


def time_varying(look: Look, _: Sequence[Condition]) -> Symptom:
    topics, symptoms = _topics(look), []
    if len(look.scope.variables) > 1:
        topics[Topic.DEPENDENCE] = {Over.AVERAGE: Contrast(*(x[:1] for x in look.data.mean_pair))}
    for topic, contrasts in topics.items():
        test = partial(
            change_evidence,
            errors=look.data.rank_errors,
            horizon=look.scope.horizon,
            linear=topic is Topic.LOCATION,
        )
        symptoms.append(Symptom(_tested(test, contrasts), 1, topic, contrasts))
    best = _clearest(symptoms)
    # A passing bias also looks like a passing change of spread, and may show more clearly so.
    first = symptoms[0]
    if first.log_p < _CLEAR and first.effect > best.effect / 2:
        return replace(first, share=best.share)
    return best


def clustering(look: Look, _: Sequence[Condition]) -> Symptom | None:
    """With the horizon known, periods that far apart are independent."""
    horizon = look.scope.horizon
    if horizon is None or len(look.scope.periods) < 10 * horizon + 10:
        return None
    test = partial(clustering_evidence, dependence=look.dependence)
    topics = _topics(look).items()
    return _clearest([Symptom(_tested(test, x), 1, topic, x) for topic, x in topics])
