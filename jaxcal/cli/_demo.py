"""`jaxcal demo`: a forecast of the US economy is tested, diagnosed, mended and compared."""

import argparse
from typing import Any

import numpy as np

import jaxcal
from jaxcal.datasets import us_macro

_TRAINING = 40
_MEMBERS = 1000
# The weight that a quarter's squared error keeps with each quarter that passes.
_MEMORY = 0.8


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    summary = "test, diagnose and mend a forecast of bundled US data"
    subparsers.add_parser("demo", help=summary, description=summary).set_defaults(run=run)


def var_forecasts(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draws (T, J, d) for each period after the first few, from a VAR(1) fitted to earlier ones."""
    regressors = np.column_stack([np.ones(len(values)), values])
    forecasts = []
    for now in range(_TRAINING, len(values)):
        past, outcomes, latest = regressors[: now - 1], values[1:now], regressors[now - 1]
        coefficients = np.linalg.lstsq(past, outcomes, rcond=None)[0]
        residuals = outcomes - past @ coefficients
        cov = residuals.T @ residuals / len(residuals)
        # Residuals understate errors, and estimated coefficients add to them.
        cov *= len(past) / (len(past) - len(latest))
        cov *= 1 + latest @ np.linalg.solve(past.T @ past, latest)
        mean = latest @ coefficients
        forecasts.append(rng.multivariate_normal(mean, cov, _MEMBERS, method="cholesky"))
    return np.array(forecasts)


def with_recent_spread(
    obs: np.ndarray, forecast: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The forecast, stretched about its mean by the size of its errors in the quarters before."""
    mean, sd = forecast.mean(axis=1, keepdims=True), forecast.std(axis=1, keepdims=True)
    variances = [np.ones_like(sd[0])]
    for error in ((obs[:, None] - mean) / sd)[:-1]:
        variances.append(_MEMORY * variances[-1] + (1 - _MEMORY) * error**2)
    # A variance that rests on a few quarters is uncertain, which makes a Student's t of a normal.
    df = (1 + _MEMORY) / (1 - _MEMORY)
    doubt = df / rng.chisquare(df, forecast.shape)
    return mean + (forecast - mean) * np.sqrt(np.array(variances) * doubt)


def _step(title: str, *results: object) -> None:
    print(f"\n{title}\n{'-' * len(title)}")
    print(*results, sep="\n\n")


def run(_: argparse.Namespace) -> int:
    data, rng = us_macro(), np.random.default_rng(0)
    obs, times = data.values[_TRAINING:], data.times[_TRAINING:]
    print(
        f"US GDP growth, inflation and the T-bill rate, {times[0]} to {times[-1]}, each quarter\n"
        "forecast by a VAR(1) with constant volatility, fitted to the quarters before it.\n"
        "Data: FRED and the Bureau of Labor Statistics, through statsmodels (public domain)."
    )
    labels: dict[str, Any] = {"times": times, "variable_names": data.variable_names}
    forecast = var_forecasts(data.values, rng)
    first = jaxcal.calibration_test(obs, forecast, **labels)
    _step("1. Is the forecast calibrated?", first)
    diagnosis = jaxcal.diagnose(obs, forecast, **labels)
    _step("2. What is wrong, and by how much?", diagnosis, diagnosis.sizes)
    mended = with_recent_spread(obs, forecast, rng)
    second = jaxcal.calibration_test(obs, mended, **labels)
    _step(
        "3. Let the spread follow the recent errors, and test again",
        second,
        jaxcal.diagnose(obs, mended, **labels),
    )
    _step("4. Does the mended forecast, the second, score better?", jaxcal.compare(first, second))
    return 0
