"""What a result means and what to do next, for a reader who knows none of the terms."""

import numpy as np

from jaxcal._diagnosis import Diagnosis
from jaxcal._verdict import PASSED, CalibrationResult

INTRODUCTION = (
    "A forecast is calibrated if what happened looks like just another of its scenarios (members). "
    "This page checks that. It does not ask whether the forecast is sharp, or better than another."
)
SIZES = (
    "Bias is the forecast less the outcome, so below 0 the forecast is too low. The spread ratio "
    "is the forecast's spread over that of its errors: at 0.5 it should be twice as wide."
)
TITLES = {
    "bias": "Biased",
    "too_narrow": "Too narrow",
    "too_wide": "Too wide",
    "dependence": "Wrong dependence",
    "tails": "Wrong tails",
    "skew": "Wrong skewness",
    "signal": "The mean moves wrongly",
    "spread_skill": "The spread does not track the errors",
    "regime": "Depends on conditions",
    "time_varying": "Changes over time",
}
NEXT_STEPS = {
    "bias": "Check units and dates. Then subtract each variable's bias from its members.",
    "too_narrow": "Divide each member's distance from the members' mean by the spread ratio.",
    "too_wide": "Divide each member's distance from the members' mean by the spread ratio.",
    "dependence": "Draw the variables jointly, or reorder the members by past errors' ranks.",
    "tails": "Change the law of the noise, as from a normal to Student's t or back.",
    "skew": "Forecast on another scale, such as logarithms, or use skewed noise.",
    "signal": "Regress the outcomes on the forecast's mean, and use the fitted line as the mean.",
    "spread_skill": "Regress the squared errors on the forecast's variance, and use the fit.",
    "regime": "Correct bias and spread separately for these conditions, or add them to the model.",
    "time_varying": "Look for what changed then. Fit the model to recent periods, or let it adapt.",
}
_AGAINST = {"overconfident": "too_wide", "underconfident": "too_narrow"}


def coverage_in_words(half: float, most: float) -> str:
    return (
        f"The range that should hold 9 outcomes in 10 held {most:.0%} of them, and the range that "
        f"should hold half held {half:.0%}."
    )


def reconciliation(result: CalibrationResult, diagnosis: Diagnosis) -> list[str]:
    """Why verdict and diagnosis differ, if they seem to."""
    kinds = [finding.kind for finding in diagnosis.findings if not finding.follows]
    if result.verdict == PASSED and kinds:
        return [
            "The overall test found nothing, but the diagnosis did. The test sums up all variables "
            "and periods in one score, in which a particular fault can be lost. The findings are "
            "corrected for the number of things examined, so take them seriously."
        ]
    if result.verdict != PASSED and not kinds:
        return [
            "The overall test rejects, but no single fault is clear enough to name. The verdict "
            "stands: the diagnosis examines many things, and so needs stronger evidence for each. "
            "The sizes below show where the forecast is furthest off; start there."
        ]
    if _AGAINST.get(result.verdict) in kinds:
        return [
            f"The verdict is {result.verdict}, yet the spread errs the other way in places. The "
            "verdict weighs variables and periods by the size of their errors, and counts bias "
            "too; the diagnosis takes each on its own scale. Mend the first finding first."
        ]
    if (
        result.verdict != PASSED
        and "too_narrow" not in kinds
        and np.mean(diagnosis.sizes.spread_ratio.high < 1) > 0.5
    ):
        return [
            "The sizes below also show that the forecast is too narrow for most variables. The "
            "diagnosis does not list that, as it needs stronger evidence than an interval does."
        ]
    return [] if kinds else ["No specific fault was found. Small ones need many periods to show."]
