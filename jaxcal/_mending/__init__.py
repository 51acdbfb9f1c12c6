"""Corrections that move each member: their form, their fit, and their gain."""

from jaxcal._mending._application import applied, share_beyond
from jaxcal._mending._correction import GIVEN, TERMS, Correction, Mixing, corrected
from jaxcal._mending._fit import Bounds, Fitter, Prior
from jaxcal._mending._training import Training, training_of
