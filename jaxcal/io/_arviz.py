"""Posterior predictive draws and their observations, from ArviZ."""

from collections.abc import Sequence
from typing import Any

from jaxcal._labels import names
from jaxcal._support import fold, listing

_SAMPLE_DIMS = ("chain", "draw")


def from_arviz(
    idata: Any,
    *,
    var_names: str | Sequence[str] | None = None,
    time: str | None = None,
    thin: int = 1,
) -> tuple[Any, Any]:
    """The pair `(obs, forecast)` for `calibration_test` or `diagnose`.

    The members are the draws of `posterior_predictive`, chain after chain, which keeps their
    autocorrelation visible to the check for it. The outcomes are `observed_data`. Dimensions
    other than `time` form the joint vector.

    Args:
        idata: An `InferenceData` or `DataTree`.
        var_names: The variables to test jointly. By default, all that both groups have.
        time: The dimension of the periods. By default one with a name such as "time" or "date",
            or else the first after chain and draw. Labels that are no times keep their order.
        thin: Keep every `thin`-th draw of each chain.
    """
    predictive, observed = (_group(idata, g) for g in ("posterior_predictive", "observed_data"))
    shared = [name for name in predictive.data_vars if name in observed.data_vars]
    chosen = [var_names] if isinstance(var_names, str) else list(var_names or shared)
    if not chosen or not set(chosen) <= set(shared):
        raise ValueError(
            f"posterior_predictive has {listing(predictive.data_vars)} and observed_data has "
            f"{listing(observed.data_vars)}. Test variables that both have under one name."
        )
    if not isinstance(thin, int) or thin < 1:
        raise ValueError(f"thin is {thin!r}. Use a whole number of at least 1.")
    forecast, obs = predictive[chosen], observed[chosen]
    if not set(_SAMPLE_DIMS) <= set(forecast.dims):
        raise ValueError(
            f"posterior_predictive has the dimensions {tuple(forecast.dims)}, without chain and "
            "draw. Pass it before stacking those."
        )
    dims = [dim for dim in forecast[chosen[0]].dims if dim not in _SAMPLE_DIMS]
    if time is None and dims:
        timed = [d for d in dims if fold(d) in names.TIMES or forecast[d].dtype.kind == "M"]
        time = (timed or dims)[0]
    if time is None or time not in dims:
        raise ValueError(
            f"{chosen[0]!r} has the dimensions {tuple(dims)} besides chain and draw. The tests "
            "need one of periods; name it with time."
        )
    forecast = forecast.isel(draw=slice(None, None, thin))
    # ArviZ gives each variable dimensions of its own unless told otherwise.
    if apart := [
        name for name in chosen if time not in forecast[name].dims or time not in obs[name].dims
    ]:
        raise ValueError(
            f"{apart[0]!r} lacks the dimension {time!r} in one of the groups, so its periods "
            "cannot be matched. Choose with var_names, or give all variables the same dims."
        )
    obs, forecast = _in_listed_order(obs, forecast, time)
    return obs.rename({time: "time"}), forecast.rename({time: "time"})


def _group(idata: Any, name: str) -> Any:
    try:
        group = idata[name]
    except (KeyError, TypeError, IndexError):
        raise ValueError(
            f"There is no group {name!r}. Pass an InferenceData or DataTree with both "
            "posterior_predictive and observed_data."
        ) from None
    return group.to_dataset() if hasattr(group, "children") else group


def _in_listed_order(obs: Any, forecast: Any, time: str) -> tuple[Any, Any]:
    """Labels such as names of schools have no calendar order, and become positions."""
    from jaxcal._columns import raw_key, time_key

    if time not in forecast.coords or time not in obs.coords:
        return obs, forecast
    index = forecast[time].to_index()
    is_text = index.dtype.kind in "OU" and not any(str(t)[:1].isdigit() for t in index)
    if is_text:
        try:
            time_key(raw_key(index), "", None)
        except ValueError:
            obs = obs if obs[time].to_index().equals(index) else obs.reindex({time: index})
            return obs.drop_vars(time), forecast.drop_vars(time)
    return obs, forecast
