"""What the page explains, for a reader who knows none of the terms."""

from jaxcal._diagnosis import KINDS, Diagnosis
from jaxcal._verdict import PASSED, CalibrationResult

INTRODUCTION = (
    "A forecast is calibrated if what happened looks like just another of its scenarios (members). "
    "This page checks that. It does not ask whether the forecast is sharp, or better than another."
)
OF_QUANTILES = (
    "Quantiles are calibrated if outcomes fall below each as often as its level says. This page "
    "checks that. It does not ask whether the forecast is sharp, or better than another."
)
_FOR_QUANTILES = {
    "bias": "Check units and dates. Then shift the quantiles.",
    "too_narrow": "Move the quantiles away from their median.",
    "too_wide": "Move the quantiles towards their median.",
    "tails": "Change the law of the noise, as from a normal to Student's t.",
    "skew": "Forecast on another scale, such as logarithms.",
}
COSTS = (
    "The score measures how far the forecast is from what happened. A fault's cost is the share "
    "of it that a correction removes, on these periods and after any earlier correction."
)
MEND = (
    "In Python, diagnosis.mend(forecast) corrects later forecasts. Judge it on periods that the "
    "diagnosis has not seen."
)
SIZES = (
    "Bias is the forecast less the outcome, so below 0 the forecast is too low. The spread ratio "
    "is the forecast's spread over that of its errors: at 0.5 it should be twice as wide."
)
MONITORED = (
    "The verdict is that of the sequential test, which stays valid however often it is run. The "
    "diagnosis does not, so read it as a hint."
)


def next_step(kind: str, of_quantiles: bool) -> str:
    return _FOR_QUANTILES[kind] if of_quantiles else KINDS[kind].advice


def place_of_the_tests(result: CalibrationResult, diagnosis: Diagnosis) -> str:
    """How the two tests of the score bear on the diagnosis' verdict."""
    if result.verdict == PASSED and diagnosis.findings:
        return (
            "These two tests alone do not show the fault: they sum up all variables in one score, "
            "in which it can be lost. The verdict also counts tests for each kind of fault."
        )
    if result.verdict != PASSED and not diagnosis.findings:
        return (
            "These two tests alone would reject, but the verdict counts many tests and so asks "
            "more of each. Look again when there are more periods."
        )
    return "The verdict counts tests of the score, such as these, and tests for each kind of fault."
