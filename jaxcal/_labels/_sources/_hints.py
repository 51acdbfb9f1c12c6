"""What is known of a table besides its cells."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    """All that inference and execution learn of where a table came from. Columns are by name."""

    member: str | None = None  # Numbers the members, unless a usual name does.
    path: str | None = None  # A lead over which each such `member` is one joint draw.
    leads_from_zero: bool = False  # The outcome at the origin is not yet known there.
    round: str | None = None  # Says when a forecast was made, by labels that need be no times.
    has_tasks: bool = False  # Any column of labels may say what is forecast.
    has_members: bool = False  # The user has named them, so they are no quantiles.
    # The `member` holds the levels of quantiles. A grid's are `level_values`, in their order.
    holds_levels: bool = False
    level_values: tuple[float, ...] = ()
    version: str | None = None  # Dates the revisions of an outcome.
    numbered_by: str | None = None  # What has numbered the periods from 1, in words for a message.
    derived_lead: str | None = None  # The column that was made of the origin and the valid time.
    lead_is_count: bool = False  # It counts an origin's valid times, whose distances are irregular.
    with_outcomes: bool = False  # Each row has its outcome, so both sides have the same labels.
