"""What goes into an alignment, and what comes out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from jaxcal._labels._units import LEAD_UNITS, time_unit
from jaxcal._support import Event, Remark, as_remark, doubt, layout_option, option

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Gridded: TypeAlias = "xr.DataArray | xr.Dataset"
# Polars' and Arrow's tables serve too, through their `to_pandas`.
Labelled: TypeAlias = "pd.DataFrame | pd.Series | Gridded"

MAX_VALUES = 1_000_000_000
MAX_GROUPS = 100_000
_LIBRARIES = ("pandas", "xarray", "polars", "pyarrow")
DUPLICATES = ("raise", "first", "last")
DATE_STYLES = ("day-first", "month-first", "serial", "as-listed")
# The codes of the notes that count the rows, periods or variables that were left out.
LOSSES = (
    "duplicate_rows",
    "periods_without_forecast",
    "periods_without_outcome",
    "variables_never_forecast",
    "variables_never_observed",
)


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which column (or xarray dimension) plays which part.

    What is left out is found by its type or name. Each field is also an option of `jaxcal test`.

    Attributes:
        time: The column that names the period.
        member: The column or columns that number the members.
        member_columns: Patterns for a table with a column for each member, such as `"m*"` or
            `"{variable}fc.*"`.
        value: The column or columns (or data variables) that hold the forecasts.
        obs_value: The one that holds the outcomes.
        joint: The columns whose labels form one joint vector.
        by: The columns whose labels are tested apart.
        select: For a column, the label or labels to keep. `"a..b"` is a range, ends included.
        ignore: Columns to leave out.
        match: For a column of the forecasts, its name in the observations.
        lead: The column to add to `time`, to get the time of the outcome.
        lead_unit: Its unit. `"steps"` counts along the observations' times.
        floor_lead: Round the lead down to whole units first.
        lead_offset: Units to add to every lead: -1 if lead 1 is the start itself. By default 0,
            or what the lead's name settles, as `forecastMonth` does.
        dates: `"day-first"`, `"month-first"`, `"serial"` (spreadsheet day numbers), a `strptime`
            format, or `"as-listed"` for labels that are no dates and already in order.
        duplicates: Of rows with the same labels and different values, keep the `"first"` or
            `"last"`, or `"raise"`.
        fill_value: A code or codes, such as -999, that stand for a missing value. This is the
            one field that also applies to plain arrays.
    """

    time: str | None = None
    member: str | Sequence[str] = ()
    member_columns: str | Sequence[str] = ()
    value: str | Sequence[str] = ()
    obs_value: str | None = None
    joint: str | Sequence[str] = ()
    by: str | Sequence[str] = ()
    select: Mapping[str, Any] = field(default_factory=dict)
    ignore: str | Sequence[str] = ()
    match: Mapping[str, str] = field(default_factory=dict)
    lead: str | None = None
    lead_unit: str | None = None
    floor_lead: bool = False
    lead_offset: float | None = None
    dates: str | None = None
    duplicates: str = "raise"
    fill_value: float | Sequence[float] = ()

    def __post_init__(self) -> None:
        for name in ("member", "member_columns", "value", "joint", "by", "ignore"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(given))
        if self.lead_unit is not None:
            if (unit := time_unit(self.lead_unit)) is None:
                raise ValueError(f"lead_unit is {self.lead_unit!r}. Use one of {LEAD_UNITS}.")
            object.__setattr__(self, "lead_unit", unit)
        offset = self.lead_offset
        if offset is not None and not (isinstance(offset, Real) and abs(float(offset)) < 1e9):
            raise ValueError(f"lead_offset is {offset!r}. Give a number, in the lead's unit.")
        try:
            object.__setattr__(self, "fill_value", tuple(map(float, np.ravel(self.fill_value))))
        except (TypeError, ValueError):
            raise ValueError(f"fill_value is {self.fill_value!r}. Give a number.") from None
        if self.duplicates not in DUPLICATES:
            raise ValueError(f"duplicates is {self.duplicates!r}. Use one of {DUPLICATES}.")
        if self.dates is not None and self.dates not in DATE_STYLES and "%" not in self.dates:
            raise ValueError(
                f"dates is {self.dates!r}. Use one of {DATE_STYLES}, or a format like '%d.%m.%y'."
            )

    def _allow(self, subject: str, *allowed: str) -> None:
        """Refuse the fields that are set but would do nothing."""
        for name, default in vars(NO_LAYOUT).items():
            if name not in (*allowed, "fill_value") and getattr(self, name) != default:
                raise ValueError(
                    f"{subject} has no columns for {layout_option(**{name: ...})} to act on. Leave "
                    f"it out; {option(member_axis=0)} or the like says where the members are."
                )


NO_LAYOUT = Layout()
# (name, "period" or "variable") -> that column's or coordinate's value for each, or None.
Columns = Callable[[str, str], np.ndarray | None]
# Members (n, J, d) and their weights (n, J), if they have any -> new members.
Change = Callable[[np.ndarray, np.ndarray | None], Any]


@dataclass(frozen=True, eq=False)
class Provenance:
    """The `Columns` of a labelled forecast, which can also tell how it was read."""

    column: Columns
    recipe: Callable[[], Any]  # an `_execute.Recipe`, which stands on this module
    # The outcomes (T, d) so many of the observations' times later, if the forecast has leads.
    outcomes_after: Callable[[int], np.ndarray] | None = None

    def __call__(self, name: str, each: str) -> np.ndarray | None:
        return self.column(name, each)


@dataclass(frozen=True, eq=False)
class Aligned:
    """Observations (T, d) and forecasts (T, J, d) with their labels.

    A member that a period lacks is a row of NaN. A table of quantiles gives a `forecast` that is
    `distributions.Quantiles`. `notes` say what was left out or not used, `warnings` what may have
    been misread, and `summary` which part each column was given.
    """

    obs: np.ndarray
    forecast: Any
    times: np.ndarray | None
    variable_names: tuple[str, ...] | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    summary: str = ""
    _gap: str = field(default="", repr=False)  # the first missing forecast, in the user's labels
    _event: Event | None = field(default=None, repr=False)
    _columns: Columns | None = field(default=None, repr=False)
    _reordered: tuple[str, ...] = field(default=(), repr=False)  # "periods", "variables"
    # Periods this far apart do not overlap, if the labels tell; and a phrase for how they do.
    _horizon: int | None = field(default=None, repr=False)
    _horizon_source: str = field(default="", repr=False)
    _levels: tuple[float, ...] = field(default=(), repr=False)  # if the members are quantiles
    # Shared by groups that differ only in their values, and whose forecasts lack none.
    _model: object = field(default=None, repr=False)


@dataclass(eq=False)
class Remarks:
    """What a reading has to say about itself."""

    notes: list[Remark] = field(default_factory=list)
    warnings: list[Remark] = field(default_factory=list)

    def note(self, text: str, code: str) -> None:
        self.notes.append(Remark(text, code))

    def warn(self, text: str, code: str) -> None:
        if (warning := doubt(text, code)) not in self.warnings:
            self.warnings.append(warning)

    def take_from(self, data: object) -> None:
        """Add what the reader of a file or folder has left in the attributes of its `data`."""
        left = getattr(data, "attrs", {})
        for note in left.get("jaxcal_notes", ()):
            if note not in self.notes:
                self.notes.append(as_remark(note))
        for warning in left.get("jaxcal_warnings", ()):
            self.warn(warning, as_remark(warning).code)

    def copy(self) -> "Remarks":
        return Remarks([*self.notes], [*self.warnings])

    def on(self, aligned: Aligned) -> Aligned:
        notes, warnings = (*aligned.notes, *self.notes), (*aligned.warnings, *self.warnings)
        return replace(aligned, notes=notes, warnings=warnings)


def check_size(count: int, what: str, remedy: str) -> None:
    """Refuse an array past the limit, before it is allocated."""
    if count > MAX_VALUES:
        raise ValueError(f"{what} {count:,} values, and the limit is {MAX_VALUES:,}. {remedy}")


def is_labelled(x: object) -> bool:
    """Whether `x` is a data frame, a series or an xarray object."""
    return type(x) is not np.ndarray and any(
        kind.__module__.partition(".")[0] in _LIBRARIES
        and kind.__name__ in ("DataFrame", "Series", "DataArray", "Dataset", "Table")
        for kind in type(x).__mro__
    )
