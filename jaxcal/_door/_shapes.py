"""Which axes are periods, members and variables."""

import math
from typing import NamedTuple

from jaxcal._arrays import Numbers
from jaxcal._support import option, option_name

Shape = tuple[int, ...]
DEFAULT_AXIS = -2


class Axes(NamedTuple):
    """A reading of the shapes of observations and their ensemble."""

    periods: int  # so many leading axes of the observations; the rest hold the variables
    member: int  # the ensemble's axis of members
    shared: bool = False  # the ensemble has no axes of periods

    def event(self, obs: Shape) -> Shape:
        return obs[self.periods :] or (1,)

    def flat_obs(self, obs: Numbers) -> Numbers:
        return obs.reshape(*obs.shape[: self.periods], math.prod(self.event(obs.shape)))

    def flat_members(self, members: Numbers) -> Numbers:
        """As (..., J, d), or (J, d) if shared; a view where possible."""
        leading = 0 if self.shared else self.periods
        members = _moved(members, self.member, leading)
        shape = members.shape
        return members.reshape(*shape[: leading + 1], math.prod(shape[leading + 1 :]))

    def members_last(self, weights: Numbers, wanted: Shape) -> Numbers:
        """The members' weights as (..., J). They may have their axes in the members' order."""
        if weights.ndim == len(wanted) and self.member < weights.ndim:
            moved = _moved(weights, self.member, weights.ndim - 1)
            weights = moved if moved.shape == wanted else weights
        if weights.shape not in (wanted, wanted[-1:]):
            raise ValueError(
                f"weights has shape {weights.shape}, but there are {wanted[-1]} members in "
                f"periods of shape {wanted[:-1]}. Give one weight for each member."
            )
        return weights


def _moved(array: Numbers, source: int, destination: int) -> Numbers:
    if source == destination:
        return array
    order = [axis for axis in range(array.ndim) if axis != source]
    order.insert(destination, source)
    return array.transpose(*order)


def fitting_axes(obs: Shape, members: Shape) -> list[int]:
    """The axes without which the ensemble has the shape of the observations."""
    return [axis for axis in range(len(members)) if members[:axis] + members[axis + 1 :] == obs]


def _member_axis(obs: Shape, members: Shape, given: int, name: str) -> int:
    """The `given` axis, counted from the front, if it is the only one that `obs` lacks."""
    layout = ", ".join(map(str, (*obs[:-1], "members", *obs[-1:])))
    arrived = f"{name} has shape {members}, but obs has shape {obs}"
    if len(members) < len(obs):
        raise ValueError(f"{arrived}. The observations come first: are the arguments swapped?")
    if len(members) != len(obs) + 1:
        raise ValueError(f"{arrived}. Give {name} the shape ({layout}).")
    if not isinstance(given, int) or not -len(members) <= given < len(members):
        raise ValueError(
            f"{option_name('member_axis')} is {given!r}. Name an axis of {name}, {members}."
        )
    axis, fitting = given % len(members), fitting_axes(obs, members)
    if axis not in fitting:
        hint = ""
        if len(obs) == 1 and members[0] == obs[0]:
            hint = f" For one variable over many periods, pass obs[:, None] and {name}[..., None]."
        elif fitting:
            where = "come first, as in NumPyro's output" if fitting[0] == 0 else "are elsewhere"
            remedy = f"move axis {fitting[0]}"
            if name == "forecast":
                remedy = f"pass {option(member_axis=fitting[0])}"
            hint = f" If members {where}, {remedy}."
        raise ValueError(f"{arrived}. Give {name} the shape ({layout}).{hint}")
    if not members[axis]:
        raise ValueError(f"{name} has shape {members}, with no members. Give it at least one.")
    return axis


def _holds_fields(obs: Shape, members: Shape, member_axis: int) -> bool:
    """Whether the shapes can be (T, *event) and (T, J, *event), and no other axis was named."""
    return len(obs) > 2 and member_axis == DEFAULT_AXIS and 1 in fitting_axes(obs, members)


def axes_of_batch(
    obs: Shape, members: Shape | None, member_axis: int, name: str, *, labelled: bool
) -> Axes:
    """Every axis of `obs` but the last counts periods, unless the shapes fit only as fields."""
    if members is None:
        return Axes(max(len(obs) - 1, 0), 0)
    if not obs or not obs[-1]:
        raise ValueError(f"obs has shape {obs}. Put at least one variable on its last axis.")
    fits_as_batch = len(obs) - 1 in fitting_axes(obs, members)
    if _holds_fields(obs, members, member_axis) and not (fits_as_batch or labelled):
        return Axes(1, _member_axis(obs, members, 1, name))
    return Axes(len(obs) - 1, _member_axis(obs, members, member_axis, name))


def axes_of_periods(obs: Shape, members: Shape | None, member_axis: int) -> Axes:
    """The first axis of `obs` counts periods. All periods may share one ensemble."""
    if len(obs) > 2 and members is not None and len(members) < len(obs):
        raise ValueError(
            f"obs has shape {obs} and forecast {members}. "
            "The observations come first: are the arguments swapped?"
        )
    if not obs or 0 in obs[1:]:
        raise ValueError(
            f"obs has shape {obs}. Give it the shape (periods, variables), (periods,) for "
            "one variable, or (periods, ...) for a path or a field."
        )
    if members is None:
        return Axes(1, 0)
    if len(obs) > 2:
        return _of_fields(obs, members, member_axis)
    if len(obs) == 1 and len(members) < 3:  # Neither has an axis of variables.
        if member_axis == -1:
            member_axis = DEFAULT_AXIS
        members = (*members, 1)
    obs = (obs[0], math.prod(obs[1:]))
    if len(members) == 2:
        return _of_shared(obs, members, member_axis)
    return Axes(1, _member_axis(obs, members, member_axis, "forecast"))


def _of_fields(obs: Shape, members: Shape, member_axis: int) -> Axes:
    if members[1:] == obs[1:] and members != obs:
        return Axes(1, 0, shared=True)
    if _holds_fields(obs, members, member_axis):
        fitting = fitting_axes(obs, members)
        if len(fitting) > 1 and fitting[0] != 0:
            raise ValueError(
                f"forecast has shape {members} and obs {obs}, so the members may be on any of the "
                f"axes {fitting}. Say which, as with {option(member_axis=1)}."
            )
        member_axis = 1
    return Axes(1, _member_axis(obs, members, member_axis, "forecast"))


def _of_shared(obs: Shape, members: Shape, member_axis: int) -> Axes:
    if members == obs:
        raise ValueError(
            f"forecast has the same shape as obs, {obs}, like a point forecast. Give it an axis "
            "of members: (periods, members, variables). If it is one ensemble for all periods, "
            "repeat it with np.broadcast_to."
        )
    if members[1 if member_axis in (DEFAULT_AXIS, 0) else 0] != obs[1]:
        raise ValueError(
            f"forecast has shape {members}, but obs has shape {obs}. Give forecast the shape "
            f"({obs[0]}, members, {obs[1]}); for one variable, obs (periods,) goes with "
            "forecast (periods, members)."
        )
    return Axes(1, _member_axis(obs[1:], members, member_axis, "forecast"), shared=True)
