"""How large each variable's bias and error of spread are, with intervals."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._contrasts import Contrasts
from jaxcal._diagnosis._corrections import moments
from jaxcal._support import Block, Event, Paragraph, Tabular, as_text, json_number
from jaxcal.stats import Array, Hac, ratio


class Estimate(NamedTuple):
    """Estimates with the ends of their intervals, each of shape (d,)."""

    estimate: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False, repr=False)
class Sizes:
    """How far off each variable's forecast is. The intervals allow for serial dependence.

    Attributes:
        bias: The mean of the forecast less the outcome, in the variable's units.
        spread_ratio: The forecast's standard deviation over that of its errors, bias aside, as
            for an infinite ensemble. Below 1 it is too narrow. NaN for a constant variable.
        spread: The forecast's root mean square standard deviation, to judge a bias by.
        confidence: Of each interval on its own, such as 0.95.
        variable_names: If there are any.
    """

    bias: Estimate
    spread_ratio: Estimate
    spread: Array
    confidence: float
    variable_names: tuple[str, ...] | None
    _event: Event = field(compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON. NaN is null, and infinity the text "inf"."""

        def listed(values: Array) -> list[Any]:
            return [None if np.isnan(x) else json_number(x) for x in values]

        def parts(estimate: Estimate) -> dict[str, list[Any]]:
            return {name: listed(values) for name, values in estimate._asdict().items()}

        return {
            "variable_names": self.variable_names and list(self.variable_names),
            "confidence": self.confidence,
            "bias": parts(self.bias),
            "spread_ratio": parts(self.spread_ratio),
            "spread": listed(self.spread),
        }

    def to_xarray(self) -> Any:
        """A data set on the event's axes, with `bias`, `bias_low`, `bias_high`, and so on."""
        values = {"spread": self.spread}
        for name in ("bias", "spread_ratio"):
            keys = name, f"{name}_low", f"{name}_high"
            values |= zip(keys, getattr(self, name), strict=True)
        return self._event.to_xarray(values)

    def _rows(self, most: int) -> list[list[str]]:
        """A table of the variables in their order or, if there are too many, of the worst."""
        chosen = np.arange(len(self.spread))
        if len(chosen) > most:
            with np.errstate(all="ignore"):
                off = np.hypot(self.bias.estimate / self.spread, np.log(self.spread_ratio.estimate))
            chosen = np.argsort(-np.nan_to_num(off), kind="stable")[:most]
        names, interval = self.variable_names, f"{100 * self.confidence:g}% interval"
        rows = [["variable", "bias", interval, "spread ratio", interval]]
        for k in chosen:
            rows.append([names[k] if names else str(k)])
            for (value, low, high), style in ((self.bias, "+.3g"), (self.spread_ratio, ".2f")):
                rows[-1] += [f"{value[k]:{style}}", f"{low[k]:{style}} to {high[k]:{style}}"]
        return rows

    def __repr__(self) -> str:
        header, *rows = self._rows(12)
        blocks: list[Block] = [Tabular(header, rows, range(1, len(header)))]
        if hidden := len(self.spread) - len(rows):
            blocks.append(Paragraph(f"and {hidden} variables that are less far off"))
        return as_text(blocks)


def _margin(influence: Array, level: float) -> Array:
    """Half the interval for the mean of each series, by cosine terms and Student's t."""
    long_run = Hac("ewc").estimate(influence[:, None])
    stderr = np.sqrt(long_run.covariance[:, 0, 0] / influence.shape[-1])
    return special.stdtrit(long_run.df, 1 - level / 2) * stderr


def sizes_of(data: Contrasts, level: float, names: tuple[str, ...] | None, event: Event) -> Sizes:
    bias, expected, scatter, _ = moments(data)
    share = data.known.mean(axis=-1, keepdims=True)
    errors = ratio(data.error - bias[:, None], scatter[:, None]) * data.known
    variances = ratio(data.error_sd, expected[:, None]) ** 2
    margin = _margin(ratio(errors, share), level) * scatter
    stretch = np.exp(np.minimum(_margin(ratio(errors**2 - variances, share), level), 100))
    # This part of the expected squared error is the sampling error of the members' mean.
    noise = np.mean(ratio(variances, share) * data.own_share / (1 + data.own_share), axis=-1)
    with np.errstate(all="ignore"):
        excess = (scatter / expected) ** 2
        ratios = (
            np.sqrt((1 - noise) / np.maximum(excess * factor - noise, 0))
            for factor in (1, stretch, 1 / stretch)
        )
        biases = (np.where(share[:, 0] > 0, x - bias, np.nan) for x in (0, -margin, margin))
        estimates = Estimate(*biases), Estimate(*ratios)
    return Sizes(*estimates, expected * np.sqrt(1 - noise), 1 - level, names, event)
