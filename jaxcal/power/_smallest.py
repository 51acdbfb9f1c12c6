"""How large a fault must be for a given sample to show it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._support import Table, progress_bar
from jaxcal.power._engine import run

_STANDARD_ERRORS = 1.96
_HALVINGS, _LEAST_AMOUNT = 8, 0.002


class _Fault(NamedTuple):
    """Each is a function of an amount, from 0 for no fault, and of the forecast's correlation."""

    size: Callable[[float, float], float]
    truth: Callable[[float], dict[str, float]]  # for a size
    most: float  # amount
    words: str


_FAULTS = {
    "bias": _Fault(lambda x, _: x, lambda x: {"mean": x}, 10, "a bias of {} sd in every variable"),
    "too_narrow": _Fault(
        lambda x, _: math.exp(-x), lambda x: {"variance": x**-2}, 4, "a spread ratio of {}"
    ),
    "too_wide": _Fault(
        lambda x, _: math.exp(x), lambda x: {"variance": x**-2}, 4, "a spread ratio of {}"
    ),
    "correlation": _Fault(
        lambda x, given: min(1 - (1 - given) * math.exp(-x), 0.999),
        lambda x: {"correlation": x},
        5,
        "a true correlation of {}",
    ),
}


@dataclass(frozen=True)
class SmallestFault:
    """The result of `smallest_fault`.

    Attributes:
        fault: Its kind.
        size: The fault that is found with the stated `power`, or None if none of its kind is.
        low: With `high`, it bounds the Monte Carlo error of `size` with about 95% confidence.
    """

    fault: str
    size: float | None
    low: float | None
    high: float | None
    power: float
    test: str

    def __str__(self) -> str:
        found = f"With {100 * self.power:g}% power, {self.test} finds"
        if self.size is None:
            return f"{found} no fault of the kind {self.fault!r} in such a sample, however large."
        ends = " to ".join("any" if x is None else f"{x:.3g}" for x in (self.low, self.high))
        return f"{found} {_FAULTS[self.fault].words.format(f'{self.size:.3g}')} ({ends})."


def smallest_fault(
    fault: str,
    *,
    periods: int,
    members: int,
    variables: int,
    power: float = 0.8,
    correlation: float = 0.0,
    test: str = "energy_verdict",
    level: float = 0.05,
    replications: int = 1000,
    seed: int = 0,
    progress: bool = True,
) -> SmallestFault:
    """Find the smallest fault that a test rejects with probability `power` in such a sample.

    The forecast is an ensemble from a normal law, and the periods are independent.

    Args:
        fault: "bias", in standard deviations and alike in every variable; "too_narrow" or
            "too_wide", as the forecast's spread over the true one; or "correlation", as the true
            one, which is higher than the forecast's.
        periods: T.
        members: J.
        variables: d.
        power: The chance of a rejection that is asked for.
        correlation: The forecast's, between any two variables.
        test: As in a study's `tests`. The default is the verdict of `calibration_test`.
        level: Of the test.
        replications: For each of the nine sizes that the search tries.
        seed: Of the simulation.
        progress: Show a progress bar, once the work has proved long.
    """
    given = Table({"fault": fault, "power": power, "level": level, "correlation": correlation})
    kind = _FAULTS[given.text("fault", choices=_FAULTS)]
    power = given.number("power", above=given.number("level", above=0, below=1), below=1)
    correlation = given.number("correlation", above=-1, below=0.999)
    if fault == "correlation" and variables == 1:
        raise ValueError("One variable has no correlation. Give variables=2 or more.")
    forecast = {"family": "normal", "correlation": correlation}
    study = {"seed": seed, "replications": replications, "level": level, "tests": [test]}
    study |= {"periods": [periods], "members": [members], "dimensions": [variables]}

    def rate(amount: float) -> float:
        # Under one name, all sizes meet the same random numbers, and so lie on a smooth curve.
        truth = forecast | kind.truth(kind.size(amount, correlation))
        design = {"name": fault, "truth": truth, "forecast": forecast}
        return run(study, designs=[design], progress=False).rows[0].rate or 0

    low, high = _LEAST_AMOUNT, kind.most
    rates = {0.0: float(level), high: rate(high)}
    if rates[high] < power:
        return SmallestFault(fault, None, None, None, power, test)
    with progress_bar(_HALVINGS, "sizes", show=progress) as bar:
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            rates[middle] = rate(middle)
            low, high = (middle, high) if rates[middle] < power else (low, middle)
            bar.update()
    amounts, found = np.array(sorted(rates.items())).T
    # On the probit scale, power is close to linear in the fault.
    probits = special.ndtri(np.maximum.accumulate(found).clip(1e-4, 1 - 1e-4))

    def size_for(target: float) -> float | None:
        if target > found.max():
            return None
        return kind.size(float(np.interp(special.ndtri(target), probits, amounts)), correlation)

    margin = _STANDARD_ERRORS * math.sqrt(power * (1 - power) / replications)
    ends = size_for(max(power - margin, level)), size_for(power + margin)
    ends = ends[::-1] if kind.size(1, correlation) < kind.size(0, correlation) else ends
    return SmallestFault(fault, size_for(power), *ends, power, test)
