"""Observations of any shape as (T, d), and their ensemble as (T, J, d)."""

import math
from typing import Any

import numpy as np

from jaxcal._arrays import members_last_but_one


def flattened(obs: np.ndarray, members: Any, member_axis: int) -> tuple[np.ndarray, Any]:
    """The ensemble is (J, d) if all periods share it."""
    if obs.ndim > 2 and members is not None and members.ndim < obs.ndim:
        raise ValueError(
            f"obs has shape {obs.shape} and forecast {members.shape}. "
            "The observations come first: are the arguments swapped?"
        )
    if not obs.ndim or 0 in obs.shape[1:]:
        raise ValueError(
            f"obs has shape {obs.shape}. Give it the shape (periods, variables), (periods,) for "
            "one variable, or (periods, ...) for a path or a field."
        )
    flat = obs[:, None] if obs.ndim == 1 else obs.reshape(len(obs), math.prod(obs.shape[1:]))
    if members is None:
        return flat, None
    if obs.ndim > 2:
        return flat, _fields(obs, members, member_axis)
    return flat, _ensemble(flat, members, member_axis, univariate=obs.ndim == 1)


def _fields(obs: np.ndarray, members: Any, member_axis: int) -> Any:
    shape, event = members.shape, obs.shape[1:]
    if shape[1:] == event and shape != obs.shape:
        return members.reshape(len(members), -1)
    fitting = [k for k in range(len(shape)) if shape[:k] + shape[k + 1 :] == obs.shape]
    if member_axis == -2 and len(fitting) > 1 and fitting[0] != 0 and 1 in fitting:
        raise ValueError(
            f"forecast has shape {shape} and obs {obs.shape}, so the members may be on any of the "
            f"axes {fitting}. Say which, as with member_axis=1."
        )
    if member_axis == -2 and 1 in fitting:
        member_axis = 1
    members = members_last_but_one(obs, members, member_axis, "forecast")
    last = members.ndim - 1
    members = members.transpose(0, last - 1, *range(1, last - 1), last)
    return members.reshape(*members.shape[:2], -1)


def _ensemble(obs: np.ndarray, members: np.ndarray, member_axis: int, univariate: bool) -> Any:
    """The members as (T, J, d), or as (J, d) if all periods share them."""
    shape = members.shape
    if univariate and members.ndim < 3:
        axis = -1 if member_axis == -2 else member_axis
        member_axis = axis - 1 if isinstance(axis, int) and axis < 0 else axis
        members = members[..., None]
    if members.ndim != 2:
        return members_last_but_one(obs, members, member_axis, "forecast")
    if members.shape == obs.shape:
        raise ValueError(
            f"forecast has the same shape as obs, {shape}, like a point forecast. Give it an axis "
            "of members: (periods, members, variables). If it is one ensemble for all periods, "
            "repeat it with np.broadcast_to."
        )
    if members.shape[1 if member_axis in (-2, 0) else 0] != obs.shape[1]:
        raise ValueError(
            f"forecast has shape {shape}, but obs has shape {obs.shape}. Give forecast the shape "
            f"({len(obs)}, members, {obs.shape[1]}); for one variable, obs (periods,) goes with "
            "forecast (periods, members)."
        )
    return members_last_but_one(obs[0], members, member_axis, "forecast")
