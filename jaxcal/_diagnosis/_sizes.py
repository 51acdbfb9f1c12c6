"""How large each variable's bias and error of spread are, with intervals."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxcal._diagnosis._look import Look
from jaxcal._support import Block, Event, Paragraph, Tabular, as_text, json_number
from jaxcal.stats import Array, foreseen_scale, ratio, unit_of


class Estimate(NamedTuple):
    """Estimates with the ends of their intervals, each of shape (d,)."""

    estimate: Array
    low: Array
    high: Array


@dataclass(frozen=True, eq=False, repr=False)
class Sizes:
    """How far off each variable's forecast is. The intervals allow for serial dependence.

    Where the spread drifts, the ratio divides each period by the scale of the two before it. For
    quantiles, bias and spread ratio are the shift and the stretch that minimise the quantile score.

    Attributes:
        bias: The mean of the forecast less the outcome, in the variable's units.
        spread_ratio: The forecast's standard deviation over that of its errors, bias aside, as
            for an infinite ensemble. Below 1 it is too narrow. NaN for a constant variable.
            Where the spread drifts, calm and busy periods weigh alike, and a note says so.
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
    _is_relative: bool = False  # the spread ratio weighs periods by the scale before them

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
            for estimate, shown in ((self.bias, _signed), (self.spread_ratio, "{:.2f}".format)):
                value, low, high = (shown(x[k]) for x in estimate)
                rows[-1] += [value, f"{low} to {high}"]
        return rows

    def __repr__(self) -> str:
        header, *rows = self._rows(12)
        blocks: list[Block] = [Tabular(header, rows, range(1, len(header)))]
        if hidden := len(self.spread) - len(rows):
            blocks.append(Paragraph(f"and {hidden} variables that are less far off"))
        return as_text(blocks)


def _signed(x: float) -> str:
    return f"{x:+.0f}" if 100 <= abs(x) < 1e7 else f"{x:+.3g}"


class Errors(NamedTuple):
    """Each variable's errors and their expected sizes (d, T), in a unit of its own."""

    error: Array
    expected: Array
    share: Array  # (d, 1): of the periods, in which it was observed
    unit: Array  # (d,)

    @classmethod
    def of(
        cls, look: Look, periods: Array | slice = slice(None), scale: Array | int = 1
    ) -> "Errors":
        error, expected = ((x / scale)[:, periods] for x in (look.data.error, look.data.error_sd))
        unit = unit_of(np.maximum(np.abs(error), expected))
        share = look.scope.known[:, periods].mean(axis=-1, keepdims=True)
        return cls(error / unit, expected / unit, share, unit[:, 0])

    def mean(self, x: Array) -> Array:
        return ratio(x.mean(axis=-1, keepdims=True), self.share)

    def in_spreads(self) -> tuple[Array, Array]:
        """The mean error and its root mean square over the expected size; NaN without a spread."""
        expected = np.sqrt(self.mean(self.expected**2))[:, 0]
        expected[expected == 0] = np.nan
        sizes = self.mean(self.error), np.sqrt(self.mean(self.error**2))
        return sizes[0][:, 0] / expected, sizes[1][:, 0] / expected


def _margin(look: Look, influence: Array, level: float, *, linear: bool) -> Array:
    """Half the interval (d, 1) for the mean of each series."""
    stderr, df = look.dependence.standard_error(influence[None], linear=linear)
    return (special.stdtrit(df.round(1), 1 - level / 2) * stderr).T


def _spread_ratio(look: Look, errors: Errors, level: float) -> Estimate:
    scatter = (errors.error - errors.mean(errors.error)) ** 2 * look.scope.known
    found, expected = errors.mean(scatter), errors.mean(errors.expected**2)
    influence = ratio(ratio(scatter, found) - ratio(errors.expected**2, expected), errors.share)
    stretch = np.exp(np.minimum(_margin(look, influence, level, linear=False), 100))
    noise = _noise(look, errors)
    with np.errstate(all="ignore"):
        excess = [found / expected * factor for factor in (1, stretch, 1 / stretch)]
        return Estimate(*(np.sqrt((1 - noise) / np.maximum(x - noise, 0))[:, 0] for x in excess))


def _noise(look: Look, errors: Errors) -> Array:
    """The part of the expected squared error that is the sampling error of the members' mean."""
    own, squares = look.data.own_share, errors.expected**2
    return ratio(errors.mean(squares * own / (1 + own)), errors.mean(squares))


def sizes_of(look: Look, level: float, names: tuple[str, ...] | None, event: Event) -> Sizes:
    errors = Errors.of(look)
    bias = errors.mean(errors.error)
    influence = ratio((errors.error - bias) * look.scope.known, errors.share)
    margin = _margin(look, influence, level, linear=True)
    biases = (np.where(errors.share > 0, x - bias, np.nan) for x in (0, -margin, margin))
    spread = np.sqrt(errors.mean(errors.expected**2) * (1 - _noise(look, errors)))
    scale = foreseen_scale(look.data.error_sd)
    return Sizes(
        bias=Estimate(*(x[:, 0] * errors.unit for x in biases)),
        spread_ratio=_spread_ratio(look, Errors.of(look, scale=scale), level),
        spread=spread[:, 0] * errors.unit,
        confidence=1 - level,
        variable_names=names,
        _event=event,
        _is_relative=bool(np.ptp(scale)),
    )
