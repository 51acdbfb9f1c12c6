"""From checked quantiles to a `Diagnosis`."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxcal._arrays import rounded_alike
from jaxcal._checks import slips_of_quantiles
from jaxcal._diagnosis._kinds import KINDS
from jaxcal._diagnosis._look import Scope
from jaxcal._diagnosis._quantiles._coverage import coverage_of
from jaxcal._diagnosis._quantiles._moves import Move, Mover
from jaxcal._diagnosis._quantiles._places import LOCATION, SKEW, SPREAD, TAILS, Forecast, Places
from jaxcal._diagnosis._result import Diagnosis, Finding
from jaxcal._diagnosis._sizes import Estimate, Sizes
from jaxcal._diagnosis._symptoms import Symptom, simes
from jaxcal._diagnosis._wording import Case
from jaxcal._runtime import Problem
from jaxcal._support import Remark, option_name, warn_caller
from jaxcal._verdict import Tests, contradicted_horizon
from jaxcal.reductions import ESTIMATORS
from jaxcal.stats import Array, Dependence

# Of the level, for the location, the spread, the skewness and the tails.
_SHARES = np.array([4, 4, 1, 1])
# A later fault is named, and a variable with any, at this share of the level.
_NAMING = 0.1
# Ties that leave this many standard errors open take much of the power.
_BLURRED = 0.7
_PROBED, _FEW_PERIODS, _FEW_INDEPENDENT = 16, 30, 8


class _Fault(NamedTuple):
    kind: str
    term: int
    symptom: Symptom
    gain: float | None


def _forecast(problem: Problem, levels: Array) -> Forecast:
    members = problem.members_at(problem.rows)
    problem.check_members(members, problem.rows)
    obs, values = (x.astype(float) for x in rounded_alike(problem.all_obs[problem.rows], members))
    order = np.argsort(levels)
    values, levels = values.transpose(2, 0, 1)[..., order], levels[order]
    if (crossing := np.diff(values) < 0).any():
        period, variable, k = np.argwhere(crossing.swapaxes(0, 1))[0]
        low, high = values[variable, period, k : k + 2]
        raise ValueError(
            f"The quantiles cross in {problem.label(period)}{problem.within(variable)}: that at "
            f"level {levels[k]:g} is {low:.10g}, and that at {levels[k + 1]:g} is {high:.10g}. "
            f"That happens in {crossing.any(axis=(0, 2)).sum()} of {problem.periods} periods. "
            "Check that the levels are in the order of the values. If they are, sort each "
            "forecast's values, which can only improve its score."
        )
    scope = Scope.of(problem, None)
    return Forecast(obs.T, values, levels, scope.known & (scope.shares > 0)[:, None], scope.shares)


def _dependence(mover: Mover, horizon: int | None) -> Dependence:
    """The errors show overlap far more clearly than the places do, above all among few levels."""
    errors = mover.errors[:: -(-len(mover.errors) // _PROBED)]
    errors = errors - np.median(errors, axis=-1, keepdims=True)
    size = np.mean(np.abs(errors), axis=-1, keepdims=True)
    ranks = special.erf(errors / np.where(size > 0, 1.8 * size, 1))
    return Dependence.of(np.stack([ranks[k::4].sum(axis=0) for k in range(4)])[None], horizon)


def _symptoms(forecast: Forecast, dependence: Dependence) -> list[Symptom]:
    places = Places(forecast)
    return [places.symptom(term, dependence) for term in range(len(places.scores))]


def _together(symptoms: list[Symptom]) -> float:
    return math.exp(simes(np.array([x.log_p for x in symptoms]), _SHARES[: len(symptoms)]))


def _faults(
    mover: Mover, best: Move, first: list[Symptom], dependence: Dependence, level: float
) -> Iterator[_Fault]:
    """Correct the costlier of bias and spread, and look again. A shape is what remains then."""
    move, symptoms, clear = mover.none, first, math.log(_NAMING * level)
    start, shares = mover.score(move), mover.forecast.shares
    remaining = [LOCATION, SPREAD][: len(first)]
    sides = {LOCATION: best.shift, SPREAD: np.log(best.stretch)}
    while remaining:
        # A bias also makes a forecast look narrow, so only what the fit bears out counts.
        agreeing = {k: symptoms[k].agreeing_with(sides[k], shares) for k in remaining}
        is_first = move is mover.none
        least = min(x.log_p for x in (*agreeing.values(), *symptoms[SKEW:])) if is_first else clear
        terms = [k for k in remaining if agreeing[k].log_p <= max(clear, least)]
        if not terms:
            break
        moves = (
            {LOCATION: mover.fitted(move, shifts=True, stretches=False)}
            if LOCATION in terms
            else {}
        )
        # The best stretch of a biased forecast would cover up for the bias.
        moves |= {SPREAD: move._replace(stretch=best.stretch)} if SPREAD in terms else {}
        term = min(moves, key=lambda k: mover.score(moves[k]))
        gain = max(mover.score(move) - mover.score(moves[term]), 0) / start if start else None
        spread = "too_narrow" if agreeing[term].effect > 0 else "too_wide"
        yield _Fault("bias" if term == LOCATION else spread, term, agreeing[term], gain)
        remaining.remove(term)
        move = moves[term] if remaining else best
        symptoms = _symptoms(mover.moved(move), dependence)
    shapes = sorted(range(SKEW, len(first)), key=lambda k: symptoms[k].log_p)
    if move is not mover.none:
        symptoms = _symptoms(mover.moved(best), dependence)
    for k in shapes:
        if symptoms[k].log_p < clear or (move is mover.none and k == shapes[0]):
            yield _Fault("tails" if k == TAILS else "skew", k, symptoms[k], None)


def _sizes(problem: Problem, mover: Mover, best: Move, margins: Move, level: float) -> Sizes:
    is_seen, unit = mover.forecast.known.any(axis=-1), mover.mean(mover.unit)
    has_spread = is_seen & mover.sd.any(axis=-1)
    factor = np.exp(np.minimum(margins.stretch / best.stretch, 100))
    biases = (x - best.shift for x in (0, -margins.shift, margins.shift))
    return Sizes(
        bias=Estimate(*(np.where(is_seen, x * unit, np.nan) for x in biases)),
        spread_ratio=Estimate(
            *(np.where(has_spread, x / best.stretch, np.nan) for x in (1, 1 / factor, factor))
        ),
        spread=mover.mean(mover.sd),
        confidence=1 - level,
        variable_names=problem.labels.variable_names,
        _event=problem.event,
    )


def _cautions(
    mover: Mover, dependence: Dependence, rejected: bool, level: float
) -> Iterator[Remark]:
    periods, horizon = mover.errors.shape[-1], dependence.horizon
    free = dependence if horizon is None else _dependence(mover, None)
    factor = free.least_factor(periods, linear=False)
    if periods < _FEW_PERIODS:
        text = f"With only {periods} periods, none but gross faults can be found."
        yield Remark(text, "few_periods")
    elif horizon is None and factor > 2.5 and periods / factor < _FEW_INDEPENDENT:
        yield Remark(
            f"The periods are so dependent that {periods} are worth about {periods / factor:.0f} "
            "independent ones, so the p-value is rough. Give the number of periods that a forecast "
            f"reaches ahead as {option_name('horizon')}.",
            "lasting_dependence",
        )
    if not rejected and (blur := Places(mover.forecast).blur())[1] > _BLURRED:
        yield Remark(
            f"{blur[0]:.0%} of the outcomes equal one of their quantiles, as small counts do. Such "
            "an outcome may lie on either side of it, so moderate faults go unseen. Diagnose draws "
            "from the forecast, or more levels.",
            "tied_quantiles",
        )
    if rejected and horizon:
        bound, unbound = (x.least_factor(periods, linear=True) for x in (dependence, free))
        if unbound > 2 * bound and _together(_symptoms(mover.forecast, free)) >= level:
            yield contradicted_horizon(horizon)


def diagnosis_of_quantiles(problem: Problem, levels: Array, tests: Tests) -> Diagnosis:
    tests, on_horizon = tests.with_horizon_of(problem.labels, ESTIMATORS["pooled"])
    level, forecast = float(tests.level), _forecast(problem, levels)
    mover = Mover(forecast)
    dependence = _dependence(mover, tests.horizon)
    symptoms = _symptoms(forecast, dependence)
    pvalue = _together(symptoms)
    best = mover.fitted(mover.none, shifts=True, stretches=len(levels) > 1)
    sizes = _sizes(problem, mover, best, mover.margins(best, dependence, level), level)

    faults = list(_faults(mover, best, symptoms, dependence, level)) if pvalue < level else []
    if pvalue < level and not faults:  # The fit bears out no symptom, so name the clearest.
        term = int(np.argmin([x.log_p for x in symptoms]))
        spread = "too_narrow" if symptoms[term].effect > 0 else "too_wide"
        faults = [_Fault("bias" if term == LOCATION else spread, term, symptoms[term], None)]
    findings, names = [], problem.labels.variable_names
    for kind, term, symptom, gain in faults:
        culprits = symptom.culprits(_NAMING * level)
        share = float(_SHARES[term] / _SHARES[: len(symptoms)].sum())
        findings.append(
            Finding(
                kind=kind,
                pvalue=min(math.exp(symptom.log_p) / share, 1),
                message=KINDS[kind].describe(
                    Case(problem, sizes, Scope.of(problem, None), symptom, culprits)
                ),
                variables=tuple(names[k] if names else k for k in culprits.tolist()),
                gain=gain,
            )
        )
    doubts = *problem.labels.doubts, *slips_of_quantiles(problem, bool(findings))
    cautions = (*doubts, *_cautions(mover, dependence, bool(findings), level))
    warn_caller(cautions)
    untested = Remark(
        "The dependence between variables was not tested: quantiles do not show it.",
        "dependence_not_tested",
    )
    return Diagnosis(
        findings=findings,
        level=level,
        periods=problem.periods,
        members=0,
        variables=problem.variables,
        notes=(untested, *problem.labels.notes, *on_horizon),
        warnings=cautions,
        sizes=sizes,
        pvalue=pvalue,
        horizon=tests.horizon,
        levels=tuple(forecast.levels.tolist()),
        coverage=coverage_of(forecast, dependence, level),
    )
