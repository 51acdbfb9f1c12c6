"""Members that are no random draws: constants, the outcome itself, copies and quantiles."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from jaxcal._checks._sample import Sample
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt


def constant_members(problem: Problem, sample: Sample) -> Iterator[Remark]:
    obs, members = sample.obs, sample.members
    flat = (members == members[..., :1]).all(axis=2)
    missed = flat & (obs != members[..., 0])
    if (wrong := (flat.mean(axis=0) >= 0.95) & (missed.mean(axis=0) > 0.6)).any():
        yield doubt(
            f"All members are equal{problem.within(sample.variables[wrong.argmax()])}, as in a "
            "point forecast, and the outcomes differ from them. Check that these are the "
            "forecast's values, and that each member has its own random draw.",
            "point_forecast",
        )
        return
    changes = (members[1:] != members[:-1]).mean(axis=0)
    stuck = (changes == 0) & (np.median(changes, axis=1, keepdims=True) > 0.9)
    if len(obs) >= 8 and stuck.any():
        k, j = np.argwhere(stuck)[0]
        yield doubt(
            f"Member {j + 1} of {problem.members} is {members[0, k, j]:.7g} in every period"
            f"{problem.within(sample.variables[k])}, while the others vary. Leave it out.",
            "stuck_member",
        )


def outcome_as_member(problem: Problem, sample: Sample) -> Iterator[Remark]:
    equal = sample.members == sample.obs[..., None]
    periods, _, count = equal.shape
    hits = equal.any(axis=2).sum(axis=0)
    for k in np.flatnonzero(hits >= 0.9 * periods):
        # With counts, a member has a twin about as often as the outcome does.
        twins = np.diff(np.sort(sample.members[:, k]), axis=1) == 0
        usual = (np.pad(twins, [(0, 0), (1, 0)]) | np.pad(twins, [(0, 0), (0, 1)])).mean()
        anywhere = (
            usual < 0.3 and special.bdtrc(hits[k] - 1, periods, min(2 * usual + 0.02, 1)) < 1e-5
        )
        shares = np.sort(equal[:, k].mean(axis=0))
        in_place = shares[-1] == 1 and count * (shares[:-1].mean() * 0.8 + 0.2) ** periods < 1e-5
        if anywhere or in_place:
            yield doubt(
                f"One member equals the outcome{problem.within(sample.variables[k])} in nearly "
                "every period, which flatters the forecast. Take the observations out of the "
                "members.",
                "outcome_as_member",
            )
            return


def resampled_members(problem: Problem, sample: Sample, ordered: np.ndarray) -> Iterator[Remark]:
    """`ordered` has the sample's members in ascending order."""
    gaps = np.diff(ordered, axis=2)
    for k in np.flatnonzero((gaps == 0).mean(axis=(0, 2)) >= 0.25):
        values, steps = ordered[:, k], gaps[:, k]
        # An atom, such as a dry day, is a single run of copies.
        places = np.arange(steps.shape[1] + 1)
        starts = np.maximum.accumulate(np.pad(steps > 0, [(0, 0), (1, 0)]) * places, axis=1)
        longest = (places - starts).max(axis=1) + 1
        distinct = (steps > 0).sum(axis=1) + 1
        others = np.sum(len(places) - longest)
        if others < 20 or np.sum(distinct - 1) > 0.8 * others or np.median(distinct) < 3:
            continue
        # Counts and rounded values recur in other periods, and lie on a lattice.
        firsts = values[np.pad(steps > 0, [(0, 0), (1, 0)], constant_values=True)]
        recur = len(np.unique(firsts)) < 0.9 * (len(firsts) - len(values))
        least = np.where(steps > 0, steps, np.inf).min(axis=1, keepdims=True)
        multiples = np.where(np.isfinite(least) & (steps > 0), steps / least, 0)
        on_lattice = np.isclose(multiples, multiples.round(), rtol=0, atol=0.02) & (multiples < 20)
        if recur or np.mean((on_lattice & (steps > 0)).sum(axis=1) > 1 + distinct / 20) > 0.3:
            continue
        yield doubt(
            f"Many members are exact copies{problem.within(sample.variables[k])}, as after "
            f"resampling: {len(places)} hold about {distinct.mean():.0f} values. The tests "
            "count each as independent, and reject too often. Pass the particles before "
            "resampling, as jaxcal.distributions.Weighted, or add each one's own noise.",
            "resampled_members",
        )
        return


def quantiles_as_members(
    problem: Problem, sample: Sample, ordered: np.ndarray, shared: bool
) -> Iterator[Remark]:
    """`shared` says that one set of draws is already known to serve in all periods."""
    gaps = np.diff(ordered, axis=2)
    if gaps.shape[2] < 2:
        return
    with np.errstate(all="ignore"):
        # The gaps between random draws jump about, and those between quantiles change smoothly.
        bends = np.abs(np.diff(np.log(gaps), n=2, axis=2))
        shape = gaps / gaps.sum(axis=2, keepdims=True)
        same = (gaps > 0).all(axis=(0, 2)) & (np.ptp(shape, axis=0).sum(axis=1) < 0.05)
    triples = ((gaps[..., 2:] > 0) | (gaps[..., 1:-1] > 0) | (gaps[..., :-2] > 0)).sum(axis=(0, 2))
    smooth = (triples >= 30) & ((bends < 0.3).sum(axis=(0, 2)) > 0.6 * triples)
    if (found := smooth | (same & (not shared and len(gaps) >= 5))).any():
        yield doubt(
            f"The members{problem.within(sample.variables[found.argmax()])} look like quantiles "
            "at fixed levels, not like random draws. They are more regular than outcomes are, so "
            "a calibrated forecast is rejected too often. Draw the levels at random in each "
            "period, or use several hundred of them.",
            "quantiles_as_members",
        )
