"""Tests of uniformity and of a zero mean for serially dependent series, in NumPy.

Time is the last axis. Leading axes index separate series, which are tested at once.
"""

from jaxcal.stats._arrays import (
    MIN_PERIODS,
    Array,
    check_level,
    mean_product,
    quiet_product,
    ratio,
    unit_of,
)
from jaxcal.stats._both import Scored, Tested, default_tests
from jaxcal.stats._coverage import share_below
from jaxcal.stats._dependence import Dependence, check_horizon
from jaxcal.stats._entropy import moments_test, persistence
from jaxcal.stats._fluctuation import FluctuationResult, fluctuation_test
from jaxcal.stats._hac import KERNELS, Hac, hac_covariance
from jaxcal.stats._knueppel import KnueppelResult, gbt_test, knueppel_test
from jaxcal.stats._mean import MeanResult, RegressionResult, hac_t_test, regression_test
from jaxcal.stats._scale import foreseen_scale
from jaxcal.stats._sequential import (
    SequentialResult,
    dependent_beyond,
    sequential_evidence,
    sequential_test,
)
from jaxcal.stats._smooth import legendre_terms
from jaxcal.stats._uniformity import BerkowitzResult, NeymanResult, berkowitz_test, neyman_test

__all__ = [
    "BerkowitzResult",
    "FluctuationResult",
    "KnueppelResult",
    "MeanResult",
    "NeymanResult",
    "RegressionResult",
    "SequentialResult",
    "berkowitz_test",
    "fluctuation_test",
    "hac_covariance",
    "hac_t_test",
    "knueppel_test",
    "neyman_test",
    "regression_test",
    "sequential_test",
]
