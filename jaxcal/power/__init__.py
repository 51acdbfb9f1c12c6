"""Monte Carlo studies of the tests' size and power, on one device or many."""

from jaxcal.power._engine import run
from jaxcal.power._own_code import on_host
from jaxcal.power._planning import Plan, Requirement, periods_needed
from jaxcal.power._result import PowerTable, Rate

__all__ = ["Plan", "PowerTable", "Rate", "Requirement", "on_host", "periods_needed", "run"]
