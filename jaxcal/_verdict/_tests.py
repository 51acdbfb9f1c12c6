"""Both tests on a series, and the options that they share."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jaxcal._support import Remark, option
from jaxcal._verdict._result import verdict_of
from jaxcal.reductions import recorded
from jaxcal.series import CalibrationSeries, Method
from jaxcal.stats import Hac, MeanResult, check_level, gbt_test, hac_t_test, moments_test

ENTROPY_TESTS = ("moments", "t")


@dataclass(frozen=True)
class Tests:
    hac: Hac
    entropy: str | None
    level: float

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.entropy not in (None, *ENTROPY_TESTS):
            raise ValueError(f'entropy is {self.entropy!r}. Choose "moments" or "t".')

    def entropy_for(self, method: Method) -> str:
        if self.entropy == "moments" and method.estimator.is_papers:
            raise ValueError(
                f"{option(entropy='moments')} needs an exact estimator. Leave it out, or use "
                f"{option(estimator='pooled')}."
            )
        return self.entropy or ("t" if method.estimator.is_papers else "moments")

    def run(
        self,
        series: CalibrationSeries,
        method: Method,
        label: Callable[[int], str],
        varies: Callable[[], object],
    ) -> tuple[dict[str, Any], list[Remark]]:
        """The fields of a result that the tests decide, and their warnings.

        `varies()` says whether the observations differ from period to period.
        """
        infinite, messages = np.flatnonzero(np.isinf(series.difference)), []
        if len(infinite):
            more = f" and in {len(infinite) - 1} more" if len(infinite) > 1 else ""
            text = (
                f"The score is infinite in {label(infinite[0])}{more}: the observation lies "
                "outside the forecast's support. That alone refutes calibration, so the entropy "
                "test has p-value 0. If the observation was rounded onto a bound, such as 0, give "
                "it more digits. If it is sound, widen the forecast's support."
            )
            messages.append(Remark(text, "infinite_score"))
            entropy = MeanResult(math.inf, 0.0, math.inf, math.inf, 0)
        else:
            entropy = self._entropy_test(series, method, varies)
        gbt = gbt_test(series.pit_lower, series.pit_upper, **asdict(self.hac))
        reduction, lags = method.reduction, self.hac.lags
        return {
            "gbt": gbt,
            "entropy": entropy,
            "series": series,
            "periods": len(series.pit),
            "reduction": reduction.name,
            "_traits": recorded(reduction.name, reduction.builtin, reduction.surprise),
            "estimator": method.estimator.name,
            "kernel": self.hac.kernel,
            "lags": None if lags is None else int(lags),
            "prewhiten": bool(self.hac.prewhiten),
            "level": float(self.level),
            "verdict": verdict_of(gbt.pvalue, entropy, series.pit, reduction.surprise, self.level),
        }, messages

    def _entropy_test(
        self, series: CalibrationSeries, method: Method, varies: Callable[[], object]
    ) -> MeanResult:
        difference, null = series.difference, series._background
        constant = np.ptp(difference) <= 1e-12 * np.abs(difference).max()
        # Ranks are constant if the observation is always beyond the members.
        outside = (series.pit_lower == 0) | (series.pit_upper == 1)
        if constant and not (outside.all() and difference[0] and varies()):
            raise ValueError(
                "The difference between realized and expected score is constant, so it cannot be "
                "tested. Check that the periods are not copies of one forecast and observation."
            )
        if null is not None and self.entropy_for(method) == "moments":
            return moments_test(difference, null.null_sd, null.null_skew, self.hac)
        if not constant:
            return hac_t_test(difference, **asdict(self.hac))
        # The variance about the mean is zero, so it is taken about zero, as under the null.
        mean, size = float(difference.mean()), math.sqrt(len(difference) - 1)
        pvalue = math.erfc(size / math.sqrt(2))
        return MeanResult(math.copysign(size, mean), pvalue, mean, abs(mean) / size, 0)
