"""The first step: a complete statement of the part that every column plays."""

from jaxcal._labels._infer._clock import Clock, derived_lead, time_column
from jaxcal._labels._infer._inference import infer
from jaxcal._labels._infer._reading import Reading
from jaxcal._labels._infer._values import forecast_values, is_row_counter
