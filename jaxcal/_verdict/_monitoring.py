"""A result whose verdict comes from the sequential test."""

import dataclasses
import math

from jaxcal._support import option
from jaxcal._verdict._result import PASSED, CalibrationResult
from jaxcal.reductions import RECORDED_ESTIMATORS
from jaxcal.stats import dependent_beyond, sequential_evidence


def monitored(result: CalibrationResult) -> CalibrationResult:
    series, horizon = result.series, result.horizon or 1
    if RECORDED_ESTIMATORS[result.estimator].is_papers:
        raise ValueError(
            f"The sequential test needs exact ranks. Use {option(estimator='pooled')}."
        )
    test = sequential_evidence(series.pit_lower, series.pit_upper, horizon)
    verdict = PASSED
    if test.pvalue < result.level:
        # The stretch over which the evidence was gathered.
        peak = int(test.evalues.argmax())
        pits = series.pit[test.evalues[: peak + 1].argmin() : peak + 1]
        lean = result._traits.surprise * (pits.mean() - 0.5) * math.sqrt(12 * len(pits))
        verdict = "miscalibrated"
        if abs(lean) > 2:
            verdict = "overconfident" if lean > 0 else "underconfident"
    # It is exact in any sample, which the fixed tests are not.
    of_fixed_tests = (
        "few_periods",
        "lasting_dependence",
        "drift_or_dependence",
        "contradicted_horizon",
    )
    messages = [text for text in result.warnings if text.code not in of_fixed_tests]
    messages += dependent_beyond(series.pit_lower, series.pit_upper, horizon)
    return dataclasses.replace(
        result, sequential=test, horizon=horizon, verdict=verdict, warnings=tuple(messages)
    )
