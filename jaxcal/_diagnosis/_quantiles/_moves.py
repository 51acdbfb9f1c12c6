"""The shift and the stretch of a variable's quantiles that minimise their quantile score."""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._quantiles._places import Forecast
from jaxcal.stats import Array, Dependence, ratio, unit_of

_STEPS = 40
_LEAST_STRETCH = 1e-3
# In a period's units: the step over which the score's curvature is measured.
_STEP = 0.3


class Move(NamedTuple):
    """Each (d,). The shift is in each period's own unit."""

    shift: Array
    stretch: Array


class Mover:
    """Each period counts in a unit near its own spread, so that calm ones count too."""

    def __init__(self, forecast: Forecast) -> None:
        self.forecast = forecast
        obs, values, levels, known, _ = forecast
        z = special.ndtri(levels)
        # A normal law with this centre and sd has about these quantiles.
        slopes = ratio(z - z.mean(), np.sum((z - z.mean()) ** 2))
        self.sd = np.maximum((values - values[..., :1]) @ slopes, 0)
        middle = [np.interp(0, z, one) for one in np.eye(len(z))]
        self._centre = values[..., 0] + (values - values[..., :1]) @ middle
        self._weights = ratio(known, known.sum(axis=-1, keepdims=True))
        usual, missed = (self.mean(x)[:, None] for x in (self.sd, np.abs(obs - self._centre)))
        usual = np.where(usual > 0, usual, np.where(missed > 0, missed, unit_of(obs)))
        self.unit = 0.8 * self.sd + 0.2 * usual
        self.errors = (obs - self._centre) / self.unit * known
        self._offsets = (values - self._centre[..., None]) / self.unit[..., None]
        self._is_whole = (obs == np.rint(obs)).all(-1) & (values == np.rint(values)).all((1, 2))
        self._has_floor = np.minimum(obs.min(axis=-1), values.min(axis=(1, 2))) >= 0
        self.none = Move(np.zeros(len(obs)), np.ones(len(obs)))

    def mean(self, x: Array) -> Array:
        return np.sum(self._weights * x, axis=-1)

    def _misses(self, move: Move) -> Array:
        shift, stretch = (x[:, None, None] for x in move)
        return self.errors[..., None] - shift - stretch * self._offsets

    def score(self, move: Move) -> float:
        misses, levels = self._misses(move), self.forecast.levels
        return float(self.forecast.shares @ self.mean(np.sum(misses * (levels - (misses < 0)), -1)))

    def moved(self, move: Move) -> Forecast:
        """It keeps a floor of zero and whole numbers, and with them the ties."""
        shift, stretch = (x[:, None, None] for x in move)
        change = self.unit[..., None] * (shift + (stretch - 1) * self._offsets)
        values = self.forecast.values + change
        values = np.where(self._is_whole[:, None, None], np.rint(values), values)
        values = np.where(self._has_floor[:, None, None], np.maximum(values, 0), values)
        return self.forecast._replace(values=np.maximum.accumulate(values, axis=-1))

    def fitted(self, start: Move, *, shifts: bool, stretches: bool) -> Move:
        """By iteratively reweighted least squares (Hunter and Lange, 2000)."""
        move, offsets, weights = start, self._offsets, self._weights[..., None]
        tilt = 2 * self.forecast.levels - 1
        for step in range(_STEPS):
            misses = self._misses(move)
            smoothing = max(0.7**step, 0.01) * np.clip(move.stretch, 0.1, 10)[:, None, None]
            pulls = weights / (np.abs(misses) + smoothing)
            slopes = pulls * misses + weights * tilt
            a, b, c = (np.einsum("dtk,dtk->d", pulls, offsets**k) for k in range(3))
            g, h = slopes.sum(axis=(1, 2)) * shifts, np.sum(slopes * offsets, (1, 2)) * stretches
            b, c = b * (shifts and stretches), c + 1e-9 * a
            steps = (ratio(x, a * c - b * b) for x in (c * g - b * h, a * h - b * g))
            shift, stretch = (x + 1.5 * change for x, change in zip(move, steps, strict=True))
            last, move = move, Move(shift, np.maximum(stretch, _LEAST_STRETCH))
            if step > 12 and np.abs(np.subtract(move, last) / move.stretch).max() < 1e-3:
                break
        return move

    def margins(self, move: Move, dependence: Dependence, level: float) -> Move:
        """Half the intervals of a fitted move, by the sandwich formula."""
        design = np.stack([np.ones_like(self._offsets), self._offsets])
        misses, width = self._misses(move), _STEP * np.maximum(move.stretch, 0.1)[:, None, None]
        density = (
            np.exp(-(np.minimum(np.abs(misses / width), 30) ** 2) / 2) / width / np.sqrt(2 * np.pi)
        )
        weights = self._weights[..., None]
        curvature = np.einsum("idtk,jdtk->dij", design * density * weights, design)
        pulls = np.sum(design * weights * (self.forecast.levels - (misses < 0)), axis=-1)
        influence = np.einsum("dij,jdt->idt", np.linalg.pinv(curvature), pulls) * misses.shape[1]
        found = []
        for series, linear in zip(influence, (True, False), strict=True):
            stderr, df = dependence.standard_error(series[None], linear=linear)
            found.append((special.stdtrit(df.round(1), 1 - level / 2) * stderr)[0])
        return Move(*found)
