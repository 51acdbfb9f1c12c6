"""Fitting a correction's amounts: Newton's method on each variable's CRPS."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxcal._mending._correction import GIVEN, SHIFTS, TERMS, Correction, Frame
from jaxcal._mending._objective import Joint, Slopes, Sorted, block_members, block_slopes
from jaxcal._mending._training import Training
from jaxcal._runtime import Resident, plain_energy
from jaxcal.stats import ratio

_MOST_STEPS = 25
_GROSS = 3
# A variable's sorted members are merged into at most this many, the outermost the least.
_BINS = 20
# The fit ends when a step promises less than this share of the score.
_ENOUGH = 2e-5
# Beyond these, a stretch or a shape rests on a few members, and a step on a poor curvature.
_LIMITS = {"tails": 1.0, "skew": 1.5, "spread_skill": 1.0}
_LONGEST_STEPS = {"tails": 0.3, "skew": 0.4, "spread_skill": 0.4}


class Bounds(NamedTuple):
    """The range (d, terms) of each amount. One from zero to zero is not fitted."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, variables: int, terms: Iterable[str] = (), ends: np.ndarray | None = None
    ) -> "Bounds":
        """These terms are free or, with `ends` (d,), lie between zero and those. NaN is zero."""
        reach = np.array([_LIMITS.get(term, np.inf) if term in terms else 0 for term in TERMS])
        reach = np.tile(reach, (variables, 1))
        if ends is None:
            return cls(-reach, reach)
        ends = np.clip(np.where(np.isnan(ends), 0, ends)[:, None], -reach, reach)
        return cls(np.minimum(ends, 0), np.maximum(ends, 0))

    def joined(self, other: "Bounds") -> "Bounds":
        return Bounds(np.minimum(self.low, other.low), np.maximum(self.high, other.high))


class Prior(NamedTuple):
    """How many periods' worth of belief draw an amount to zero, and to the variables' mean."""

    none: float
    alike: float


def _reshapes(amounts: np.ndarray) -> bool:
    return bool(amounts[:, -2:].any())


def _starts(count: int) -> np.ndarray:
    """Where each of the bins begins, among `count` sorted members."""
    bins = np.arange(_BINS)
    return bins + np.rint((count - _BINS) * np.sin(np.pi / 2 * bins / _BINS) ** 2).astype(int)


class Fitter:
    """Keeps the training periods on the device."""

    def __init__(self, training: Training) -> None:
        self.training = training
        self.mean, self.sd = training.moments()
        obs, members, shares, known, *_ = training
        if np.ptp(shares, axis=1).any():
            order = np.argsort(members, axis=1)
            ordered = np.take_along_axis(members, order, axis=1)
            own = np.take_along_axis(shares[..., None], order, axis=1)
        else:
            ordered, own = np.sort(members, axis=1), shares[..., None]
        z = ratio(ordered - self.mean[:, None], self.sd[:, None])
        if z.shape[1] > _BINS:
            starts = _starts(z.shape[1])
            totals, own = (np.add.reduceat(x, starts, axis=1) for x in (own * z, own))
            z = ratio(totals, own)
        levels = np.cumsum(own, axis=1) - own / 2
        periods = Sorted._make([obs, self.mean, self.sd, z, np.arcsinh(z), own, levels])
        self._sorted = Resident(periods, z[0].size)
        self._joint = Resident(Joint(obs, members, shares, known), members[0].size)
        self.nothing_given = np.zeros((*obs.shape, len(GIVEN)))

    def identity(self, counted: np.ndarray | bool = True) -> Correction:
        """No correction, in the frame of the `counted` cells."""
        frame = self.training.frame(self.mean, self.sd, self.training.known & counted)
        return Correction(frame, np.zeros((len(frame.unit), len(TERMS))))

    def weights(
        self, frame: Frame, counted: np.ndarray | bool = True, *, even: bool = False
    ) -> np.ndarray:
        """Periods count nearly as in the score, but a few wild ones do not take over.

        If `even`, calm periods count nearly as much as busy ones.
        """
        weights = (self.training.known & counted) / (self.sd / frame.unit + (0.25 if even else 4))
        return ratio(weights, weights.sum(axis=0))

    def _nearer(
        self, amounts: np.ndarray, frame: Frame, bounds: Bounds, weights: np.ndarray
    ) -> np.ndarray:
        """A first shift, where the forecast is so far off that the CRPS has no curvature."""
        errors = (self.training.obs - self.mean) / frame.unit
        mean = np.sum(weights * errors, axis=0)
        is_gross = np.abs(mean) > _GROSS * (1 + np.sum(weights * np.abs(errors - mean), axis=0))
        first = amounts.copy()
        first[:, TERMS.index("usual_shift")] += mean * (is_gross & ~amounts.any(axis=1))
        return np.clip(first, *bounds)

    def fit(
        self,
        start: Correction,
        bounds: Bounds,
        weights: np.ndarray,
        prior: Prior,
        given: np.ndarray | None = None,
        enough: float = _ENOUGH,
    ) -> Correction:
        """The amounts within `bounds` that minimise the CRPS, with these `weights` (T, d)."""
        given = self.nothing_given if given is None else given
        amounts, reshapes = np.asarray(start.amounts), _reshapes(bounds.high - bounds.low)
        amounts = self._nearer(amounts, start.frame, bounds, weights)
        periods = np.maximum(np.count_nonzero(weights, axis=0), 1)[:, None]
        pulls = Prior(prior.none / periods, prior.alike / periods)
        last, pace = np.zeros_like(amounts), np.ones((len(amounts), 1))
        for _ in range(_MOST_STEPS):
            current = Correction(start.frame, amounts)
            slopes = self._sorted.total(block_slopes, reshapes, weights, given, current)
            step, gradient = _newton_step(slopes, amounts, bounds, pulls)
            # Where the last step overshot, the curvature is too low.
            overshot = np.sum(gradient * last, axis=1, keepdims=True) > 0
            pace = np.where(overshot, 0.6 * pace, np.minimum(1.2 * pace, 1))
            moved = np.clip(amounts + pace * step, *bounds)
            last, amounts = moved - amounts, moved
            if np.mean(ratio(-np.sum(gradient * last, axis=1), slopes.score)) < enough:
                break
        return start._replace(amounts=amounts)

    def members(self, correction: Correction, given: np.ndarray | None = None) -> np.ndarray:
        given = self.nothing_given if given is None else given
        reshapes = _reshapes(np.asarray(correction.amounts))
        return self._joint.each(block_members, reshapes, given, correction)

    def energy(self, members: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """Each period's plain energy score, with each variable times its scale."""
        obs, _, shares, *_ = self.training
        weights = shares if np.ptp(shares, axis=1).any() else None
        return plain_energy((members - obs[:, None]) * scales, weights)


def _newton_step(
    slopes: Slopes, amounts: np.ndarray, bounds: Bounds, pulls: Prior
) -> tuple[np.ndarray, np.ndarray]:
    """The step and the gradient, for the score plus a penalty that a gross fault outgrows."""
    score, gradient, curvature = map(np.asarray, slopes)
    heights = np.einsum("dkk->dk", curvature)
    fitted = (bounds.high > bounds.low) & (heights > 1e-12 * heights.max(axis=1, keepdims=True))
    common = ratio(np.sum(amounts * fitted, axis=0), fitted.sum(axis=0))
    ridge = np.zeros_like(amounts)
    for pull, gap in ((pulls.none, amounts), (pulls.alike, amounts - common)):
        strength = pull * heights / (1 + ratio(gap**2 * heights, score[:, None]))
        gradient, ridge = gradient + strength * gap, ridge + strength
    pressing = np.where(gradient > 0, amounts <= bounds.low, amounts >= bounds.high)
    free = fitted & ~pressing
    system = curvature * free[:, :, None] * free[:, None, :]
    system += np.eye(len(TERMS)) * np.where(free, ridge + 1e-3 * heights, 1)[:, None]
    step = -np.linalg.solve(system, (gradient * free)[..., None])[..., 0]
    longest = [np.inf if term in SHIFTS else _LONGEST_STEPS.get(term, 0.8) for term in TERMS]
    return np.clip(step, np.negative(longest), longest), gradient * free
