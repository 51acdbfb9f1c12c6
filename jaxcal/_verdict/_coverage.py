"""How often the outcome fell in the forecast's central regions, as far as that can be told."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcal.series import CalibrationSeries
from jaxcal.stats import share_below

_SHARES = (0.5, 0.9)
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Coverage:
    """A region holds the least surprising scores or, if none is surprising, the middle ones."""

    series: CalibrationSeries
    surprise: int

    def _edges(self, share: float) -> tuple[float, float]:
        start = (1 - self.surprise) / 2 * (1 - share)
        return start, start + share

    @property
    def _step(self) -> float:
        """The width of one rank."""
        return float(np.min(self.series.pit_upper - self.series.pit_lower))

    def held(self, share: float) -> float:
        """NaN if ties leave open, in most periods, whether the region held the outcome."""
        lower, upper, step = self.series.pit_lower, self.series.pit_upper, self._step
        start, stop = self._edges(share)
        tied = upper - lower > min(1.5 * step, 0.5)
        straddles = ((lower < start) & (start < upper)) | ((lower < stop) & (stop < upper))
        if np.mean(tied & straddles) > 0.5:
            return math.nan
        _, low, high = share_below(lower, upper, np.array([0, start, stop]))
        held = float(high - low if start > 0 else high)
        # Beyond the last member an outcome may be any distance away. Such outcomes count as partly
        # inside only up to the number that a calibrated forecast would have.
        for is_last, room in ((lower == 0, start), (upper == 1, 1 - stop)):
            if _ROUNDING < room < step:
                held -= max(np.mean(is_last & ~tied) - step, 0) * (1 - room / step)
        return held

    def to_dict(self) -> dict[float, float]:
        return {share: self.held(share) for share in _SHARES}

    def _shares(self) -> list[float]:
        """The usual regions, or the nearest that a small ensemble spans."""
        step, sides = self._step, 1 if self.surprise else 2
        if step * sides <= 1 - max(_SHARES) + _ROUNDING or step > 1 / 3 + _ROUNDING:
            return list(_SHARES)
        spanned = np.arange(1 - step * sides, _ROUNDING, -step * sides)
        return sorted({float(spanned[np.abs(spanned - x + _ROUNDING).argmin()]) for x in _SHARES})

    def sentence(self) -> str:
        found = {share: self.held(share) for share in self._shares()}
        if any(map(math.isnan, found.values())):
            return "Outcomes mostly tie with members, so coverage would say little."
        regions, held = (" and ".join(f"{x:.0%}" for x in part) for part in (found, found.values()))
        noun = "regions" if len(found) > 1 else "region"
        return f"The central {regions} {noun} held {held} of outcomes."
