"""The kinds of finding. A new one is a test, a sentence, and a record here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jaxcal._diagnosis import _symptoms as tests
from jaxcal._diagnosis import _wording as words
from jaxcal._diagnosis._conditions import Condition
from jaxcal._diagnosis._look import Look
from jaxcal._diagnosis._sizes import Sizes
from jaxcal._diagnosis._symptoms import Symptom, Topic
from jaxcal.stats import Array, ratio

# The share of the paper's two tests, beside those of the kinds that apply.
PAPERS_SHARE = 28


@dataclass(frozen=True)
class Kind:
    """All that other code knows of a kind of finding.

    Attributes:
        title: A few words for a heading.
        cause: The same within a sentence.
        advice: What its author can do about it.
        share: Of the level. Faults that are common, and costly while still faint, get more.
        test: Its evidence in one look, or None where it cannot apply.
        describe: Its sentence.
        terms: The terms of a correction that mend it. With `given`, one for each topic.
        given: What those terms follow (d, T), if that is not the members.
        mixes: It is mended by mixing the variables.
        sides: Where the table of sizes says that it lies: for each variable, the amount of its
            terms that the table calls for, or NaN. A finding never contradicts the table.
        is_bounded: Its correction goes no further than that, and leaves the rest to other kinds.
        is_shape: It is about what is left once the mean and the spread are right.
        verdict: If it comes first.
        is_about_pairs: Its single tests are of pairs, not of variables.
        is_dated: It names a stretch of periods.
    """

    title: str
    cause: str
    advice: str
    share: float
    test: Callable[[Look, Sequence[Condition]], Symptom | None]
    describe: Callable[[words.Case], str]
    terms: tuple[str, ...] = ()
    given: Callable[[Look, Symptom], Array] | None = None
    mixes: bool = False
    sides: Callable[[Sizes], Array] | None = None
    is_bounded: bool = False
    is_shape: bool = False
    verdict: str = "miscalibrated"
    is_about_pairs: bool = False
    is_dated: bool = False

    def terms_for(self, symptom: Symptom) -> tuple[str, ...]:
        if self.given is None:
            return self.terms
        topics = zip((Topic.LOCATION, Topic.SPREAD), self.terms, strict=True)
        return tuple(term for topic, term in topics if topic is symptom.topic)


def _side_of_bias(sizes: Sizes) -> Array:
    return -ratio(sizes.bias.estimate, np.where(sizes.spread > 0, sizes.spread, 1))


def _side_of_spread(sizes: Sizes, side: int) -> Array:
    with np.errstate(divide="ignore"):
        stretch = -np.log(sizes.spread_ratio.estimate)
    return np.where(stretch * side > 0, np.clip(stretch, -9, 9), np.nan)


def _in_stretch(look: Look, symptom: Symptom) -> Array:
    """1 in the stretch. A fault of most periods, or that the others share, stays out."""
    inside, series = symptom.stretch, symptom.series
    there, elsewhere = series[inside].mean(), series[~inside].mean()
    is_shared = there * elsewhere > there**2 / 3 or inside.mean() > 0.5
    outside = -inside.sum() / (~inside).sum()
    if not is_shared:
        outside = max(elsewhere / there, -1) if there * elsewhere < 0 else 0
    values = np.where(inside, 1, outside)
    return np.broadcast_to(values, look.scope.known.shape)


def _by_condition(look: Look, symptom: Symptom) -> Array:
    """Each variable's own fit to the condition, with a mean square of 1."""
    assert symptom.contrasts is not None
    weights = symptom.conditions[0].weights[:, look.scope.periods]
    weights = weights - weights.mean(axis=-1, keepdims=True)
    fitted = symptom.contrasts[tests.Over.EACH].value @ weights.T @ weights
    return ratio(fitted, fitted.std(axis=-1, keepdims=True))


KINDS = {
    "bias": Kind(
        "Biased",
        "a bias",
        "Check units and dates. Then shift the members, as mend does.",
        share=20,
        test=tests.bias,
        describe=words.bias,
        terms=("usual_shift", "own_shift"),
        sides=_side_of_bias,
    ),
    "too_narrow": Kind(
        "Too narrow",
        "too little spread",
        "Move the members away from their mean, as mend does, or add the noise that they lack.",
        share=12,
        test=partial(tests.spread, side=+1),
        describe=words.spread,
        terms=("stretch",),
        sides=partial(_side_of_spread, side=+1),
        is_bounded=True,
        verdict="overconfident",
    ),
    "too_wide": Kind(
        "Too wide",
        "too much spread",
        "Move the members towards their mean, as mend does.",
        share=8,
        test=partial(tests.spread, side=-1),
        describe=words.spread,
        terms=("stretch",),
        sides=partial(_side_of_spread, side=-1),
        is_bounded=True,
        verdict="underconfident",
    ),
    "dependence": Kind(
        "Wrong dependence",
        "wrong dependence between the variables",
        "Draw the variables jointly, or mix them as mend does. Leave each one's own spread alone.",
        share=12,
        test=tests.dependence,
        describe=words.dependence,
        mixes=True,
        is_about_pairs=True,
    ),
    "tails": Kind(
        "Wrong tails",
        "wrong tails",
        "Change the law of the noise, as from a normal to Student's t, or let mend reshape it.",
        share=6,
        test=tests.tails,
        describe=words.tails,
        terms=("tails",),
        is_shape=True,
    ),
    "skew": Kind(
        "Wrong skewness",
        "wrong skewness",
        "Forecast on another scale, such as logarithms, or let mend reshape the members.",
        share=3,
        test=tests.skew,
        describe=words.skew,
        terms=("skew",),
        is_shape=True,
    ),
    "signal": Kind(
        "The mean moves wrongly",
        "a mean that moves wrongly",
        "Regress the outcomes on the forecast's mean, as mend does.",
        share=4,
        test=tests.signal,
        describe=words.signal,
        terms=("signal",),
    ),
    "spread_skill": Kind(
        "The spread does not track the errors",
        "a spread that does not track the errors",
        "Let the spread vary less, or more, from period to period, as mend does.",
        share=3,
        test=tests.spread_skill,
        describe=words.spread_skill,
        terms=("spread_skill",),
    ),
    "regime": Kind(
        "Depends on conditions",
        "errors that depend on conditions",
        "Add these conditions to the model, or diagnose and mend their periods apart.",
        share=12,
        test=tests.regime,
        describe=words.regime,
        terms=("regime_shift", "regime_stretch"),
        given=_by_condition,
    ),
    "time_varying": Kind(
        "Changes over time",
        "a change over time",
        "Look for what changed then. Fit the model to recent periods, or let it adapt.",
        share=4,
        test=tests.time_varying,
        describe=words.time_varying,
        terms=("passing_shift", "passing_stretch"),
        given=_in_stretch,
        is_dated=True,
    ),
    "clustering": Kind(
        "Surprises cluster",
        "errors that follow earlier ones",
        "Let the forecast react to its recent errors. If they overlap, raise the horizon.",
        share=3,
        test=tests.clustering,
        describe=words.clustering,
    ),
}
