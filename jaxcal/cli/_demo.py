"""`jaxcal demo`: two forecasts of the US economy, put to the test."""

import argparse
from typing import Any

import numpy as np

import jaxcal
from jaxcal.datasets import us_macro

_TRAINING = 40
_MEMBERS = 1000
# The weight that a quarter's squared residuals keep with each quarter that passes.
_MEMORY = {"Constant volatility": 1.0, "Time-varying volatility": 0.9}


def add_parser(subparsers: Any) -> None:
    summary = "test two forecasts of bundled US macroeconomic data"
    subparsers.add_parser("demo", help=summary, description=summary).set_defaults(run=run)


def var_forecasts(values: np.ndarray, memory: float, rng: np.random.Generator) -> np.ndarray:
    """Draws (T, J, d) for each period after the first few, from a VAR(1) fitted to earlier ones."""
    regressors = np.column_stack([np.ones(len(values)), values])
    forecasts = []
    for now in range(_TRAINING, len(values)):
        past, outcomes, latest = regressors[: now - 1], values[1:now], regressors[now - 1]
        coefficients = np.linalg.lstsq(past, outcomes, rcond=None)[0]
        residuals = outcomes - past @ coefficients
        weights = memory ** np.arange(len(residuals))[::-1]
        cov = (weights * residuals.T) @ residuals / weights.sum()
        # Residuals understate errors, and estimated coefficients add to them.
        cov *= len(past) / (len(past) - len(latest))
        cov *= 1 + latest @ np.linalg.solve(past.T @ past, latest)
        mean = latest @ coefficients
        forecasts.append(rng.multivariate_normal(mean, cov, _MEMBERS, method="cholesky"))
    return np.array(forecasts)


def run(_: argparse.Namespace) -> int:
    data = us_macro()
    obs, times = data.values[_TRAINING:], data.times[_TRAINING:]
    print(
        f"US GDP growth, inflation and the T-bill rate, {times[0]} to {times[-1]}, each quarter\n"
        "forecast by a VAR(1) fitted to the quarters before it.\n"
        "Data: FRED and the Bureau of Labor Statistics, through statsmodels (public domain)."
    )
    labels: dict[str, Any] = {"times": times, "variable_names": data.variable_names}
    for title, memory in _MEMORY.items():
        forecast = var_forecasts(data.values, memory, np.random.default_rng(0))
        print(f"\n{title}\n{'-' * len(title)}")
        print(jaxcal.calibration_test(obs, forecast, **labels))
        print(f"\n{jaxcal.diagnose(obs, forecast, **labels)}")
    return 0
