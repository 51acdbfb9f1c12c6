"""Primiceri's (2005) priors, calibrated by least squares on a training sample.

The model has one lag:  y(t) = B(t) (1, y(t - 1)) + u(t),  A(t) u(t) ~ N(0, diag(exp h(t))).
Three random walks drive it: the coefficients B, row by row; the loadings, which are the entries
below the unit diagonal of A, row by row; and the log variances h.
"""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import block_diag

TRAINING_PERIODS = 40
MODELS = ("stochastic_volatility", "constant")

_START_INFLATION = 4.0
_FROZEN_FACTOR, _FROZEN_DF = 1e-5, 1e5

T = TypeVar("T")


class Walks(NamedTuple, Generic[T]):
    """Something for each of the model's three random walks."""

    coefficients: T
    loadings: T
    log_variances: T


class WalkPrior(NamedTuple):
    """A normal first state, and an inverse Wishart covariance of the steps."""

    mean: Any  # (k,)
    root: Any  # (k, k), of the first state's covariance
    scale: Any  # (k, k)
    df: Any  # (k,), for the block that each row belongs to


def calibrate(training: np.ndarray, model: str) -> Walks[WalkPrior]:
    """The priors from (1 + periods, d) training values; the first row serves only as a lag."""
    y, x = training[1:], np.column_stack([np.ones(len(training) - 1), training[:-1]])
    periods, variables = y.shape
    if np.linalg.matrix_rank(np.column_stack([x, y])) < 1 + 2 * variables:
        raise ValueError(
            f"In the first {periods} quarters, which set the priors, one series is constant or "
            "follows exactly from the others. Check the data."
        )
    coefficients = np.linalg.lstsq(x, y, rcond=None)[0]
    residuals = y - x @ coefficients
    cov = residuals.T @ residuals / periods
    coefficient_cov = np.kron(cov, np.linalg.inv(x.T @ x))

    factor = np.linalg.cholesky(cov)
    variances = np.diag(factor) ** 2
    loadings = np.linalg.inv(factor / np.diag(factor))
    # Row i of A is a regression of residual i on the earlier ones.
    loading_cov = block_diag(
        *(variances[i] * np.linalg.inv(periods * cov[:i, :i]) for i in range(1, variables))
    )
    rows, columns = np.tril_indices(variables, -1)

    def walk(mean: np.ndarray, cov: np.ndarray, spread: float, drift: float, df: Any) -> WalkPrior:
        if model == "constant":
            drift, df = _FROZEN_FACTOR, _FROZEN_DF
        df = np.broadcast_to(df, mean.shape).astype(float)
        return WalkPrior(mean, np.linalg.cholesky(spread * cov), drift**2 * df[:, None] * cov, df)

    return Walks(
        walk(coefficients.T.ravel(), coefficient_cov, _START_INFLATION, 0.01, periods),
        walk(loadings[rows, columns], loading_cov, _START_INFLATION, 0.1, rows + 1),
        walk(np.log(variances), np.eye(variables), 1.0, 0.01, variables + 1),
    )
