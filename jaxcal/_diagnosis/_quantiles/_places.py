"""Tests on each outcome's place among its quantiles. Arrays are (d, T), or (d, T, K) with levels.

K quantiles cut the unit interval into K + 1 cells, and a calibrated forecast's PIT falls into
each with the chance of its width. So any score of the cells has a known mean, whatever the law.
An outcome that equals some quantiles may be in any cell that touches them. It gets the least and
the greatest mean score that any law could give it, and each side of a test uses the cautious one.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._evidence import Evidence, mean_evidence
from jaxcal._diagnosis._features import Contrast
from jaxcal._diagnosis._symptoms import Over, Symptom
from jaxcal.stats import Array, Dependence, ratio

LOCATION, SPREAD, SKEW, TAILS = range(4)


class Forecast(NamedTuple):
    obs: Array
    values: Array  # in ascending order
    levels: Array  # (K,)
    known: Array  # whether the variable was observed
    shares: Array  # (d,): of the variables, in averages


def cell_scores(levels: Array) -> Array:
    """Up to four uncorrelated scores (k, K + 1), from Hermite's polynomials of a normal PIT."""
    z, widths = special.ndtri(levels), np.diff(levels, prepend=0, append=1)
    lower_degree = np.polynomial.hermite_e.hermevander(z, min(len(levels), 4) - 1).T
    means = -np.diff(np.pad(lower_degree * np.exp(-z * z / 2), [(0, 0), (1, 1)])) / widths
    unit, triangle = np.linalg.qr((means * np.sqrt(widths)).T)
    return (unit * np.sign(np.diag(triangle))).T / np.sqrt(widths)


class Places:
    def __init__(self, forecast: Forecast) -> None:
        obs, values, self._levels, self._known, self._shares = forecast
        self.scores, self._widths = (
            cell_scores(self._levels),
            np.diff(self._levels, prepend=0, append=1),
        )
        # The first and the last cell that the outcome may be in.
        self._first, self._last = (
            np.sum(x, -1) for x in (values < obs[..., None], values <= obs[..., None])
        )
        # For each inner cell, the levels from and to which the quantiles on its sides are equal.
        steps, places = np.diff(values) > 0, np.arange(1, len(self._levels))
        self._is_tied = ~steps
        self._from = np.maximum.accumulate(steps * places, axis=-1)
        ends = np.where(steps, places - 1, len(places))
        self._to = np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1]

    def _bounds(self, score: Array, totals: Array) -> tuple[Array, Array]:
        first, last, widths = self._first, self._last, self._widths
        # The cells between tied quantiles belong to the tie in full, and the outer two in any part.
        low, high = np.minimum(first, len(totals) - 1), np.clip(last - 1, 0, None)
        is_tie = last > first
        mass, total = (is_tie * (x[high] - x[low]) for x in (self._levels, totals))
        means = []
        for below, above in ((1, 0), (0, 1), (1, 1), (1e-9, 0)):
            parts = below * widths[first], above * widths[last]
            means.append(
                (total + parts[0] * score[first] + parts[1] * score[last]) / (mass + sum(parts))
            )
        return np.min(means, axis=0), np.max(means, axis=0)

    def _moments(self, score: Array, totals: Array) -> tuple[Array, Array]:
        """The second and third under the null. Tied cells count with the mean of their run."""
        runs = ratio(
            totals[self._to] - totals[self._from], self._levels[self._to] - self._levels[self._from]
        )
        inner, widths = np.where(self._is_tied, runs, score[1:-1]), self._widths
        outer = [0, -1]
        second, third = (
            inner**k @ widths[1:-1] + score[outer] ** k @ widths[outer] for k in (2, 3)
        )
        return second, third

    def _totals(self, score: Array) -> Array:
        """Its integral up to each level."""
        return np.cumsum(score * self._widths)[:-1]

    def blur(self) -> tuple[float, float]:
        """The share of ties, and how many standard errors of the spread's test they leave open."""
        score, known = self.scores[: SPREAD + 1][-1], self._known
        low, high = self._bounds(score, self._totals(score))
        ties, slack = (x[known].mean() for x in (self._last > self._first, (high - low) / 2))
        return float(ties), float(slack * np.sqrt(known.shape[-1]))

    def symptom(self, term: int, dependence: Dependence) -> Symptom:
        score, known, shares = self.scores[term], self._known, self._shares
        totals = self._totals(score)
        variance, third = (x * known for x in self._moments(score, totals))
        # Rounding must not pass for a known skewness.
        third = third * (np.abs(third) > 1e-9)
        sides: dict[Over, list[Evidence]] = {Over.EACH: [], Over.AVERAGE: []}
        for side, bound in zip((+1, -1), self._bounds(score, totals), strict=True):
            value = bound * known
            contrasts = {Over.EACH: Contrast(value, variance, third)}
            if len(shares) > 1:
                # The variables' dependence is not known, so the sample's variance must do.
                average = shares[None] @ value, shares[None] ** 2 @ variance
                contrasts[Over.AVERAGE] = Contrast(*average, 0 * third[:1])
            for over, contrast in contrasts.items():
                found = mean_evidence(contrast, dependence, linear=term == LOCATION, side=side)
                sides[over].append(found)
        return Symptom({over: _either(*both) for over, both in sides.items() if both})


def _either(up: Evidence, down: Evidence) -> Evidence:
    """At most one of them has an effect."""
    return Evidence(np.minimum(up.log_p + down.log_p + np.log(2), 0), up.effect + down.effect)
