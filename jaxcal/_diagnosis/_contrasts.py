"""One pass over the forecast, and the series that it leaves."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import is_accelerator, rounded_alike
from jaxcal._diagnosis._features import Block, features
from jaxcal._runtime import Problem, Target, able_to, padded
from jaxcal._support import Event, progress_bar
from jaxcal.stats import Array

_CHUNK_VALUES, _ACCELERATOR_VALUES = 2**16, 2**23


class Contrast(NamedTuple):
    """k series (k, T), and the variance of each value if the forecast is calibrated."""

    value: Array
    variance: Array


class Contrasts(NamedTuple):
    """Everything that one pass over the data keeps. Positive values mean what is commented."""

    location: Contrast  # (d, T): the observation is high
    mean_location: Contrast  # (1, T)
    spread: Contrast  # (d, T): it is far from the centre
    mean_spread: Contrast
    tail: Contrast  # (d, T): it is either very near the centre or very far
    mean_tail: Contrast
    skew: Contrast  # (d, T): it is either a little low or very high
    mean_skew: Contrast
    pair: Contrast  # (pairs, T): two variables move together
    mean_pair: Contrast  # over all pairs, and over the neighbours along each axis; none if d = 1
    log_spread: Contrast  # (1, T): `mean_spread` in logs, which is steadier; (0, T) if d = 1
    joint_tail: Contrast  # (1, T): `tail` for all variables at once; (0, T) if d = 1
    error: Array  # (d, T): the observation less the members' mean
    error_sd: Array  # (d, T): the size that the members lead one to expect of it
    centre: Array  # (d, T): the pool's mean
    width: Array  # (d, T): the pool's standard deviation
    own_share: Array  # (1, T): one over the effective number of members
    known: Array  # (d, T): whether the variable was observed
    variable_shares: Array  # (1, d)


_CONTRASTS = Contrasts._fields.index("error")


def _on_accelerator(event: Event, obs: Any, members: Any, *rest: Any) -> Any:
    with jax.default_matmul_precision("highest"):
        return features(event, Block(obs, members.astype(obs.dtype), *rest), jnp)


def _chunks(problem: Problem, shares: Array, errors: Array | None) -> Iterator[list[Array]]:
    accelerated = is_accelerator(problem.workers[0])
    dtype = np.float32 if accelerated and problem.is_float32 else np.float64
    devices, start = able_to(dtype, problem.workers), 0
    blocks = list(problem.row_blocks(_ACCELERATOR_VALUES) if accelerated else problem.row_blocks())
    for turn, rows in enumerate(blocks):
        count, device = len(rows), problem.device_for(rows, devices, turn)
        places, start = np.arange(start, start + count), start + count
        if accelerated or problem.ensemble is None:
            rows, places = (padded(x, len(blocks[0])) for x in (rows, places))
        obs, members = rounded_alike(problem.all_obs[rows], problem.members_for(rows, device))
        weights = problem.weights_at(rows)
        if problem.counts is not None:
            weights = weights * np.asarray((members == members).all(axis=2))
        own = None if errors is None else errors.T[places].astype(dtype)
        block = Block(obs.astype(dtype), members, weights.astype(dtype), shares.astype(dtype), own)
        if is_accelerator(device):
            parts = problem.programs.call(
                _on_accelerator, problem.event, block, Target(device, dtype)
            )
            parts = [x[:count] for x in jax.device_get(parts)]
            if all(np.isfinite(x).all() for x in parts):
                yield parts
                continue
        # This is also where a block ends that overflows an accelerator's float32.
        members = np.asarray(members, np.float64)
        problem.check_members(members, rows)
        step = max(1, _CHUNK_VALUES // members[0].size)
        for first in range(0, count, step):
            part = slice(first, min(first + step, count))
            y, x, w = (np.asarray(x[part], np.float64) for x in (obs, members, weights))
            yield features(
                problem.event, Block(y, x, w, shares, None if own is None else own[part]), np
            )


def measure(problem: Problem, progress: bool, errors: Array | None = None) -> Contrasts:
    """With `errors` (d, T), the observations are moved to lie that far from the members' mean."""
    weights = problem.variable_weights
    shares = np.ones((1, problem.variables)) if weights is None else weights[None]
    shares = shares / shares.sum()
    stores: list[Array] = []
    start = 0
    with progress_bar(problem.periods, "periods", show=progress) as bar:
        for parts in _chunks(problem, shares, errors):
            stores = stores or [np.empty((part.shape[1], problem.periods)) for part in parts]
            for store, part in zip(stores, parts, strict=True):
                store[:, start : start + len(part)] = part.T
            start += len(parts[0])
            bar.update(len(parts[0]))
    halves, rest = stores[: 2 * _CONTRASTS], stores[2 * _CONTRASTS :]
    observed = True if problem.observed is None else problem.observed[problem.rows].T
    known = np.broadcast_to(observed, rest[0].shape)
    return Contrasts._make([*map(Contrast, halves[::2], halves[1::2]), *rest, known, shares])
