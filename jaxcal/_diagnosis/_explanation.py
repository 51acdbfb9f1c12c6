"""Why a forecast was rejected: correct the costliest fault, and look again at what remains.

Once the whole is rejected, naming its causes is estimation, and uses up none of the level.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxcal._diagnosis._conditions import Condition
from jaxcal._diagnosis._correlations import mixing_for
from jaxcal._diagnosis._kinds import KINDS, Kind
from jaxcal._diagnosis._look import Look, look_again
from jaxcal._diagnosis._sizes import Sizes
from jaxcal._diagnosis._symptoms import Symptom
from jaxcal._mending import GIVEN, Bounds, Correction, Fitter, Prior, training_of
from jaxcal._runtime import Problem, cores, in_threads
from jaxcal.stats import Array

# Gains are measured on about this many values, and this many typical and worst variables.
_VALUES, _TYPICAL, _WORST = 2**18, 96, 32
_ALL_UP_TO, _WORTH_THREADS = 256, 2**16
_PRIOR, _ENOUGH = Prior(none=0.5, alike=4), 1e-4
# A faint fault has up to ten times the p-value of a clear one, and counts only at this cost.
_FAINTER, _COSTLY = np.log(10), 0.02


class Fault(NamedTuple):
    name: str
    symptom: Symptom
    look: Look  # in which it showed
    gain: float | None


class _State(NamedTuple):
    """The forecast with the faults so far corrected."""

    correction: Correction
    bounds: Bounds
    given: Array
    members: Array
    score: float


def symptoms_of(
    look: Look, conditions: Sequence[Condition], names: Sequence[str]
) -> dict[str, Symptom]:
    threads = cores() if look.data.error.size > _WORTH_THREADS else 1
    with in_threads(lambda name: KINDS[name].test(look, conditions), names, threads) as found:
        return {name: x for name, x in zip(names, found, strict=True) if x is not None}


def _variables(first: Look, symptoms: dict[str, Symptom]) -> tuple[Array, Array]:
    """Those to measure gains on, and how many each stands for."""
    count, sides = len(first.scope.variables), first.scope.sides
    if count <= _ALL_UP_TO:
        return np.arange(count), np.ones(count)
    used = np.flatnonzero(first.scope.shares)
    seeds = used[np.linspace(0, len(used) - 1, _TYPICAL // (1 + len(sides))).astype(int)]
    typical = np.unique(np.concatenate([seeds, *(b[np.isin(a, seeds)] for a, b in sides)]))
    singles = [x.singles.log_p for name, x in symptoms.items() if not KINDS[name].is_about_pairs]
    log_p = np.min([x for x in singles if len(x)], axis=0)
    log_p[typical] = 1
    worst = np.argsort(log_p, kind="stable")[:_WORST]
    stands_for = np.repeat([(count - _WORST) / len(typical), 1], [len(typical), _WORST])
    return np.concatenate([typical, worst]), stands_for


class Explanation:
    def __init__(
        self,
        problem: Problem,
        first: Look,
        symptoms: dict[str, Symptom],
        conditions: Sequence[Condition],
        sizes: Sizes,
    ) -> None:
        self._first, self._conditions, self._sizes = first, conditions, sizes
        self._at_first = self._agreeing(symptoms, first)
        variables, stands_for = _variables(first, symptoms)
        self.training = training_of(problem, variables, _VALUES)
        self._scope = first.scope.part(self.training, stands_for)
        self._is_whole = self.training.members.size >= first.data.error.size * problem.members
        self._fitter = Fitter(self.training)
        identity = self._fitter.identity()
        self._weights = self._fitter.weights(identity.frame, even=sizes._is_relative)
        # Each variable counts in units of its usual spread, so that none hides the others.
        self._scales = np.sqrt(self._scope.shares) / identity.frame.unit
        members, given = self.training.members, self._fitter.nothing_given
        self._start = _State(
            identity, Bounds.of(len(variables)), given, members, self._score(members)
        )

    def _score(self, members: Array) -> float:
        return float(self._fitter.energy(members, self._scales).mean())

    def _sides(self, kind: Kind, look: Look) -> Array:
        assert kind.sides is not None
        return kind.sides(self._sizes)[look.scope.variables]

    def _agreeing(self, symptoms: dict[str, Symptom], look: Look) -> dict[str, Symptom]:
        agreeing = dict(symptoms)
        for name, symptom in symptoms.items():
            if KINDS[name].sides:
                sides = self._sides(KINDS[name], look)
                agreeing[name] = symptom.agreeing_with(sides, look.scope.shares)
        return agreeing

    def _corrected(self, state: _State, kind: Kind, symptom: Symptom, look: Look) -> _State | None:
        """With this fault corrected too, or None if no correction can reach it."""
        correction, bounds, given = state.correction, state.bounds, state.given
        if terms := kind.terms_for(symptom):
            side = self._sides(kind, look) if kind.sides else None
            if side is not None and not kind.is_bounded:
                side = np.where(side == 0, 0, np.copysign(np.inf, side))
            bounds = bounds.joined(Bounds.of(len(self._scales), terms, side))
            if kind.given:
                given = given.copy()
                given[..., GIVEN.index(terms[0])] = kind.given(look, symptom).T
            correction = self._fitter.fit(correction, bounds, self._weights, _PRIOR, given, _ENOUGH)
        elif kind.mixes:
            correction = correction._replace(mixing=mixing_for(look))
        if correction is state.correction or not self._fitter.sd.any():
            return None
        members = self._fitter.members(correction, given)
        return _State(correction, bounds, given, members, self._score(members))

    def _with_all_plain(self, state: _State, symptoms: dict[str, Symptom], look: Look) -> float:
        """The score once every fault that the table of sizes shows is corrected too."""
        for name, symptom in symptoms.items():
            if KINDS[name].sides:
                state = self._corrected(state, KINDS[name], symptom, look) or state
        return state.score

    def _costliest(
        self,
        state: _State,
        shown: list[str],
        faint: list[str],
        symptoms: dict[str, Symptom],
        look: Look,
    ) -> tuple[str, _State | None]:
        """The kind to correct next, and the forecast after that."""

        @functools.cache
        def after(name: str) -> _State | None:
            symptom = symptoms.get(name)
            return self._corrected(state, KINDS[name], symptom, look) if symptom else None

        def score(name: str) -> float:
            corrected = after(name)
            return corrected.score if corrected else np.inf

        def is_rival(name: str) -> bool:
            # A wrong shape, or chance, gives a faint bias or spread that costs little.
            return score(name) < (np.inf if name in shown else (1 - _COSTLY) * state.score)

        best = min(shown, key=score)
        if KINDS[best].is_shape and (plain := [x for x in faint if KINDS[x].sides and is_rival(x)]):
            # A bias and a wrong spread each spoil the other's test and correction, and a change of
            # shape can mimic a part of both. So it must beat the two together.
            rival = min(plain, key=score)
            if self._with_all_plain(after(rival) or state, symptoms, look) < score(best):
                best = rival
        return best, after(best)

    def faults(self, level: float) -> Iterator[Fault]:
        """At least one, and each with a p-value below `level` if any has."""
        state, clear, remaining = self._start, np.log(level), list(KINDS)
        uncorrected = self._first.data if self._is_whole else None
        while remaining:
            is_first = len(remaining) == len(KINDS)
            if is_first and self._is_whole:
                look, symptoms = self._first, self._at_first
            else:
                look = look_again(self._scope, self.training, state.members)
                uncorrected = uncorrected or look.data
                look = replace(look, uncorrected=uncorrected)
                symptoms = self._agreeing(symptoms_of(look, self._conditions, remaining), look)
            evidence = self._at_first if is_first else symptoms
            # The part holds the worst variables of all, so its tests must allow for all.
            allowed = 1 if is_first else len(self._scales) / len(self._first.scope.variables)
            bar = clear + np.log(allowed)
            names = sorted(evidence, key=lambda name: evidence[name].log_p)
            shown = [name for name in names if evidence[name].log_p < bar]
            if not shown and not is_first:
                return
            faint = [name for name in names if evidence[name].log_p < bar + _FAINTER]
            name, after = self._costliest(state, shown or names[:1], faint, symptoms, look)
            gain = None
            if after:
                gain = max(state.score - after.score, 0) / self._start.score
                state = after
            remaining.remove(name)
            # A look at all of the forecast names its variables and periods better than a part does.
            whole = self._at_first.get(name)
            if whole and (is_first or (not self._is_whole and whole.log_p < clear)):
                yield Fault(name, whole, self._first, gain)
            else:
                yield Fault(name, symptoms[name], look, gain)
