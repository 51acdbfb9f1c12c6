"""Figures of calibration results and power studies. Matplotlib is loaded on the first call."""

from jaxcal.plot._over_time import difference_over_time, evidence, fluctuation_path, pit_over_time
from jaxcal.plot._overview import SIZE, overview
from jaxcal.plot._pit import ecdf_difference, pit_histogram
from jaxcal.plot._power import power_curves
from jaxcal.plot._sizes import sizes
from jaxcal.plot._style import headline
from jaxcal.plot._trend import trend

__all__ = [
    "difference_over_time",
    "ecdf_difference",
    "evidence",
    "fluctuation_path",
    "overview",
    "pit_histogram",
    "pit_over_time",
    "power_curves",
    "sizes",
    "trend",
]
