"""The entry point."""

import math
from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np

from jaxcal._arrays import ArrayLike
from jaxcal._checks import check_inputs, slips
from jaxcal._diagnosis import _correlations as correlations
from jaxcal._diagnosis._conditions import Condition, conditions_of
from jaxcal._diagnosis._explanation import Explanation, Fault, symptoms_of
from jaxcal._diagnosis._kinds import KINDS, PAPERS_SHARE
from jaxcal._diagnosis._look import Look, Scope, first_look
from jaxcal._diagnosis._mender import Form, Mender
from jaxcal._diagnosis._quantiles import diagnosis_of_quantiles
from jaxcal._diagnosis._result import Diagnosis, Finding
from jaxcal._diagnosis._sizes import Sizes, sizes_of
from jaxcal._diagnosis._symptoms import Symptom, simes
from jaxcal._diagnosis._wording import Case
from jaxcal._door import Naming, Reception
from jaxcal._labels import Layout
from jaxcal._runtime import Problem, off_mesh
from jaxcal._support import Remark, option_name, warn_caller
from jaxcal._verdict import CalibrationResult, Tests, contradicted_horizon, scored, tested
from jaxcal.reductions import NAMED
from jaxcal.series import Method, Options, make_task
from jaxcal.stats import default_tests

_MIN_PERIODS, _FEW_PERIODS = 10, 30
# Beyond this many members, comparing all pairs would take longer than all the rest.
_MOST_POOLED = 2048
# A fault is named, and a variable with it, at this share of the level.
_NAMING = 0.1
# Errors that are this many times as dependent as the horizon allows contradict it.
_CONTRADICTED = 2
# A fault is faint below this size in its clearest test, in that test's standard deviations for one
# period, and below this gap between correlations.
_FAINT, _NEAR_CORRELATION = 0.12, 0.05
_NEGLIGIBLE_GAIN = 0.001


def _papers_tests(
    problem: Problem, options: Options, tests: Tests, progress: bool
) -> CalibrationResult:
    if problem.members > _MOST_POOLED:
        options = options._replace(estimator="linear")
    task = make_task(problem.batch, options)
    return tested(problem, task, tests, progress)


def _shares(symptoms: dict[str, Symptom]) -> np.ndarray:
    return np.array([PAPERS_SHARE, *(KINDS[name].share for name in symptoms)])


def _together(papers_pvalue: float, symptoms: dict[str, Symptom]) -> float:
    log_p = [math.log(max(papers_pvalue, 1e-300)), *(x.log_p for x in symptoms.values())]
    return math.exp(simes(np.array(log_p), _shares(symptoms)))


def _rests_on_horizon(papers: CalibrationResult, look: Look, conditions: list[Condition]) -> bool:
    """Whether the errors contradict the horizon, and without it nothing would be rejected."""
    free, periods = replace(look, scope=replace(look.scope, horizon=None)), papers.periods
    bound, unbound = (x.dependence.least_factor(periods, linear=True) for x in (look, free))
    if unbound < _CONTRADICTED * bound:
        return False
    tested = default_tests(scored(papers.series), None)
    papers_pvalue = 2 * min(tested.gbt.pvalue, tested.entropy.pvalue)
    return _together(papers_pvalue, symptoms_of(free, conditions, list(KINDS))) >= papers.level


def _finding(
    fault: Fault, problem: Problem, sizes: Sizes, level: float, share: float, is_first: bool
) -> Finding:
    kind, (_, symptom, look, gain) = KINDS[fault.name], fault
    culprits = symptom.culprits(_NAMING * level)
    message = kind.describe(Case(problem, sizes, look.scope, symptom, culprits, look))
    is_faint = abs(symptom.effect) < _FAINT
    if kind.is_about_pairs:
        gaps = np.subtract(*correlations.of_pairs(look))[culprits]
        mean_gap = np.subtract(*correlations.on_average(look).mean())
        is_faint &= np.abs([*gaps, mean_gap]).max() < _NEAR_CORRELATION
        culprits = np.stack(look.scope.pairs, axis=1)[culprits].ravel()
    # The score is too blunt to dismiss wrong dependence, and the main fault is always explained.
    is_cheap = gain is not None and gain < _NEGLIGIBLE_GAIN * (2 if is_faint else 1)
    is_negligible = is_cheap and (is_faint or not (is_first or kind.is_about_pairs))
    columns = dict.fromkeys(look.scope.variables[culprits].tolist())
    ends = look.scope.periods[symptom.stretch][[0, -1]] if kind.is_dated else ()
    names, times = problem.labels.variable_names, problem.times
    return Finding(
        kind=fault.name,
        pvalue=min(math.exp(symptom.log_p) / share, 1),
        message=message,
        variables=tuple(names[i] if names else i for i in columns),
        periods=tuple(times[t] if times else int(problem.rows[t]) for t in ends),
        gain=gain,
        _is_negligible=bool(is_negligible),
    )


@off_mesh()
def diagnose(
    obs: ArrayLike,
    forecast: object,
    *,
    level: float = 0.05,
    member_axis: int = -2,
    key: jax.Array | None = None,
    draws: int = 1000,
    nan_policy: str = "raise",
    times: Sequence[object] | None = None,
    variable_names: Sequence[object] | None = None,
    progress: bool = True,
    layout: Layout | None = None,
    given: object = None,
    variable_weights: ArrayLike | None = None,
    thin: int | str | None = None,
    horizon: int | None = None,
) -> Diagnosis:
    """Test a forecast in every way at once and, if it fails, say why and what each fault costs.

    The tests are the two of `calibration_test`, and others for each variable's centre, spread and
    shape, for the dependence between variables, and for changes over time. They share one level,
    and allow for ties, small ensembles and dependence between periods.

    Simes' rule combines them, with about a quarter of the level for the two tests of the score, a
    sixth for bias, and less for rarer or cheaper faults. After a rejection, each kind whose own
    p-value is below a tenth of the level gets a trial correction, and the one that gains most is
    kept. Tails and skew must gain more than bias and spread together, which then need only a
    p-value below the level if they cost 2%. Beyond 32 variables, only neighbours are tested as
    single pairs. With over 256 variables or a quarter of a million values, gains are measured on a
    part of the forecast.

    Args:
        obs: Observations (T, d), (T,) or (T, *event), in order of time.
        forecast: An ensemble (T, J, d) or a distribution, as for `calibration_test`; or
            `distributions.Quantiles`, or a table of quantiles. Then only each variable's own
            centre, spread and shape are tested.
        level: The bound on the chance that a calibrated forecast is rejected.
        member_axis: The axis of the members; 0 for NumPyro's layout.
        key: A JAX random key, to sample a distribution.
        draws: How many draws a period to take from a distribution.
        nan_policy: "raise", "omit" or "partial", as for `calibration_test`.
        times: A label for each period.
        variable_names: A name for each variable.
        progress: Show a bar if the work takes long.
        layout: A `jaxcal.io.Layout`, for labelled input whose columns need explaining, or to
            declare a fill code.
        given: What bias or spread may depend on: a dict of numbers or labels, one for each period,
            or the names of columns. It must be known when the forecast is made. With dates, the
            seasons are examined in any case.
        variable_weights: As for `calibration_test`; they weight the averages over variables.
        thin: As for `calibration_test`.
        horizon: As for `calibration_test`. The finding "clustering" needs it.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> obs, members = rng.normal(size=(300, 2)) * [1, 2], rng.normal(size=(300, 20, 2))
    >>> first = diagnose(obs, members, variable_names=["heat", "wind"]).findings[0]
    >>> first.kind, first.variables
    ('too_narrow', ('wind',))
    """
    tests, options = Tests(level, horizon), Options(key=key, draws=draws)
    problem = check_inputs(
        obs,
        forecast,
        options,
        Reception(member_axis, variable_weights, takes_quantiles=True),
        Naming(layout, times, variable_names),
        nan_policy=nan_policy,
        thin=thin,
    )
    if problem.periods < _MIN_PERIODS:
        raise ValueError(
            f"There are too few periods: {problem.periods}. A diagnosis needs at least "
            f"{_MIN_PERIODS}, and 100 or more to find moderate faults."
        )

    if problem.labels.levels:
        if given is not None:
            raise ValueError(
                f"{option_name('given')} needs members, and the forecast is quantiles. Diagnose "
                "the periods of each condition apart."
            )
        return diagnosis_of_quantiles(problem, np.array(problem.labels.levels), tests)

    conditions, notes = conditions_of(problem, given)
    papers = _papers_tests(problem, options, tests, progress)
    look = first_look(problem, Scope.of(problem, papers.horizon), progress)
    sizes = sizes_of(look, float(level), problem.labels.variable_names, problem.event)
    symptoms = symptoms_of(look, conditions, list(KINDS))
    pvalue, shares = _together(papers.pvalue, symptoms), _shares(symptoms)

    findings: list[Finding] = []
    mender = None
    if pvalue < level:
        explanation = Explanation(problem, look, symptoms, conditions, sizes)
        for fault in explanation.faults(_NAMING * level):
            share = KINDS[fault.name].share / float(shares.sum())
            findings.append(_finding(fault, problem, sizes, level, share, not findings))
        kinds = [KINDS[finding.kind] for finding in findings]
        form = Form(problem.event, problem.labels.variable_names, member_axis, layout or Layout())
        mender = Mender.of(problem, look, kinds, explanation.training, form)
    # Each variable is examined in its own units, so the size of its spread is no matter here.
    method = Method(NAMED["energy"], standardize=True)
    doubts = slips(problem, method, look.data.error_sd.max(axis=0, keepdims=True), bool(findings))
    cautions = (*problem.labels.doubts, *doubts, *_on_periods(papers, bool(findings)))
    if findings and papers.horizon and _rests_on_horizon(papers, look, conditions):
        cautions += (contradicted_horizon(papers.horizon),)
    warn_caller(cautions)
    return Diagnosis(
        findings=findings,
        level=float(level),
        periods=problem.periods,
        members=problem.members,
        variables=problem.variables,
        notes=(*papers.notes, *notes, *_on_weights(sizes)),
        warnings=cautions,
        sizes=sizes,
        pvalue=pvalue,
        horizon=papers.horizon,
        _papers_pvalue=papers.pvalue,
        _suspect=min(symptoms, key=lambda name: symptoms[name].log_p),
        _mender=mender,
    )


def _on_periods(papers: CalibrationResult, rejected: bool) -> list[Remark]:
    """The warnings of the paper's tests that hold for the whole."""
    moot = {"few_periods", "contradicted_horizon", *(["drift_or_dependence"] if rejected else [])}
    found = [warning for warning in papers.warnings if warning.code not in moot]
    if papers.periods < _FEW_PERIODS:
        text = f"With only {papers.periods} periods, none but gross faults can be found."
        found.append(Remark(text, "few_periods"))
    return found


def _on_weights(sizes: Sizes) -> list[Remark]:
    text = (
        "The forecast's spread drifts over time, so the spread ratio weighs calm and busy periods "
        "alike. The bias is a plain mean, in which busy periods count for more."
    )
    return [Remark(text, "weighted_periods")] if sizes._is_relative else []
