"""Which columns tell how far ahead the forecasts reach."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from jaxcal._columns import texts
from jaxcal._labels._infer._clock import Clock, lead_column, stated_unit
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Source, origins

_AMOUNT = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)")


@dataclass(frozen=True)
class Reach:
    """`start` is the column that says when a forecast was issued.

    The clock gives the time of its outcome, unless that needs a `lead` in `unit` which played no
    part in finding the outcome.
    """

    start: str
    past_leads: int  # How many leads are 0 or less: their outcomes are not yet known at the start.
    lead: str | None = None
    unit: str | None = None


def infer_reach(
    table: Source, obs: Source, clock: Clock, layout: Layout, unselected: Mapping[str, pd.Index]
) -> Reach | None:
    """`unselected` has all labels of the columns of which the user has selected some."""
    lead = clock.lead or lead_column(table, obs, origin=True)
    past = int(clock.floor or table.hints.leads_from_zero)
    if lead:
        labels = texts(unselected.get(lead, table.raw(lead).labels))
        amounts = (_AMOUNT.match(label.replace(",", ".")) for label in labels)
        past = max(
            past, len({float(x[0]) for x in amounts if x and float(x[0]) + clock.offset <= 0})
        )
    if clock.lead or clock.due != clock.period:
        return Reach(clock.period, past)
    if issued := [name for name in origins(table) if name != clock.period]:
        return Reach(issued[0], past)
    # As many periods lie within a lead before a time as after it, so it may be either end.
    if lead and (unit := layout.lead_unit or stated_unit(table, lead)):
        return Reach(clock.period, past, lead, unit)
    return None
