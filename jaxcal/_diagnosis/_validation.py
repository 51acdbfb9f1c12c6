"""The correction for later forecasts: fitted on all periods, and shrunk to what holds on others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import effective_size
from jaxcal._diagnosis._correlations import mixing_for
from jaxcal._diagnosis._look import Scope, look_again
from jaxcal._mending import Bounds, Correction, Fitter, Prior, Training
from jaxcal.stats import Array, foreseen_scale

# All that follows a changing scale, as the other terms do not.
_SCALING = ("own_shift", "stretch", "tails", "skew")
_STRENGTHS = np.array([0, 0.25, 0.5, 0.75, 1])
_FOLDS = 4
# For each independent period.
_PRIOR = Prior(none=1, alike=8)
# A mixing is kept unless it loses this share of the score, which is too blunt to ask a gain of.
_HARM = 0.003
# The members' mean or spread says something if it varies by this multiple of its sampling noise.
_TELLING = 3


class _Model(NamedTuple):
    bounds: Bounds
    even: bool  # calm periods count in full in its fit


class _Trial(NamedTuple):
    """A model, with its held-out scores (strengths, T) relative to those of no correction."""

    model: _Model
    changes: Array


class Validation:
    def __init__(self, training: Training, scope: Scope, factor: float, rounds: Array) -> None:
        self._training, self._scope, self._rounds = training, scope, rounds
        self._fitter, self._factor = Fitter(training), factor
        self._prior = Prior(*(factor * np.array(_PRIOR)))
        self._identity = self._fitter.identity()
        unit = self._identity.frame.unit
        self._scales = np.sqrt(scope.shares) / unit
        spread = (self._fitter.sd / unit) @ scope.shares
        self._scale = foreseen_scale(spread)
        # Halfway between the plain mean score and one in which calm periods count in full.
        calm = 1 / (spread + 0.25)
        raw = self._scores(training.members)
        self._raw = raw
        self._weights = (1 / raw.sum() + calm / (calm @ raw)) / 2

    def _scores(self, members: Array) -> Array:
        return self._fitter.energy(np.where(self._rounds, np.rint(members), members), self._scales)

    def _splits(self) -> Iterator[list[Array]]:
        """Ways to divide the periods into parts, each of which is held out in turn."""
        count = len(self._raw)
        part = np.arange(count) * _FOLDS // count
        yield [part == k for k in range(_FOLDS)]
        if np.ptp(self._scale):
            is_calm = np.argsort(np.argsort(self._scale)) < count // 2
            yield [is_calm, ~is_calm]

    def _fit(self, model: _Model, counted: Array) -> Correction:
        start = self._fitter.identity(counted[:, None])
        weights = self._fitter.weights(start.frame, counted[:, None], even=model.even)
        return self._fitter.fit(start, model.bounds, weights, self._prior, enough=1e-4)

    def _telling(self) -> Bounds:
        """The terms that follow the members' mean and spread, where those are more than noise.

        Taking out mere noise lowers the score too, but leaves members that are not like draws.
        """
        frame, count = self._identity.frame, len(self._scales)
        own = np.mean(1 / effective_size(self._training.shares))
        mean, sd = (self._fitter.mean - frame.centre) / frame.unit, self._fitter.sd / frame.unit
        varying = {
            "signal": mean.var(axis=0) > _TELLING * own * np.mean(sd**2, axis=0),
            "spread_skill": np.log(sd + 0.05).var(axis=0) > _TELLING * own / (2 - 2 * own),
        }
        bounds = Bounds.of(count)
        for term, varies in varying.items():
            free = Bounds.of(count, [term])
            bounds = bounds.joined(Bounds(*(np.where(varies[:, None], x, 0) for x in free)))
        return bounds

    def _trial(self, model: _Model) -> _Trial:
        splits = list(self._splits())
        changes = np.zeros((len(_STRENGTHS), len(self._raw)))
        for parts in splits:
            members = np.empty_like(self._training.members)
            for held_out in parts:
                correction = self._fit(model, ~held_out)
                members[held_out] = self._fitter.members(correction)[held_out]
            given = self._training.members
            for k, strength in enumerate(_STRENGTHS[1:], 1):
                changes[k] += self._scores(given + strength * (members - given)) - self._raw
        return _Trial(model, changes * self._weights / len(splits))

    def _margin(self, changes: Array) -> Array:
        """The standard error of their sum."""
        return np.sqrt(len(self._raw) * self._factor) * changes.std(axis=-1)

    def correction(self, terms: Sequence[str], mixes: bool) -> Correction | None:
        """None if nothing holds."""
        count = len(self._scales)
        best = self._trial(_Model(Bounds.of(count, terms).joined(self._telling()), even=False))
        if np.ptp(self._scale):
            bounds = Bounds.of(count, [term for term in terms if term in _SCALING])
            scaling = self._trial(_Model(bounds, even=True))
            ours, theirs = (x.changes[x.changes.sum(axis=1).argmin()] for x in (best, scaling))
            if np.sum(ours - theirs) > -self._margin(ours - theirs):
                best = scaling
        strength = _STRENGTHS[best.changes.sum(axis=1).argmin()]
        correction = self._identity._replace(strength=np.asarray(strength))
        if strength:
            everything = np.ones(len(self._raw), bool)
            fitted = self._fit(best.model, everything)
            correction = correction._replace(amounts=fitted.amounts)
        if mixes:
            correction = self._mixed(correction)
        return correction if strength or correction.mixing else None

    def _mixed(self, correction: Correction) -> Correction:
        members = self._fitter.members(correction)
        look, before = look_again(self._scope, self._training, members), self._scores(members)
        early = np.arange(len(before)) < len(before) // 2
        change = 0.0
        for held_out in (early, ~early):
            mixed = self._fitter.members(correction._replace(mixing=mixing_for(look, ~held_out)))
            change += np.sum(((self._scores(mixed) - before) * self._weights)[held_out])
        return correction._replace(mixing=mixing_for(look)) if change < _HARM else correction
