"""How often each central interval held the outcome."""

import numpy as np
from scipy import special

from jaxcal._diagnosis._quantiles._places import Forecast
from jaxcal._diagnosis._sizes import Estimate
from jaxcal.stats import Array, Dependence


def _wilson(
    held: Array, forecast: Forecast, dependence: Dependence, level: float
) -> tuple[float, float, float]:
    """The share of the outcomes `held` (d, T), with Wilson's interval for the effective number."""
    weights = forecast.shares[:, None] * forecast.known
    share = float(np.sum(weights * held) / weights.sum())
    periods, influence = held.shape[-1], np.sum(weights * (held - share), axis=0) / weights.sum()
    stderr, _ = dependence.standard_error(periods * influence[None, None])
    count = periods / dependence.least_factor(periods, linear=False)
    if stderr.item() > 1e-9:
        count = min(share * (1 - share) / stderr.item() ** 2, forecast.known.sum())
    pull = special.ndtri(level / 2) ** 2 / count
    centre, half = share + pull / 2, np.sqrt(pull * (share * (1 - share) + pull / 4))
    return share, max((centre - half) / (1 + pull), 0), min((centre + half) / (1 + pull), 1)


def coverage_of(forecast: Forecast, dependence: Dependence, level: float) -> dict[float, Estimate]:
    """By the share that it should hold. An outcome on an end is held, but may not count as such."""
    obs, values, levels, *_ = forecast
    found = {}
    for lower, upper in np.argwhere(np.abs(levels[:, None] + levels - 1) < 1e-6)[::-1]:
        if lower < upper:
            low, high = values[..., lower], values[..., upper]
            within, inside = (low <= obs) & (obs <= high), (low < obs) & (obs < high)
            share, _, most = _wilson(within, forecast, dependence, level)
            least = _wilson(inside, forecast, dependence, level)[1]
            nominal = round(float(levels[upper] - levels[lower]), 6)
            found[nominal] = Estimate._make(map(np.float64, (share, least, most)))
    return found
