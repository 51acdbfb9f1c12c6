"""Input for the functions that run under `jit`, whose results keep the leading axes."""

from jaxcal._arrays import ArrayLike, numeric
from jaxcal._door._admission import Parts, Reception, batch_of, parts_of
from jaxcal._door._shapes import DEFAULT_AXIS, Axes, Shape, axes_of_batch, fitting_axes
from jaxcal._labels import (
    is_labelled,
    member_weights_in_order,
    members_in_order,
    unlike_measures,
    variable_weights_in_order,
)
from jaxcal._support import Remark, doubt, warn_caller
from jaxcal.distributions import Distribution
from jaxcal.series import Batch


def admit_batch(obs: ArrayLike, forecast: object, reception: Reception) -> Batch:
    """Labelled arrays follow the labels of the observations. Traced arrays stay traced."""
    parts = parts_of(obs, forecast)
    given = parts.members
    parts, reception = _in_order(obs, parts, reception)
    if given is not None or parts.density is None:
        warn_caller(unlike_measures(obs, given))
        parts = parts._replace(members=numeric(parts.members, reception.name))
    obs = numeric(obs, "obs")
    shape = None if parts.members is None else parts.members.shape
    labelled = is_labelled(given)
    axes = axes_of_batch(obs.shape, shape, reception.member_axis, reception.name, labelled=labelled)
    # Labels leave a score in no doubt, as each result belongs to the labels of its leading axes.
    if shape is not None and not (labelled and reception.for_score):
        warn_caller(_maybe_fields(obs.shape, given.shape if labelled else shape, axes, reception))
    return batch_of(obs, parts, axes, reception)


def _in_order(obs: ArrayLike, parts: Parts, reception: Reception) -> tuple[Parts, Reception]:
    if not (is_labelled(obs) or is_labelled(parts.members)):
        return parts, reception
    members = members_in_order(obs, parts.members, reception.member_axis)
    weights, variable_weights = parts.weights, reception.variable_weights
    if members is not parts.members:
        _refuse_positions(parts, variable_weights)
    weights = member_weights_in_order(members, reception.member_axis, weights)
    model = obs if is_labelled(obs) else members
    reception = reception._replace(
        variable_weights=variable_weights_in_order(model, variable_weights)
    )
    return Parts(members, weights, parts.density), reception


def _refuse_positions(parts: Parts, variable_weights: ArrayLike | None) -> None:
    """The members were reordered, and what has no labels cannot follow."""
    density = parts.density
    if density is not None and not (isinstance(density, Distribution) and density._labels):
        raise ValueError(
            "The density has no labels, but its draws are in another order than the observations. "
            "Give all three one order."
        )
    by_period = parts.weights is not None and numeric(parts.weights, "weights").ndim > 1
    if (by_period and not is_labelled(parts.weights)) or (
        variable_weights is not None and not is_labelled(variable_weights)
    ):
        raise ValueError(
            "The weights have no labels, but the members are in another order than the "
            "observations. Label the weights too, or give all three one order."
        )


def _maybe_fields(obs: Shape, members: Shape, axes: Axes, reception: Reception) -> list[Remark]:
    """The warning for shapes that were read as a batch, where the tests would read fields."""
    if axes.periods < 2:
        return []
    is_usual = axes.member == axes.periods
    fits_fields = reception.member_axis == DEFAULT_AXIS and 1 in fitting_axes(obs, members)
    if is_usual and not fits_fields:
        return []
    text = (
        f"obs has shape {obs}, which was read as periods of shape {obs[:-1]} with {obs[-1]} "
        f"variables each. If it holds {obs[0]} fields, flatten them, so that obs is "
        f"({obs[0]}, variables) and {reception.name} is ({obs[0]}, members, variables). If not, "
        "merge the axes of periods into one, or use vmap."
    )
    return [doubt(text, "fields_as_periods")]
