"""Reading a design: a truth, and a forecast of it."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax

from jaxcal._support import Table
from jaxcal.power._families import Elliptical, Family, Garch, Var

_SPREAD_KEYS = ("variance", "correlation", "covariance")
_FAMILY_KEYS = {
    "normal": _SPREAD_KEYS,
    "t": (*_SPREAD_KEYS, "df"),
    "garch": ("correlation", "omega", "alpha", "beta", "burn_in"),
    "var": (*_SPREAD_KEYS, "persistence", "variance_persistence", "high_variance", "stay"),
}
# Beyond these, float32 no longer resolves the data's spread or factorises their covariance.
_SMALLEST_VARIANCE, _LARGEST_VARIANCE = 1e-8, 1e8
_LARGEST_MEAN_IN_DEVIATIONS = 1e3
_SMALLEST_EIGENVALUE = 1e-4

Model = Family | Callable[..., Any]


@dataclass(frozen=True)
class Design:
    """A named pair of models, each built in or the user's own function."""

    name: str
    truth: Model
    forecast: Model


def read_design(table: Table, dimensions: tuple[int, ...], horizons: tuple[int, ...]) -> Design:
    """Check one [[designs]] table against the dimensions and horizons at which it will run."""
    table.allow("name", "truth", "forecast")
    name = table.text("name")
    truth = _read_model(table, "truth", max(dimensions))
    forecast = _read_model(table, "forecast", max(dimensions))
    if isinstance(truth, Var) and truth.variance_persistence != truth.persistence:
        raise table.error("truth.variance_persistence", "is for forecasts only. Remove it.")
    if callable(truth) and isinstance(forecast, Garch | Var):
        raise table.error(
            "forecast",
            "needs the history that only a built-in truth keeps. "
            "With your own simulator, use a normal or t forecast or your own forecaster.",
        )
    if isinstance(forecast, Garch) and horizons != (1,):
        raise table.error("forecast", "is a GARCH forecast, which needs horizons = [1].")
    if isinstance(forecast, Var):
        _check_regimes(table.table("forecast"), truth, forecast)
    return Design(name, truth, forecast)


def _check_regimes(table: Table, truth: Model, forecast: Var) -> None:
    if not isinstance(truth, Var) and forecast.high_variance != 1:
        raise table.error("high_variance", "needs the regimes of a truth of family 'var'.")
    if "stay" in table and not (isinstance(truth, Var) and truth.stay == forecast.stay):
        raise table.error("stay", "has no effect, as the forecaster knows the regimes. Remove it.")


def _read_model(design: Table, role: str, dimension: int) -> Model:
    if callable(design.values.get(role)):
        # A new wrapper makes JAX trace it anew, and so see any global that has changed since.
        return jax.tree_util.Partial(functools.partial(design.values[role]))
    table = design.table(role)
    if "family" not in table:
        table.allow("family", "mean", *{key: 0 for keys in _FAMILY_KEYS.values() for key in keys})
    family = table.text("family", choices=_FAMILY_KEYS)
    table.allow("family", "mean", *_FAMILY_KEYS[family])
    if family == "garch":
        return _read_garch(table, dimension)
    variance = _read_variance(table, "variance", 1.0)
    base = Elliptical(
        mean=_read_mean(table, variance),
        variance=variance,
        correlation=_read_correlation(table, variance, dimension),
        df=table.number("df", minimum=2.1, maximum=1e4) if family == "t" else None,
    )
    return _read_var(table, base) if family == "var" else base


def _read_variance(table: Table, key: str, *default: float) -> float:
    return table.number(key, *default, minimum=_SMALLEST_VARIANCE, maximum=_LARGEST_VARIANCE)


def _read_mean(table: Table, variance: float) -> float:
    mean = table.number("mean", 0.0)
    if abs(mean) > _LARGEST_MEAN_IN_DEVIATIONS * math.sqrt(variance):
        raise table.error(
            "mean",
            f"is over {_LARGEST_MEAN_IN_DEVIATIONS:g} standard deviations from zero, where "
            "rounding would distort the draws. Shift the truth and the forecast towards zero.",
        )
    return mean


def _read_correlation(table: Table, variance: float, dimension: int) -> float:
    if "covariance" in table and "correlation" in table:
        raise table.error("covariance", "and correlation say the same thing. Keep one.")
    key, unit = ("covariance", variance) if "covariance" in table else ("correlation", 1.0)
    correlation = table.number(key, 0.0) / unit
    others = max(dimension - 1, 1)
    if min(1 - correlation, 1 + others * correlation) < _SMALLEST_EIGENVALUE:
        raise table.error(
            key,
            f"= {correlation * unit:g} makes the covariance of {others + 1} variables indefinite "
            f"or nearly singular. It must lie well between {-unit / others:.4g} and {unit:.4g}.",
        )
    return correlation


def _read_garch(table: Table, dimension: int) -> Garch:
    omega = _read_variance(table, "omega")
    alpha = table.number("alpha", minimum=0)
    beta = table.number("beta", minimum=0)
    if alpha + beta > 0.9999:
        raise table.error(
            "beta", f"plus alpha is {alpha + beta:g}, but must be below 1 for a finite variance."
        )
    mean = _read_mean(table, omega / (1 - alpha - beta))
    base = Elliptical(mean, 1.0, _read_correlation(table, 1.0, dimension))
    return Garch(base, omega, alpha, beta, table.integer("burn_in", 200, maximum=10_000))


def _read_var(table: Table, base: Elliptical) -> Var:
    persistence = table.number("persistence", minimum=-0.9999, maximum=0.9999)
    return Var(
        base,
        persistence,
        variance_persistence=table.number("variance_persistence", persistence, above=-1, below=1),
        high_variance=table.number("high_variance", 1.0, minimum=1, maximum=1e4),
        stay=table.number("stay", 0.7, minimum=0, maximum=1),
    )
