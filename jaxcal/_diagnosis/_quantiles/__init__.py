"""The diagnosis of forecasts that are given as quantiles."""

from jaxcal._diagnosis._quantiles._assessment import diagnosis_of_quantiles
