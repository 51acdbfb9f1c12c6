"""Members that are no random draws: constants, the outcome itself, and copies."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from jaxcal._checks._sample import Sample
from jaxcal._runtime import Problem
from jaxcal._support import Remark, doubt


def has_ties(sample: Sample) -> np.ndarray:
    """Without any, no check in this file finds anything."""
    members = sample.members
    repeated = members[..., :1, :, :] == members[..., -1:, :, :]
    ties = sample.gaps == 0, members == sample.obs[..., None], repeated
    return np.any([x.any(axis=(-3, -2, -1)) for x in ties], axis=0)


def constant_members(problem: Problem, sample: Sample) -> Iterator[Remark]:
    obs, members = sample.obs, sample.members
    flat = sample.ordered[..., 0] == sample.ordered[..., -1]
    missed = flat & (obs != members[..., 0])
    if (wrong := (flat.mean(axis=0) >= 0.95) & (missed.mean(axis=0) > 0.6)).any():
        yield doubt(
            f"All members are equal{problem.within(sample.variables[wrong.argmax()])}, as in a "
            "point forecast, and the outcomes differ from them. Check that these are the "
            "forecast's values, and that each member has its own random draw.",
            "point_forecast",
        )
        return
    if len(obs) < 8 or (members[0] != members[-1]).all():
        return
    changes = (members[1:] != members[:-1]).mean(axis=0)
    stuck = (changes == 0) & (np.median(changes, axis=1, keepdims=True) > 0.9)
    if stuck.any():
        k, j = np.argwhere(stuck)[0]
        yield doubt(
            f"Member {j + 1} of {problem.members} is {members[0, k, j]:.7g} in every period"
            f"{problem.within(sample.variables[k])}, while the others vary. Leave it out.",
            "stuck_member",
        )


def outcome_as_member(problem: Problem, sample: Sample) -> Iterator[Remark]:
    equal = sample.members == sample.obs[..., None]
    if not equal.any():
        return
    periods, _, count = equal.shape
    hits = equal.any(axis=2).sum(axis=0)
    for k in np.flatnonzero(hits >= 0.9 * periods):
        # With counts, a member has a twin about as often as the outcome does.
        twins = sample.gaps[:, k] == 0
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


def resampled_members(problem: Problem, sample: Sample) -> Iterator[Remark]:
    for k in np.flatnonzero(sample.tied >= 0.25):
        values, steps = sample.ordered[:, k], sample.gaps[:, k]
        if (values == np.rint(values)).all() and steps[steps > 0].min(initial=2) == 1:
            continue  # Counts, which need no closer look.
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
