"""Later forecasts, which have no observations: to arrays, and back to the form they came in."""

from jaxcal._labels._later._round_trip import round_trip
