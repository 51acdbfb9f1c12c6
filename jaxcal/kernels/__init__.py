"""Pairwise sums, ranks and factors, in bounded memory and in the way that suits the device."""

from jaxcal.kernels._batching import (
    column_sums,
    linear_recurrence,
    map_batches,
    over_lanes,
    stored,
    sum_batches,
)
from jaxcal.kernels._conditions import Conditions, assuming, jit
from jaxcal.kernels._distances import (
    distance_sums,
    distances_to,
    period_values,
    unit_of,
    within_sums,
)
from jaxcal.kernels._factors import Factors, factorise, semidefinite_root, transform
from jaxcal.kernels._margins import rank_scores
from jaxcal.kernels._mixture import mixture_log_density
from jaxcal.kernels._ranks import dominated_counts, excess_below, midranks
from jaxcal.kernels._scores import map_scores
from jaxcal.kernels._sharding import iterative, over_periods
from jaxcal.kernels._tiles import Profile, euclidean, gaussian, guarded
