"""Pairwise sums and ranks: fast, and in memory that does not grow with the square of the sample.

These are building blocks of the layers above, not part of the public interface.
"""

from jaxcal.kernels._batching import map_batches
from jaxcal.kernels._distances import distance_sums, guarded, self_distance_sums, sorting_pays
from jaxcal.kernels._line import sort_values, sorted_distance_sums
from jaxcal.kernels._mixture import mixture_log_density
from jaxcal.kernels._ranks import dominated_counts, midranks
from jaxcal.kernels._tiles import Profile, euclidean, gaussian

__all__ = [
    "Profile",
    "distance_sums",
    "dominated_counts",
    "euclidean",
    "gaussian",
    "guarded",
    "map_batches",
    "midranks",
    "mixture_log_density",
    "self_distance_sums",
    "sort_values",
    "sorted_distance_sums",
    "sorting_pays",
]
