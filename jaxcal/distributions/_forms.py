"""Recognising the forms in which a forecast can be given."""

from typing import Any

from jaxcal.distributions._base import Distribution
from jaxcal.distributions._custom import Custom, WithDraws
from jaxcal.distributions._foreign import Foreign, is_foreign
from jaxcal.distributions._quantiles import Quantiles, no_members
from jaxcal.distributions._weighted import Weighted

Density = Distribution | Foreign


def as_density(forecast: Any) -> Density | None:
    """The forecast as a distribution, or None if it is not one."""
    if isinstance(forecast, Distribution | Foreign):
        return forecast
    if isinstance(forecast, tuple) and len(forecast) == 2 and all(map(callable, forecast)):
        return Custom(*forecast)
    return Foreign(forecast) if is_foreign(forecast) else None


def unpack(forecast: Any) -> tuple[Any, Density | None]:
    """The forecast's draws and its distribution; either may be None."""
    if isinstance(forecast, Quantiles):
        raise no_members()
    if isinstance(forecast, Weighted):
        return forecast.members, None
    if not isinstance(forecast, WithDraws):
        density = as_density(forecast)
        return (forecast, None) if density is None else (None, density)
    density = as_density(forecast.density)
    if density is None and not callable(forecast.density):
        raise ValueError(
            f"WithDraws got a {type(forecast.density).__name__} as its density. "
            "Give a distribution or a log_prob function first, and the draws second."
        )
    return forecast.draws, density or Custom(None, forecast.density)


def check_fit(density: Density, obs_shape: tuple[int, ...]) -> None:
    """Refuse a distribution whose periods or variables are not those of the observations."""
    if density.batch_shape not in ((), obs_shape[:-1]):
        raise ValueError(
            f"The forecast has batch shape {density.batch_shape}, but obs has shape {obs_shape}. "
            "Give one forecast for each period, or one without batch axes for all."
        )
    if density._variables not in (None, obs_shape[-1]):
        raise ValueError(
            f"The forecast has {density._variables} variables, but obs has shape {obs_shape}. "
            "Put the same variables on the last axis of both."
        )
