"""`Diagnosis.mend`: a correction that is fitted when first asked for, and applied to any form."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Numbers, checked_weights, is_traced, numeric, relative
from jaxcal._diagnosis._kinds import Kind
from jaxcal._diagnosis._look import Look, Scope
from jaxcal._diagnosis._validation import Validation
from jaxcal._door import DEFAULT_AXIS, Axes
from jaxcal._labels import Layout, Provenance, is_labelled, with_members_changed
from jaxcal._mending import Correction, Training, applied, share_beyond, training_of
from jaxcal._runtime import Problem, inheriting_pool, off_mesh
from jaxcal._support import Event, Remark, doubt, listing, warn_caller, without_codes
from jaxcal.distributions import Weighted, unpack

if TYPE_CHECKING:
    from jaxcal._labels import Recipe

_VALUES = 2**22
# One fault can hide these two, and the held-out periods have the last word.
_ALWAYS = ("usual_shift", "own_shift", "stretch")
_FAR_SHARE = 0.1


@dataclass(frozen=True)
class Form:
    """How the forecast was given."""

    event: Event
    variable_names: tuple[str, ...] | None
    member_axis: int
    layout: Layout


@dataclass(frozen=True, eq=False)
class Mender:
    """Keeps a bounded copy of the data, so that the user's arrays are free to change."""

    training: Training
    scope: Scope
    factor: float  # for the dependence between periods
    terms: tuple[str, ...]
    mixes: bool
    form: Form
    recipe: "Recipe | None"  # if the forecast had labels
    is_sorted: bool  # The labels put the variables in another order than they came in.

    @classmethod
    def of(
        cls, problem: Problem, look: Look, kinds: Sequence[Kind], at_hand: Training, form: Form
    ) -> "Mender":
        training = at_hand
        if training.members.size < problem.periods * problem.members * problem.variables:
            training = training_of(problem, np.arange(problem.variables), _VALUES)
        terms = (term for kind in kinds if kind.given is None for term in kind.terms)
        source = problem.labels.columns
        return cls(
            training,
            look.scope.part(training, np.ones(problem.variables)),
            factor=look.dependence.least_factor(problem.periods, linear=True),
            terms=tuple(dict.fromkeys([*_ALWAYS, *terms])),
            mixes=any(kind.mixes for kind in kinds),
            form=form,
            recipe=source.recipe() if isinstance(source, Provenance) else None,
            is_sorted="variables" in problem.labels.reordered,
        )

    @functools.cached_property
    def _rounds(self) -> np.ndarray:
        """Marks the variables that are counts."""
        obs, members = self.training.obs, self.training.members
        return (obs == np.rint(obs)).all(axis=0) & (members == np.rint(members)).all(axis=(0, 1))

    @functools.cached_property
    def _correction(self) -> Correction | None:
        @off_mesh()
        def fit() -> Correction | None:
            validation = Validation(self.training, self.scope, self.factor, self._rounds)
            return validation.correction(self.terms, self.mixes)

        # The caller may be under `jit`, and a new thread is outside of any trace.
        with inheriting_pool(1) as pool:
            return pool.submit(fit).result()

    def mend(self, forecast: Any, member_axis: int | None) -> Any:
        members, density = unpack(forecast)
        if density is not None:
            raise ValueError(
                "mend moves members, and this forecast is a distribution. Pass draws from it, of "
                "shape (periods, members, variables)."
            )
        weights = forecast.weights if isinstance(forecast, Weighted) else None
        if is_labelled(members):
            mended = self._mend_labelled(members, weights, member_axis)
        else:
            warn_caller(self._doubts_on_order())
            mended = self._mend_array(numeric(members, "forecast"), weights, member_axis)
        return mended if weights is None else Weighted(mended, weights)

    def _mend_labelled(self, members: Any, weights: object, member_axis: int | None) -> Any:
        if self.recipe is None:
            raise ValueError(
                "This forecast has labels, but the one diagnosed had none to match them with. "
                "Diagnose a labelled forecast, or pass .to_numpy() with the axes as they were."
            )
        if member_axis is not None:
            raise ValueError("member_axis is for arrays: labels name the members. Leave it out.")

        def change(flat: np.ndarray, shares: np.ndarray | None) -> Numbers:
            return self.of_flat(flat, None if shares is None else _relative(shares))

        return with_members_changed(members, weights, self.recipe, change)

    def _doubts_on_order(self) -> list[Remark]:
        if not self.is_sorted:
            return []
        text = (
            "An array is matched by position, but the diagnosis put its variables in the order "
            f"{listing(self.form.variable_names or ())}. Keep to that, or pass the labels too."
        )
        return [doubt(text, "mended_by_position")]

    def _variable_axes(self, shape: tuple[int, ...]) -> int:
        """How many of the last axes hold the variables."""
        event = self.form.event
        for own in (event.shape, event.places.shape):
            if shape[len(shape) - len(own) :] == own and len(shape) > 1:
                return len(own)
        if len(event.places) == 1:
            return 0
        raise ValueError(
            f"forecast has periods of shape {shape[-len(event.shape) :]}, but those diagnosed have "
            f"{event.shape}. Give it the shape (periods, members, "
            f"{', '.join(map(str, event.shape))}), or name its member_axis."
        )

    def _mend_array(self, array: Numbers, weights: object, member_axis: int | None) -> Numbers:
        xp: Any = jnp if isinstance(array, jax.Array) else np
        axis = self.form.member_axis if member_axis is None else member_axis
        if axis == DEFAULT_AXIS:
            axis = -1 - self._variable_axes(array.shape)
        if not isinstance(axis, int) or not -array.ndim <= axis < array.ndim:
            raise ValueError(f"member_axis is {axis!r}. Name an axis of forecast, {array.shape}.")
        first = xp.moveaxis(array, axis, 0)
        leading = first.ndim - self._variable_axes((0, *first.shape[1:]))
        batch, count = first.shape[1:leading], len(first)
        variables = math.prod(first.shape[leading:])
        flat = first.reshape(count, math.prod(batch), variables).swapaxes(0, 1)
        if weights is not None:
            axes, shape = Axes(len(batch), axis % array.ndim), (*batch, count)
            shares = _relative(axes.members_last(numeric(weights, "weights"), shape))
            weights = xp.broadcast_to(shares, shape).reshape(-1, count)
        mended = self._of_grid(self._without_codes(flat), weights)
        if self.form.layout.fill_value:
            mended = xp.where(xp.isnan(mended), flat, mended)
        return xp.moveaxis(mended.swapaxes(0, 1).reshape(first.shape), 0, axis)

    def _without_codes(self, members: Numbers) -> Numbers:
        codes = self.form.layout.fill_value
        if codes and isinstance(members, jax.Array):
            return jnp.where(jnp.isin(members, jnp.array(codes)), jnp.nan, members)
        return without_codes(np.asarray(members), codes) if codes else members

    def _of_grid(self, members: Numbers, weights: Any) -> Numbers:
        """As `of_flat`, but the members may also have the cells that the diagnosis left out."""
        places = self.form.event.places
        if members.shape[-1] == len(places):
            return self.of_flat(members, weights)
        part = self.of_flat(members[..., places], weights)
        mended = members.astype(part.dtype)
        if isinstance(mended, jax.Array):
            return mended.at[..., places].set(part)
        mended[..., places] = part
        return mended

    def of_flat(self, members: Numbers, weights: Numbers | None = None) -> Numbers:
        """For `members` (n, J, d), in the order of the diagnosis. What is NaN stays so."""
        if members.shape[1] < 2:
            raise ValueError("mend needs at least 2 members, since it goes by their spread.")
        if self._correction is None:
            text = (
                "No correction held on periods that its fit had not seen, so the forecast is "
                "unchanged. Diagnose more periods, or follow the findings' advice on the model."
            )
            warn_caller([Remark(text, "nothing_held")])
            return members
        if not is_traced(members) and members.size:
            warn_caller(self._extrapolation(np.asarray(members), self._correction))
        return applied(self._correction, self._rounds, members, weights)

    def _extrapolation(self, members: np.ndarray, correction: Correction) -> list[Remark]:
        shares = share_beyond(correction.frame, members)
        if shares.max() <= _FAR_SHARE:
            return []
        worst, names = int(shares.argmax()), self.form.variable_names
        where = f" of variable {names[worst] if names else worst}" if len(shares) > 1 else ""
        text = (
            f"In {shares[worst]:.0%} of these periods the mean or spread{where} lies far beyond "
            "what the correction was fitted on, so it may not hold there. Check the units, and "
            "diagnose periods that are more like these."
        )
        return [Remark(text, "extrapolation")]


def _relative(weights: Numbers) -> Numbers:
    return relative(checked_weights(weights, "weights"))
