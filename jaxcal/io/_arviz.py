"""Predictive draws and their observations, from ArviZ."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcal._labels import names
from jaxcal._support import Remark, fold, listing

if TYPE_CHECKING:
    import xarray as xr

DRAWS = ("posterior_predictive", "predictions")
OUTCOMES = ("predictions_constant_data", "observed_data")
_SAMPLE_DIMS = ("chain", "draw")


def from_arviz(
    idata: Any,
    *,
    var_names: str | Sequence[str] | Mapping[str, str] | None = None,
    time: str | None = None,
    thin: int = 1,
    group: str | None = None,
) -> tuple[Any, Any]:
    """The pair `(obs, forecast)` for `calibration_test` or `diagnose`.

    The members are the draws, chain after chain, which keeps their autocorrelation visible to the
    check for it. The outcomes are `observed_data` or, for `predictions`, those in
    `predictions_constant_data` if it has them. Dimensions other than `time` form the joint vector.

    Args:
        idata: An `InferenceData` or `DataTree`.
        var_names: The draws to test jointly, or a dict from their names to the outcomes'. By
            default all that have outcomes; "y_rep", "y_pred" and the like go with "y".
        time: The dimension of the periods. By default one with a name such as "time" or "date",
            or else the first after chain and draw. Labels that are no times keep their order.
        thin: Keep every `thin`-th draw of each chain.
        group: The group of the draws. By default "posterior_predictive" or, if there is none,
            "predictions".
    """
    if not isinstance(thin, int) or thin < 1:
        raise ValueError(f"thin is {thin!r}. Use a whole number of at least 1.")
    present = [name for name in DRAWS if _group(idata, name) is not None]
    source = group or next(iter(present), DRAWS[0])
    predictive = _required(idata, source)
    held_out = _group(idata, OUTCOMES[0]) if source == "predictions" else None
    # That group also holds predictors, so it serves only if it has outcomes that were asked for.
    if held_out is None or not _pairs(predictive, held_out, var_names):
        held_out = None
    observed = _required(idata, OUTCOMES[1]) if held_out is None else held_out
    if not (pairs := _pairs(predictive, observed, var_names)):
        raise ValueError(
            f"{source} has {listing(predictive.data_vars)} and observed_data has "
            f"{listing(observed.data_vars)}. Pair them, as in var_names={{'y_rep': 'y'}}."
        )
    forecast = predictive[list(pairs)]
    if not set(_SAMPLE_DIMS) <= set(forecast.dims):
        raise ValueError(
            f"{source} has the dimensions {tuple(forecast.dims)}, without chain and draw. Pass it "
            "before stacking those."
        )
    obs = observed[list(pairs.values())]
    forecast = _named_like(forecast.isel(draw=slice(None, None, thin)), obs, pairs)
    time = _period_dimension(forecast, obs, time)
    unlabelled = [
        dim
        for dim in obs.dims
        if dim in forecast.dims and _numbered(obs, dim) and _numbered(forecast, dim)
    ]
    if unequal := [dim for dim in unlabelled if obs.sizes[dim] != forecast.sizes[dim]]:
        raise ValueError(
            f"Along {unequal[0]!r} there are draws for {forecast.sizes[unequal[0]]} points and "
            f"{obs.sizes[unequal[0]]} outcomes, and only their positions to match them by. Give "
            "both coords, or put the outcomes of these points in observed_data."
        )
    doubts = []
    if source == "predictions" and held_out is None and time in unlabelled:
        text = (
            "The predictions are matched with observed_data by position, though that may hold "
            "the data of the fit. Give both coords, to show that they are for the same periods."
        )
        doubts.append(Remark(text, "predictions_by_position"))
    if group is None and len(present) > 1:
        text = (
            "The draws are those of posterior_predictive, and the group predictions is not used. "
            "Choose with from_arviz(idata, group=...)."
        )
        doubts.append(Remark(text, "unused_predictions"))
    obs, forecast = _in_listed_order(obs, forecast, time)
    forecast = forecast.assign_attrs(jaxcal_warnings=doubts) if doubts else forecast
    return obs.rename({time: "time"}), forecast.rename({time: "time"})


def _group(idata: Any, name: str) -> "xr.Dataset | None":
    try:
        group = idata[name]
    except (KeyError, TypeError, IndexError):
        return None
    return group.to_dataset() if hasattr(group, "children") else group


def _required(idata: Any, name: str) -> "xr.Dataset":
    if (group := _group(idata, name)) is None:
        raise ValueError(
            f"There is no group {name!r}. Pass an InferenceData or DataTree with observed_data, "
            "and with posterior_predictive or predictions."
        )
    return group


def _pairs(
    draws: "xr.Dataset",
    observed: "xr.Dataset",
    wanted: str | Sequence[str] | Mapping[str, str] | None,
) -> dict[str, str]:
    """From the names of draws to those of their outcomes. Empty unless all wanted ones pair up."""
    if isinstance(wanted, Mapping):
        found = dict(wanted)
    else:
        asked = [wanted] if isinstance(wanted, str) else list(wanted or ())
        outcomes = list(map(str, observed.data_vars))
        partner = {n: names.observed_partner(n, outcomes) or "" for n in map(str, draws.data_vars)}
        found = {n: n for n in partner if n in observed.data_vars}
        found = found or {ours: theirs for ours, theirs in partner.items() if theirs}
        by_outcome = {theirs: ours for ours, theirs in partner.items()}
        asked = [name if name in partner else by_outcome.get(name, name) for name in asked]
        found = {name: partner.get(name, "") for name in asked} or found
    known = found.keys() <= set(draws.data_vars) and set(found.values()) <= set(observed.data_vars)
    return found if known and len(set(found.values())) == len(found) else {}


def _named_like(forecast: "xr.Dataset", obs: "xr.Dataset", pairs: dict[str, str]) -> "xr.Dataset":
    """ArviZ names dimensions after their variable, so "y_rep_dim_0" is "y_dim_0"."""
    renamed: dict[Hashable, Hashable] = {
        ours: theirs for ours, theirs in pairs.items() if ours != theirs
    }
    for ours, theirs in pairs.items():
        dims = [dim for dim in forecast[ours].dims if dim not in _SAMPLE_DIMS]
        if len(dims) == obs[theirs].ndim:
            both = zip(dims, obs[theirs].dims, strict=True)
            renamed |= {a: b for a, b in both if a not in obs.dims and b not in forecast.dims}
    return forecast.rename(renamed)


def _period_dimension(forecast: "xr.Dataset", obs: "xr.Dataset", time: str | None) -> str:
    first, *_ = forecast.data_vars
    dims = [dim for dim in forecast[first].dims if dim not in _SAMPLE_DIMS]
    if time is None and dims:
        timed = [dim for dim in dims if fold(dim) in names.TIMES or forecast[dim].dtype.kind == "M"]
        time = str((timed or dims)[0])
    if time is None or time not in dims:
        raise ValueError(
            f"{first!r} has the dimensions {tuple(dims)} besides chain and draw. The tests need "
            "one of periods; name it with time."
        )
    # ArviZ gives each variable dimensions of its own unless told otherwise.
    if apart := [
        n for n in obs.data_vars if time not in forecast[n].dims or time not in obs[n].dims
    ]:
        raise ValueError(
            f"{apart[0]!r} lacks the dimension {time!r} in one of the groups, so its periods "
            "cannot be matched. Choose with var_names, or give all variables the same dims."
        )
    return time


def _numbered(data: "xr.Dataset", dim: Hashable) -> bool:
    """Whether the labels are those that ArviZ gives by default, from 0 or from 1."""
    labels = data[dim].to_numpy()
    counts = (np.arange(first, first + len(labels)) for first in (0, 1))
    return labels.dtype.kind in "iu" and any(np.array_equal(labels, x) for x in counts)


def _in_listed_order(
    obs: "xr.Dataset", forecast: "xr.Dataset", time: str
) -> tuple["xr.Dataset", "xr.Dataset"]:
    """Labels such as names of schools have no calendar order, and become positions."""
    from jaxcal._columns import as_times, raw_key

    if time not in forecast.coords or time not in obs.coords:
        return obs, forecast
    index = forecast[time].to_index()
    is_text = index.dtype.kind in "OU" and not any(str(t)[:1].isdigit() for t in index)
    if not is_text or as_times(raw_key(index)):
        return obs, forecast
    obs = obs if obs[time].to_index().equals(index) else obs.reindex({time: index})
    return obs.drop_vars(time), forecast.drop_vars(time)
