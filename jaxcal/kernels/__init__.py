"""Pairwise sums, ranks and factors, in bounded memory and in the way that suits the device."""

from jaxcal.kernels._batching import map_batches
from jaxcal.kernels._conditions import Conditions, assuming
from jaxcal.kernels._distances import distance_sums, guarded, unit_of, within_sums
from jaxcal.kernels._factors import Factors, factorise, semidefinite_root, transform
from jaxcal.kernels._mixture import mixture_log_density
from jaxcal.kernels._ranks import dominated_counts, midranks
from jaxcal.kernels._tiles import Profile, euclidean, gaussian
