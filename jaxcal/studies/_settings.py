"""The settings that both studies have."""

from dataclasses import dataclass

import numpy as np

from jaxcal import stats

# The shortest sample that every kernel of the tests accepts.
FEWEST_PERIODS = 12


@dataclass(frozen=True)
class Testing:
    """How forecasts are tested. Stored forecasts do not depend on it."""

    estimator: str
    standardize: bool
    kernel: str
    lags: int | None

    def check_periods(self, periods: int) -> None:
        """Refuse, before the long work, options that the tests would refuse after it."""
        stats.hac_t_test(np.cos(np.arange(periods) ** 2), kernel=self.kernel, lags=self.lags)
