"""A result whose verdict comes from the sequential test."""

import dataclasses
import math

import numpy as np

from jaxcal._support import Remark, option, option_name
from jaxcal._verdict._result import PASSED, CalibrationResult
from jaxcal.reductions import RECORDED_ESTIMATORS
from jaxcal.stats import persistence, sequential_test


def monitored(result: CalibrationResult, horizon: int) -> CalibrationResult:
    series = result.series
    if RECORDED_ESTIMATORS[result.estimator].is_papers:
        raise ValueError(
            f"The sequential test needs exact ranks. Use {option(estimator='pooled')}."
        )
    test = sequential_test(series.pit_lower, upper=series.pit_upper, horizon=horizon)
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
    about_size = ("few_periods", "lasting_dependence")
    messages = [text for text in result.warnings if text.code not in about_size]
    spaced = [series.pit[k::horizon] for k in range(min(horizon, result.periods // 2))]
    factor = np.mean([persistence(x) for x in spaced])
    if (factor - 1) / (factor + 1) > max(3 / math.sqrt(result.periods), 0.2):
        text = (
            f"Periods {horizon} apart are dependent. If those forecasts overlap, an alarm may be "
            f"false: raise {option_name('horizon')} to the number of periods that they look ahead."
        )
        messages.append(Remark(text, "contradicted_horizon"))
    return dataclasses.replace(result, sequential=test, verdict=verdict, warnings=tuple(messages))
