"""A result whose verdict comes from the sequential test."""

import dataclasses
import math

import numpy as np

from jaxcal._verdict._result import PASSED, CalibrationResult, surprise_of
from jaxcal.series import PAPERS_ESTIMATORS
from jaxcal.stats import persistence, sequential_test


def monitored(result: CalibrationResult, horizon: int) -> CalibrationResult:
    series = result.series
    if result.estimator in PAPERS_ESTIMATORS:
        raise ValueError('The sequential test needs exact ranks. Use estimator="pooled".')
    test = sequential_test(series.pit_lower, upper=series.pit_upper, horizon=horizon)
    verdict = PASSED
    if test.pvalue < result.level:
        # The stretch over which the evidence was gathered.
        peak = int(test.evalues.argmax())
        pits = series.pit[test.evalues[: peak + 1].argmin() : peak + 1]
        lean = surprise_of(result.reduction) * (pits.mean() - 0.5) * math.sqrt(12 * len(pits))
        directions = {1: "overconfident", -1: "underconfident", 0: "miscalibrated"}
        verdict = directions[int(np.sign(lean)) * bool(abs(lean) > 2)]
    # It is exact in any sample, which the fixed tests are not.
    about_size = ("With only", "The periods are so dependent")
    messages = [text for text in result.warnings if not text.startswith(about_size)]
    spaced = [series.pit[k::horizon] for k in range(min(horizon, result.periods // 2))]
    factor = np.mean([persistence(x) for x in spaced])
    if (factor - 1) / (factor + 1) > max(3 / math.sqrt(result.periods), 0.2):
        messages.append(
            f"Periods {horizon} apart are dependent. If those forecasts overlap, an alarm may be "
            "false: raise --horizon to the number of periods that they look ahead."
        )
    return dataclasses.replace(result, sequential=test, verdict=verdict, warnings=tuple(messages))
