"""Both tests on a series, and the options that they share."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from jaxcal._checks import Size, cautions
from jaxcal._support import Labels, Remark, option, option_name
from jaxcal._verdict._reliance import reliance
from jaxcal._verdict._result import verdict_of
from jaxcal.reductions import Estimator, recorded
from jaxcal.series import CalibrationSeries, Method
from jaxcal.stats import (
    Hac,
    MeanResult,
    Scored,
    Tested,
    check_horizon,
    check_level,
    default_tests,
    gbt_test,
    hac_t_test,
    moments_test,
)

_FORMS = {"gbt": ("legendre", "knueppel"), "entropy": ("moments", "t")}
_NO_KERNEL = Hac()  # No option of Knüppel's test was given.


def scored(series: CalibrationSeries) -> Scored:
    """An infinite score refutes a forecast by itself, and is left out here."""
    known = series._background
    assert known is not None
    finite = np.isfinite(series.difference) & np.isfinite(known.null_sd + known.null_skew)
    moments = (np.where(finite, x, 0) for x in (series.difference, known.null_sd, known.null_skew))
    difference, sd, skew = moments
    return Scored(series.pit_lower, series.pit_upper, difference, sd, skew, known.errors)


@dataclass(frozen=True)
class Tests:
    """The options of `calibration_test` that decide how a series is tested."""

    level: float = 0.05
    horizon: int | None = None
    hac: Hac = field(default_factory=Hac)
    gbt: str | None = None
    entropy: str | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_horizon(self.horizon)
        for name, (default, papers) in _FORMS.items():
            if (given := getattr(self, name)) not in (None, default, papers):
                raise ValueError(f'{name} is {given!r}. Choose "{default}" or "{papers}".')
        if self.gbt == "legendre" and self.hac != _NO_KERNEL:
            raise ValueError(
                f"{option(gbt='legendre')} takes no kernel, lags or prewhiten, which belong to "
                f"Knüppel's test. Give the {option_name('horizon')} instead."
            )

    def forms(self, estimator: Estimator) -> tuple[str, str]:
        """Which GBT test and which entropy test apply."""
        if not estimator.is_papers:
            usual = "legendre" if self.hac == _NO_KERNEL else "knueppel"
            return self.gbt or usual, self.entropy or "moments"
        for name, (default, _) in _FORMS.items():
            if getattr(self, name) == default:
                raise ValueError(
                    f"{option(**{name: default})} needs an exact estimator. Leave it out, or use "
                    f"{option(estimator='pooled')}."
                )
        return "knueppel", "t"

    def uses_horizon(self, estimator: Estimator) -> bool:
        gbt, entropy = self.forms(estimator)
        return gbt == "legendre" or (entropy == "moments" and self.hac == _NO_KERNEL)

    def cautions(
        self, series: CalibrationSeries, size: Size, method: Method, tied: np.ndarray
    ) -> list[Remark]:
        gbt, entropy = self.forms(method.estimator)
        found = cautions(
            series,
            size,
            method,
            tied,
            by_t_test=entropy == "t",
            by_hac=gbt == "knueppel" or entropy == "t",
            knows_horizon=self.horizon is not None,
        )
        return list(found)

    def with_horizon_of(self, labels: Labels, estimator: Estimator) -> tuple["Tests", list[Remark]]:
        """With the horizon that the labels imply, unless one was given; and a note on that."""
        if self.horizon is None and labels.horizon is not None:
            text = (
                f"The horizon was taken to be {labels.horizon}, from {labels.horizon_source}. If "
                f"outcomes become known later than that, give {option_name('horizon')}."
            )
            notes = [Remark(text, "inferred_horizon")] if self.uses_horizon(estimator) else []
            return replace(self, horizon=labels.horizon), notes
        if self.horizon is not None and not self.uses_horizon(estimator):
            text = "The horizon plays no part in these tests, whose kernel allows for dependence."
            return self, [Remark(text, "unused_horizon")]
        return self, []

    def run(
        self,
        series: CalibrationSeries,
        method: Method,
        label: Callable[[int], str],
        varies: Callable[[], object],
        usual: Tested | None = None,
    ) -> tuple[dict[str, Any], list[Remark]]:
        """The fields of a result that the tests decide, and their warnings.

        `varies()` says whether the observations differ from period to period. `usual` are
        the default tests of the series, if they are known already.
        """
        gbt_form, entropy_form = self.forms(method.estimator)
        infinite, messages = np.flatnonzero(np.isinf(series.difference)), []
        constant = not len(infinite) and _is_constant(series, varies)
        if usual is None and self.uses_horizon(method.estimator):
            usual = default_tests(scored(series), self.horizon)
        if usual and gbt_form == "legendre":
            gbt = usual.gbt
        else:
            gbt = gbt_test(series.pit_lower, series.pit_upper, **asdict(self.hac))
        if len(infinite):
            messages.append(_outside_the_support(infinite, label))
            entropy = MeanResult(math.inf, 0.0, math.inf, math.inf, 0)
        elif entropy_form == "t":
            entropy = _t_test(series.difference, self.hac, constant)
        elif usual:
            entropy = usual.entropy
        else:
            entropy = moments_test(*scored(series)[2:5], self.hac)
        if usual and (gbt, entropy) == (usual.gbt, usual.entropy):
            messages += reliance(
                lambda: scored(series), len(series.pit), usual, self.horizon, self.level
            )
        reduction, lags = method.reduction, self.hac.lags
        return {
            "gbt": gbt,
            "entropy": entropy,
            "gbt_test": gbt_form,
            "entropy_test": entropy_form,
            "series": series,
            "periods": len(series.pit),
            "reduction": reduction.name,
            "_traits": recorded(reduction.name, reduction.builtin, reduction.surprise),
            "estimator": method.estimator.name,
            "horizon": None if self.horizon is None else int(self.horizon),
            "kernel": self.hac.kernel,
            "lags": None if lags is None else int(lags),
            "prewhiten": bool(self.hac.prewhiten),
            "level": float(self.level),
            "verdict": verdict_of(gbt.pvalue, entropy, series.pit, reduction.surprise, self.level),
        }, messages


def _is_constant(series: CalibrationSeries, varies: Callable[[], object]) -> bool:
    """Whether the differences are constant for a reason. Without one, that is an error."""
    difference = series.difference
    constant = bool(np.ptp(difference) <= 1e-12 * np.abs(difference).max())
    # Ranks are constant if the observation is always beyond the members.
    outside = (series.pit_lower == 0) | (series.pit_upper == 1)
    if constant and not (outside.all() and difference[0] and varies()):
        raise ValueError(
            "The difference between realized and expected score is constant, so it cannot be "
            "tested. Check that the periods are not copies of one forecast and observation."
        )
    return constant


def _t_test(difference: np.ndarray, hac: Hac, constant: bool) -> MeanResult:
    if not constant:
        return hac_t_test(difference, **asdict(hac))
    # The variance about the mean is zero, so it is taken about zero, as under the null.
    mean, size = float(difference.mean()), math.sqrt(len(difference) - 1)
    pvalue = math.erfc(size / math.sqrt(2))
    return MeanResult(math.copysign(size, mean), pvalue, mean, abs(mean) / size, 0)


def _outside_the_support(periods: np.ndarray, label: Callable[[int], str]) -> Remark:
    more = f" and in {len(periods) - 1} more" if len(periods) > 1 else ""
    return Remark(
        f"The score is infinite in {label(periods[0])}{more}: the observation lies outside the "
        "forecast's support. That alone refutes calibration, so the entropy test has p-value 0. "
        "If the observation was rounded onto a bound, such as 0, give it more digits. If it is "
        "sound, widen the forecast's support.",
        "infinite_score",
    )
