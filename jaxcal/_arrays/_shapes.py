"""The one check that an ensemble fits its observations."""

from typing import Any


def members_last_but_one(obs: Any, members: Any, member_axis: int, name: str) -> Any:
    """`members` as a view of shape (..., J, d), for `obs` of shape (..., d)."""
    shape, wanted = members.shape, obs.shape
    if not wanted or not wanted[-1]:
        raise ValueError(f"obs has shape {wanted}. Put at least one variable on its last axis.")
    layout = ", ".join(map(str, (*wanted[:-1], "members", wanted[-1])))
    arrived = f"{name} has shape {shape}, but obs has shape {wanted}"
    if len(shape) < len(wanted):
        raise ValueError(f"{arrived}. The observations come first: are the arguments swapped?")
    if len(shape) != len(wanted) + 1:
        raise ValueError(f"{arrived}. Give {name} the shape ({layout}).")
    if not isinstance(member_axis, int) or not -len(shape) <= member_axis < len(shape):
        raise ValueError(f"member_axis is {member_axis!r}. Name an axis of {name}, {shape}.")

    def others(axis: int) -> list[int]:
        return [k for k in range(len(shape)) if k != axis % len(shape)]

    def fits(axis: int) -> bool:
        return tuple(shape[k] for k in others(axis)) == wanted

    if not fits(member_axis):
        hint = ""
        if len(wanted) == 1 and shape[0] == wanted[0]:
            hint = f" For one variable over many periods, pass obs[:, None] and {name}[..., None]."
        elif fitting := [axis for axis in range(len(shape)) if fits(axis)]:
            where = "come first, as in NumPyro's output" if fitting[0] == 0 else "are elsewhere"
            option = "pass member_axis={}" if name == "forecast" else "move axis {}"
            hint = f" If members {where}, {option.format(fitting[0])}."
        raise ValueError(f"{arrived}. Give {name} the shape ({layout}).{hint}")
    if not shape[member_axis]:
        raise ValueError(f"{name} has shape {shape}, with no members. Give it at least one.")
    *batch, last = others(member_axis)
    return members.transpose(*batch, member_axis % len(shape), last)
