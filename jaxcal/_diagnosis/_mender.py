"""`Diagnosis.mend`: a correction that is fitted when first asked for, and applied to any form."""

import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Numbers, checked_weights, is_traced, numeric, relative
from jaxcal._diagnosis._kinds import Kind
from jaxcal._diagnosis._look import Look, Scope
from jaxcal._diagnosis._validation import Validation
from jaxcal._door import DEFAULT_AXIS, Axes
from jaxcal._labels import Layout, is_labelled
from jaxcal._mending import Correction, Training, applied, share_beyond, training_of
from jaxcal._runtime import Problem, inheriting, off_mesh
from jaxcal._support import Event, Remark, warn_caller
from jaxcal.distributions import Weighted, unpack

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

    @classmethod
    def of(
        cls, problem: Problem, look: Look, kinds: Sequence[Kind], at_hand: Training, form: Form
    ) -> "Mender":
        training = at_hand
        if training.members.size < problem.periods * problem.members * problem.variables:
            training = training_of(problem, np.arange(problem.variables), _VALUES)
        terms = (term for kind in kinds if kind.given is None for term in kind.terms)
        return cls(
            training,
            look.scope.part(training, np.ones(problem.variables)),
            factor=look.dependence.least_factor(problem.periods, linear=True),
            terms=tuple(dict.fromkeys([*_ALWAYS, *terms])),
            mixes=any(kind.mixes for kind in kinds),
            form=form,
        )

    @functools.cached_property
    def _rounds(self) -> np.ndarray:
        """Marks the variables that are counts."""
        obs, members = self.training.obs, self.training.members
        return (obs == np.rint(obs)).all(axis=0) & (members == np.rint(members)).all(axis=(0, 1))

    @functools.cached_property
    def _correction(self) -> Correction | None:
        @off_mesh()
        def fit(_: None) -> Correction | None:
            validation = Validation(self.training, self.scope, self.factor, self._rounds)
            return validation.correction(self.terms, self.mixes)

        # The caller may be under `jit`, and a new thread is outside of any trace.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(inheriting(fit), None).result()

    def mend(self, forecast: Any, member_axis: int | None) -> Any:
        members, density = unpack(forecast)
        if density is not None:
            raise ValueError(
                "mend moves members, and this forecast is a distribution. Pass draws from it, of "
                "shape (periods, members, variables)."
            )
        weights = forecast.weights if isinstance(forecast, Weighted) else None
        if is_labelled(members):
            raise NotImplementedError
        else:
            mended = self._mend_array(numeric(members, "forecast"), weights, member_axis)
        return mended if weights is None else Weighted(mended, weights)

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
        flat = first.reshape(count, math.prod(batch), math.prod(first.shape[leading:])).swapaxes(
            0, 1
        )
        if weights is not None:
            weights = Axes(len(batch), axis % array.ndim).members_last(
                numeric(weights, "weights"), (*batch, count)
            )
            weights = xp.broadcast_to(
                relative(checked_weights(weights, "weights")), (*batch, count)
            ).reshape(-1, count)
        places = self.form.event.places
        if flat.shape[-1] == len(places):
            mended = self.of_flat(flat, weights)
        else:  # A grid, of which some cells were left out.
            part = self.of_flat(flat[..., places], weights)
            mended = flat.astype(part.dtype)
            if isinstance(mended, jax.Array):
                mended = mended.at[..., places].set(part)
            else:
                mended[..., places] = part
        return xp.moveaxis(mended.swapaxes(0, 1).reshape(first.shape), 0, axis)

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
