"""Data that ship with jaxcal."""

import csv
from importlib.resources import files
from typing import NamedTuple

import numpy as np

__all__ = ["Dataset", "us_macro"]


class Dataset(NamedTuple):
    """`values` of shape (T, d), with a label for each row and column."""

    values: np.ndarray
    times: tuple[str, ...]
    variable_names: tuple[str, ...]


def us_macro() -> Dataset:
    """US real GDP growth, CPI inflation and the three-month T-bill rate, 1959Q2 to 2009Q3.

    All are in percent a year; growth rates are 400 times a log difference. The series come from
    the public-domain `macrodata` set of statsmodels, which draws on FRED (Federal Reserve Bank
    of St. Louis) and the US Bureau of Labor Statistics.

    >>> us_macro().values.shape
    (202, 3)
    """
    text = files(__name__).joinpath("us_macro.csv").read_text(encoding="utf-8")
    header, *rows = csv.reader(text.splitlines())
    values = np.array([row[1:] for row in rows], dtype=float)
    return Dataset(values, tuple(row[0] for row in rows), tuple(header[1:]))
