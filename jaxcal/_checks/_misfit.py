"""After a rejection: does a slip in the input explain it better than a poor forecast does?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxcal._checks._sample import evenly, take_sample
from jaxcal._labels import Provenance
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt, layout_option, option
from jaxcal.distributions import Foreign, WithCovariance, redundant_variables
from jaxcal.series import Method

_PERIODS, _VARIABLES, _MEMBERS = 1000, 64, 32
_LONGEST_SHIFT = 60
_PAIRINGS = 2**24  # periods times pairs of variables
_CLEAR = 4.5  # standard errors


class _Fit(NamedTuple):
    """Arrays (periods, variables), with each variable in a unit of its own."""

    obs: np.ndarray
    centre: np.ndarray
    spread: np.ndarray  # (variables,): the mean size of error that the forecast expects
    overall: np.ndarray  # (variables,): the standard deviation of all members of all periods
    miss: np.ndarray  # the size of each error, over that which its own period expects
    variables: np.ndarray
    unit: np.ndarray


def misfit(problem: Problem) -> Iterator[Remark]:
    """The warning for the first slip that fits, if any does."""
    variables = evenly(problem.variables, _VARIABLES)
    periods = np.arange(min(problem.periods, _PERIODS, 2**13 // len(variables)))
    sample = take_sample(problem, periods, _MEMBERS, variables)
    obs, members = sample.obs, sample.members
    unit = np.maximum(np.abs(members).max(axis=(0, 2)), np.abs(obs).max(axis=0))
    unit[unit == 0] = 1
    obs, members = obs / unit, members / unit[:, None]
    centre, count = members.mean(axis=2), members.shape[2]
    spreads = np.abs(members - centre[..., None]).mean(axis=2) * np.sqrt((count + 1) / (count - 1))
    spread, miss = spreads.mean(axis=0), np.abs(obs - centre) / np.maximum(spreads, 1e-14)
    fit = _Fit(obs, centre, spread, members.std(axis=(0, 2)), miss, variables, unit)
    if (varies := spread > 1e-14).any():
        fit = _Fit(*(x[..., varies] for x in fit))
        found = _other_leads(problem, fit) or _permuted(problem, fit) or _shifted(fit)
        found = found or _other_units(problem, fit)
        yield from filter(None, [found])


def _is_clear(gains: np.ndarray) -> bool:
    return len(gains) >= 5 and bool(gains.mean() * np.sqrt(len(gains)) > _CLEAR * gains.std())


def _is_lasting(gains: np.ndarray) -> bool:
    """`_is_clear` for gains that may be autocorrelated, as where forecasts overlap."""
    centred = gains - gains.mean()
    first_lag = max(centred[1:] @ centred[:-1] / (centred @ centred or 1), 0)
    independent = len(gains) * (1 - first_lag) / (1 + first_lag)
    return bool(gains.mean() * np.sqrt(independent) > _CLEAR * gains.std())


def _other_leads(problem: Problem, fit: _Fit) -> Remark | None:
    """Labelled observations have the neighbours of each outcome, however far apart the starts."""
    source = problem.labels.columns
    if not isinstance(source, Provenance) or source.outcomes_after is None:
        return None
    cells = np.ix_(problem.rows[: len(fit.obs)], fit.variables)
    for steps in (1, -1):
        others = source.outcomes_after(steps)[cells] / fit.unit
        if (known := ~np.isnan(others).any(axis=1)).sum() < 10:
            continue
        errors = ((x - fit.centre)[known] / fit.spread for x in (fit.obs, others))
        # A bias may hide that the pairing is wrong, and a seasonal cycle may turn that into one.
        raw = np.stack([*errors])
        for given, moved in (np.abs(raw - raw.mean(axis=1, keepdims=True)), np.abs(raw)):
            gain = np.median(moved.mean(axis=0) / np.maximum(given.mean(axis=0), 1e-9))
            # A forecast lies near the last outcome that it knew, but that is no lead of the path:
            # at every lead the earlier outcome must be as far off as the forecast expects.
            sizes = np.quantile(moved.mean(axis=0), [0.1, 0.9])
            is_plausible = sizes[0] > 0.7 and sizes[1] < 1.4 if steps < 0 else sizes[0] < 1.4
            is_better = gain < 0.75 and given.mean() > 1.1
            if is_better and is_plausible and _is_lasting((given - moved).mean(axis=1)):
                return doubt(
                    "The periods look shifted: the forecasts fit the outcomes one time step "
                    f"{'later' if steps > 0 else 'earlier'} far better, with errors {gain:.2f} "
                    "times as large. Check how the leads count, and which end of a day or month "
                    f"stamps an outcome. To move all leads by one of their units, use "
                    f"{layout_option(lead_offset=steps)}.",
                    "shifted_periods",
                )
    return None


def _shifted(fit: _Fit) -> Remark | None:
    periods = len(fit.obs)

    def errors(obs: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """In spreads, for each period, without the bias that a trend would turn into a shift."""
        error = (obs - centre) / fit.spread
        return np.abs(error - error.mean(axis=0))

    given = errors(fit.obs, fit.centre)
    if given.mean() < 1.1:
        return None
    # Variables that are far off for another reason must not drown the rest.
    weights = 1 / np.maximum(given.mean(axis=0), 1)
    useless = given.mean() > 1.1 * errors(fit.obs, 0 * fit.centre).mean()
    most = min(periods // 3, _LONGEST_SHIFT)
    ratios, sizes, clear = {}, {}, set()
    for shift in range(-most if useless else 1, most + 1):
        ours = slice(max(-shift, 0), periods - max(shift, 0))
        moved = errors(fit.obs[max(shift, 0) : periods + min(shift, 0)], fit.centre[ours])
        before, after = given[ours] @ weights, moved @ weights
        if after.sum() < (0.8 if shift > 0 else 0.6) * before.sum():
            # Where the scale shrinks, later outcomes are nearer to any forecast at all.
            outcomes = fit.obs[max(shift, 0) : periods + min(shift, 0)]
            if after.sum() > 0.95 * np.sum(errors(outcomes, 0 * outcomes) @ weights):
                continue
            ratios[shift], sizes[shift] = after.sum() / before.sum(), moved.mean()
            # Errors that overlap can be a little smaller by chance, but not half the size.
            if _is_clear(before - after) and (ratios[shift] < 0.5 or _is_lasting(before - after)):
                clear.add(shift)
    # A forecast is made from earlier outcomes. It lies ever closer to them back to the last that
    # it knew, and on the way its errors pass the size that it expects. So an earlier shift must
    # fit best of all, unless the errors are too large for any forecast that is merely narrow.
    gross = given.mean() > 4
    closest = min(ratios, key=ratios.__getitem__, default=0)
    plausible = [
        shift
        for shift in sorted(clear)
        if shift > 0 or (0.75 < sizes[shift] < 1.3 and (shift == closest > -most or gross))
    ]
    if not plausible:
        return None
    best = min(plausible, key=ratios.__getitem__)
    best_ratio = ratios[best]
    return doubt(
        f"The periods look shifted: the forecasts fit the outcomes {abs(best)} "
        f"{'periods' if abs(best) > 1 else 'period'} {'later' if best > 0 else 'earlier'} "
        "far better, with "
        f"errors {best_ratio:.2f} times as large. Pair each forecast with the outcome that it is "
        f"for. With labelled input, add the lead with {layout_option(lead=...)}.",
        "shifted_periods",
    )


def _permuted(problem: Problem, fit: _Fit) -> Remark | None:
    given = np.abs(fit.obs - fit.centre) / fit.spread
    if problem.variables == 1 or len(given) < 10 or given.mean(axis=0).max() < 1.5:
        return None
    periods = min(len(given), max(_PAIRINGS // (len(fit.variables) * problem.variables), 10))
    obs = problem.all_obs[problem.rows[:periods]].astype(np.float64)

    def errors(k: int, rows: slice, columns: np.ndarray | slice) -> np.ndarray:
        with np.errstate(over="ignore"):
            error = obs[rows][:, columns] / fit.unit[k] - fit.centre[:periods][rows, k, None]
            return np.minimum(np.abs(error) / fit.spread[k], 1e30)

    # Half of the periods choose the pairing, and the other half judge it.
    choosing, judging = slice(0, None, 2), slice(1, None, 2)
    costs = np.stack(
        [errors(k, choosing, slice(None)).mean(axis=0) for k in range(len(fit.variables))]
    )
    if (costs.min(axis=1) > 0.6 * costs[np.arange(len(costs)), fit.variables]).all():
        return None
    from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

    partners = linear_sum_assignment(costs)[1]
    pairs = [errors(k, judging, np.array([fit.variables[k], j])) for k, j in enumerate(partners)]
    before, after = np.stack(pairs, axis=1).T
    moved = (partners != fit.variables) & (before.mean(axis=1) > 1.5 * after.mean(axis=1))
    # Among a part of the variables, a narrow forecast would simply pick the calmest outcomes.
    if len(costs) < problem.variables:
        sizes = [
            np.abs(obs[:, j] / fit.unit[k] - fit.centre[:periods, k]).mean()
            for k, j in enumerate(partners)
        ]
        own = np.abs(
            obs[:, partners] / fit.unit - np.median(obs[:, partners] / fit.unit, axis=0)
        ).mean(axis=0)
        tracks = np.array(sizes) < 0.7 * own
        level = np.abs(np.median(fit.obs - fit.centre, axis=0)) > 0.7 * np.abs(
            fit.obs - fit.centre
        ).mean(axis=0)
        moved &= tracks | level
    changed = partners != fit.variables
    if (
        not moved.any()
        or after[changed].mean() > 1.5
        or before[changed].mean() < 1.8 * after[changed].mean()
    ):
        return None
    if not _is_clear(np.log1p(before[moved]).mean(axis=0) - np.log1p(after[moved]).mean(axis=0)):
        return None
    k = np.flatnonzero(moved)[before[moved].mean(axis=1).argmax()]
    return doubt(
        f"The variables look permuted: the forecasts of {problem.name(fit.variables[k])} fit the "
        f"outcomes of {problem.name(partners[k])} far better than their own. Put the variables of "
        "both sides in one order.",
        "permuted_variables",
    )


def _other_units(problem: Problem, fit: _Fit) -> Remark | None:
    errors = fit.obs - fit.centre
    bias, sd = errors.mean(axis=0), fit.obs.std(axis=0)
    far = (errors * np.sign(bias) > 4 * fit.spread).mean(axis=0)
    offset = (far >= 0.9) & (np.abs(bias) > errors.std(axis=0))
    varied = (np.diff(np.sort(fit.obs, axis=0), axis=0) > 0).sum(axis=0) >= 5
    ratio = sd / fit.overall
    signal = fit.centre - fit.centre.mean(axis=0)
    slope = np.mean(signal * fit.obs, axis=0) / np.maximum(signal.var(axis=0), 1e-300)
    follows = (np.abs(slope) * signal.std(axis=0) > 0.9 * sd) & (
        errors.std(axis=0) > 2 * fit.spread
    )
    stretched = follows & ((slope > 1.6) | (slope < 1 / 1.6))
    if stretched.any():  # Where the scale changes, one period can make up the whole slope.
        stretched &= np.median(fit.miss, axis=0) > 1.5
    scaled = varied & ((ratio > 30) | (ratio < 1 / 30) | (stretched & (len(errors) >= 15)))
    if not (wrong := offset | scaled).any():
        return None
    k = wrong.argmax()
    seen = (
        f"are on another scale than the forecasts: they vary {ratio[k]:.3g} times as much"
        if scaled[k]
        else f"nearly all lie far {'above' if bias[k] > 0 else 'below'} the forecasts, by "
        f"{abs(bias[k]) * fit.unit[k]:.3g} on average"
    )
    return doubt(
        f"The outcomes{problem.within(fit.variables[k])} {seen}. Check that both sides have the "
        "same units, and that neither holds anomalies where the other holds absolute values.",
        "other_units",
    )


def nearly_singular(problem: Problem, method: Method) -> Iterator[Remark]:
    """A density or a covariance magnifies whatever lies off an identity among the variables."""
    density = problem.density
    if not method.reduction.whitens:
        return
    if method.reduction.needs_covariance:
        members = take_sample(problem, np.arange(1), 4096, np.arange(problem.variables)).errors[0]
        cov = members @ members.T if members.shape[1] > 2 * problem.variables else None
    else:
        density = density.as_elliptical() if isinstance(density, Foreign) else density
        cov = np.asarray(density._matrices, float) if isinstance(density, WithCovariance) else None
    if cov is not None and (
        redundant := redundant_variables(cov.reshape(-1, *cov.shape[-2:])[0], 1e-4)
    ):
        yield doubt(
            f"The forecast is nearly singular: {', '.join(map(problem.name, redundant[:5]))} all "
            "but follows from the other variables, as a total does from its parts. Rounding, or a "
            "jitter on the diagonal, can then decide the verdict. Leave it out on both sides, or "
            f"use {option(reduction='energy')}.",
            "nearly_singular",
        )
