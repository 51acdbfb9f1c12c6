"""Monte Carlo studies of the tests' size and power, on one device or many."""

from jaxcal.power._engine import run
from jaxcal.power._own_code import on_host
from jaxcal.power._planning import Plan, Requirement, periods_needed
from jaxcal.power._result import PowerTable, Rate
from jaxcal.power._smallest import SmallestFault, smallest_fault

__all__ = [
    "Plan",
    "PowerTable",
    "Rate",
    "Requirement",
    "SmallestFault",
    "on_host",
    "periods_needed",
    "run",
    "smallest_fault",
]
