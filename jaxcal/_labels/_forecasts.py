"""Forecasts in one form, from long tables, wide ones, and those with a column for each member."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from jaxcal._columns import (
    Key,
    Table,
    combine,
    follows_from,
    looks_like_amounts,
    looks_numeric,
    natural_order,
    raw_key,
    text_of,
)
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Layout
from jaxcal._support import UNNAMED, first_of, fold, listing

_ROW_SAMPLE = 50
_OUTPUT_TYPES = ("mean", "median", "quantile", "cdf", "pmf", "sample")
_MEMBER_WORD = r"(?:m|mem|member|e|ens|ensemble|fc|fcst|forecast|sample|draw|sim|realization|path)"


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Rows of labels and values. A row holds one member if `members` name keys, else all."""

    table: Table  # For titles and metadata.
    keys: dict[str, Key]
    values: np.ndarray  # (rows, 1) or (rows, J)
    time: str
    members: tuple[str, ...]
    joint: tuple[str, ...]  # What is joint unless the user says otherwise.
    member_title: str
    value_columns: tuple[str, ...] = ()
    # Columns of numbers in a wide table that the observations lack: labels, or a mistake.
    unobserved: tuple[str, ...] = ()
    # Columns that the observations have too, and that were taken for labels.
    doubtful: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def title(self, name: str) -> str:
        return self.table.title(name) if name in self.table else name

    def find(self, given: str, option: str) -> str:
        if fold(given) in self.keys:
            return fold(given)
        labels = self.table.without(name for name in self.table.columns if name not in self.keys)
        return labels.find(given, option)

    def rows(self, keep: np.ndarray) -> "Forecasts":
        if keep.all():
            return self
        keys = {name: key.take(keep) for name, key in self.keys.items()}
        return replace(self, keys=keys, values=self.values[keep])


def stack(
    keys: dict[str, Key], blocks: dict[str, np.ndarray], name: str = names.VARIABLE
) -> tuple[dict[str, Key], np.ndarray]:
    """Blocks of rows one below another, with a further key for the blocks' titles."""
    if len(blocks) == 1:
        ((title, values),) = blocks.items()
        if name in keys or fold(title) in names.FORECAST_VALUES:
            return keys, values
    elif name in keys:
        raise ValueError(
            f"There is a column {name!r}, and also several columns of values "
            f"({listing(blocks)}). Choose one of these with --value."
        )
    else:
        values = np.concatenate(list(blocks.values()))
    titles = np.repeat(np.arange(len(blocks), dtype=np.int32), len(values) // len(blocks))
    stacked = {n: key.with_codes(np.tile(key.codes, len(blocks))) for n, key in keys.items()}
    return stacked | {name: Key(titles, pd.Index(list(blocks), dtype=object))}, values


def hub_samples(table: Table) -> Table:
    """The sample rows of hubverse model output; any other table as it is."""
    if "output_type" not in table or "output_type_id" not in table:
        return table
    kind = table.key("output_type")
    is_sample = np.array([label.lower() == "sample" for label in kind.text])
    if not is_sample.any():
        raise ValueError(
            f"The forecasts have the output types {listing(kind.text)}, but no 'sample'. "
            "Only samples say how the variables vary together, so the tests need those."
        )
    if odd := [label for label in kind.text if label.lower() not in _OUTPUT_TYPES]:
        raise ValueError(
            f"{table.where('output_type')} holds {listing(odd)}. Correct or remove those "
            f"rows: the hubverse's output types are {', '.join(_OUTPUT_TYPES)}."
        )
    return table.rows(is_sample[kind.codes]).without(["output_type"])


def member_keys(table: Table, layout: Layout) -> tuple[str, ...]:
    """The columns or dimensions that number the members."""
    if layout.member:
        return tuple(table.find(given, "--member") for given in layout.member)
    if layout.member_columns:
        return ()
    if "chain" in table and "draw" in table:
        return ("chain", "draw")
    found = table.parts.get("member") or first_of(names.MEMBERS, table.columns)
    return (found,) if found else ()


def from_table(
    table: Table, time: str, observed: Collection[str], measured: Collection[str], layout: Layout
) -> Forecasts:
    """`observed` has the folded names of all that the observations may hold values of.

    The columns `measured` are variables, whatever their names suggest.
    """
    members = member_keys(table, layout)
    asked = (*layout.joint, *layout.by, *layout.match, *layout.select, layout.lead)
    labels = {time, *members, *map(table.get, filter(None, asked))}
    labels |= {*names.KEYS, *names.TIMES} - set(measured)
    free = [name for name in table.columns if name not in labels and name != UNNAMED]
    unobserved: list[str] = []
    doubtful: list[str] = []
    if members:
        free = [name for name in free if not _counts_rows(table, name)]
        varying = [name for name in free if not _is_coordinate(table, name, time, members)]
        value_columns, unobserved = _value_columns(table, varying, observed, bool(measured), layout)
        if not layout.value and names.VARIABLE not in table:
            others = {name for name in free if fold(name) in observed} - set(value_columns)
            doubtful = [name for name in others if looks_like_amounts(table.columns[name])]
        sets = {table.title(name): [name] for name in value_columns}
    else:
        sets = _member_columns(table, free, observed, layout)
    used = [name for columns in sets.values() for name in columns]
    if twice := [name for name in used if name in (time, *members)]:
        raise ValueError(
            f"Column {table.title(twice[0])!r} is given two parts. Name it in only one of --time, "
            "--member and --value."
        )
    numbers = dict(zip(used, table.numbers(used), strict=True))
    blocks = {title: np.stack([numbers[n] for n in sets[title]], axis=1) for title in sets}
    # Rows without a value may lack a time too, as do the notes below a table.
    blank = np.logical_and.reduce([np.isnan(block).all(axis=1) for block in blocks.values()])
    if blank.all():
        raise ValueError(f"The forecasts have no values in {listing(map(table.title, used))}.")
    if blank.any():
        stamps = table.key(time)
        keep = ~(blank & np.array([not label for label in stamps.text])[stamps.codes])
        table, blocks = table.rows(keep), {title: block[keep] for title, block in blocks.items()}
    outcomes = {*names.OBSERVED_VALUES, *map(fold, sets), table.get(layout.obs_value or "")}
    keys = {
        name: table.times(name, layout.dates) if name == time else table.key(name)
        for name in table.columns
        if name == time
        or (name not in numbers and name != UNNAMED and (name in labels or name not in outcomes))
    }
    _refuse_weights(keys, members, table)
    keys, values = stack(keys, blocks)
    is_hub = members == ("output_type_id",)
    joint = tuple(name for name in (names.VARIABLE, *["horizon"] * is_hub) if name in keys)
    member_title = ", ".join(map(table.title, members)) or f"{values.shape[1]} columns"
    return Forecasts(
        table,
        keys,
        values,
        time,
        members,
        joint,
        member_title,
        value_columns=tuple(used),
        unobserved=tuple(unobserved),
        doubtful=tuple(doubtful),
    )


def _refuse_weights(keys: dict[str, Key], members: tuple[str, ...], table: Table) -> None:
    name = first_of(("weight", "weights", "probability", "prob"), keys)
    if name and members:
        others = [key for n, key in keys.items() if n != name and n not in members]
        if not follows_from(keys[name], others):
            raise ValueError(
                f"{table.where(name)} gives the members unequal weights, but the tests need "
                f"equally likely members. Resample them, or use --ignore {table.title(name)}."
            )


def _is_coordinate(table: Table, name: str, time: str, members: tuple[str, ...]) -> bool:
    """Whether a column such as "lat" is shared by the members, and so is not what they forecast."""
    if name not in names.COORDINATES:
        return False
    rows = len(table)
    period, label, *member = (raw_key(table.columns[n]).codes for n in (time, name, *members))
    return 2 * combine([period, label], rows)[1] <= combine([period, label, *member], rows)[1]


def _counts_rows(table: Table, name: str) -> bool:
    column, rows = table.columns[name], len(table)
    head = [text_of(cell) for cell in column.iloc[:_ROW_SAMPLE]]
    if (
        name in names.FORECAST_VALUES
        or len(set(head)) < len(head)
        or not all(map(str.isdecimal, head))
    ):
        return False
    return set(raw_key(column).text) in ({str(i + start) for i in range(rows)} for start in (0, 1))


def _value_columns(
    table: Table, free: list[str], observed: Collection[str], is_wide: bool, layout: Layout
) -> tuple[list[str], list[str]]:
    """The columns of values, and further columns of numbers that have no observations."""
    if layout.value:
        chosen = [table.find(given, "--value") for given in layout.value]
        return list(dict.fromkeys(chosen)), []
    if not is_wide and (name := table.values_named(names.FORECAST_VALUES, free, "--value")):
        return [name], []
    numeric = [name for name in free if looks_numeric(table.columns[name])]
    shared = [name for name in numeric if fold(name) in observed]
    if shared:
        return shared, [name for name in numeric if name not in shared]
    numeric = [name for name in numeric if name not in names.OBSERVED_VALUES]
    if len(numeric) == 1:
        return numeric, []
    raise ValueError(
        f"The forecasts have {table.listing()}: none is named 'value', and none is a variable of "
        "the observations. Name the column of values with --value."
    )


def _member_columns(
    table: Table, free: list[str], observed: Collection[str], layout: Layout
) -> dict[str, list[str]]:
    """For each variable, its members' columns."""
    patterns = [_pattern(given) for given in layout.member_columns]
    if not patterns:
        stems = "|".join(re.escape(n) for n in sorted(observed, key=len, reverse=True) if n)
        patterns = [
            re.compile(rf"{_MEMBER_WORD}?[._]?[0-9]+"),
            re.compile(rf"(?P<variable>{stems})(?:[._]?{_MEMBER_WORD}[._]?|[._])[0-9]+"),
        ]
    sets: dict[str, list[str]] = {}
    for name in free:
        if match := next(filter(None, (p.fullmatch(fold(name)) for p in patterns)), None):
            variable = match.groupdict().get("variable") or "value"
            sets.setdefault(table.title(variable) if variable in table else variable, []).append(
                name
            )
    if not sets or (not layout.member_columns and min(map(len, sets.values())) < 2):
        raise ValueError(
            f"The forecasts have {table.listing()}, and no members were found among these. Name "
            "the column that numbers the members with --member, or the members' own columns with "
            "a pattern such as --member-columns 'm*'. The forecasts are the first file, and must "
            "be samples: quantiles will not do."
        )
    numbered = {
        tuple(sorted(re.findall(r"[0-9]*$", name)[0].lstrip("0") for name in columns))
        for columns in sets.values()
    }
    if len(numbered) > 1:
        counts = ", ".join(f"{len(columns)} for {title!r}" for title, columns in sets.items())
        raise ValueError(
            f"The variables do not have the same members ({counts}). Leave out the odd columns "
            "with --ignore."
        )
    return {title: [columns[i] for i in natural_order(columns)] for title, columns in sets.items()}


def _pattern(given: str) -> re.Pattern[str]:
    text = re.escape(fold(given).replace("{member}", "*"))
    text = text.replace(re.escape("{variable}"), "(?P<variable>.+?)", 1)
    return re.compile(re.sub(r"(\\\*)+", ".*", text))
