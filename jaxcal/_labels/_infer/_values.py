"""Which columns hold the forecasts' values."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from jaxcal._columns import (
    count_distinct,
    counts_rows,
    holds_dates,
    is_number,
    looks_measured,
    looks_numeric,
    natural_order,
)
from jaxcal._labels import _names as names
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Source
from jaxcal._support import UNNAMED, first_of, fold, layout_option, listing, without_codes

_MEMBER_WORD = r"(?:m|mem|member|e|ens|ensemble|fc|fcst|forecast|sample|draw|sim|realization|path)"
_NO_MEMBER = re.compile(
    r"(?<![a-z])(q|quantiles?|percentiles?|pc?tl?|deciles?|h|t|lags?|days?|weeks?|months?|x|var)"
    r"[^a-z]*$"
)
_FEWEST_NUMBERED = 4


def is_row_counter(table: Source, name: str) -> bool:
    return name not in (*names.FORECAST_VALUES, *table.dimensions) and counts_rows(
        table.columns[name], loosely=name in names.ROW_NAMES
    )


def with_blocks(table: Source, sets: dict[str, list[str]], layout: Layout) -> Source:
    """The table with the columns of each of `sets` turned into a block of numbers."""
    used = [name for columns in sets.values() for name in columns]
    numbers = dict(zip(used, table.numbers(used), strict=True))
    blocks = {title: np.stack([numbers[name] for name in sets[title]], axis=1) for title in sets}
    blocks = {n: without_codes(x, layout.fill_value) for n, x in (blocks or table.blocks).items()}
    titles = [table.title(columns[0]) for columns in sets.values()] or list(blocks)
    return replace(
        table.without(used),
        blocks=blocks,
        value_columns=table.value_columns or tuple(map(table.title, used)),
        measures={n: table.measures.get(t, {}) for n, t in zip(blocks, titles, strict=True)},
        value_title=listing(titles if len(used) == len(sets) else blocks).replace("'", ""),
    )


def forecast_values(table: Source, observed: Collection[str], layout: Layout) -> Source:
    """`observed` has the names that the observations may hold values of."""
    if table.blocks:
        return with_blocks(table, {}, layout)
    members = (
        () if layout.member_columns and not layout.member else table.member_columns(layout.member)
    )
    asked = (*layout.joint, *layout.by, *layout.match, *layout.select, layout.lead, layout.time)
    labels = {UNNAMED, *members, *map(table.get, filter(None, asked))}
    free = [name for name in table.columns if name not in labels]
    if members:
        columns = _value_columns(table, free, members, observed, layout)
        sets = {table.title(name): [name] for name in columns}
        if twice := [name for name in columns if name in (*members, table.get(layout.time))]:
            raise ValueError(
                f"Column {table.title(twice[0])!r} is given two parts. Name it in only one of "
                f"{layout_option(time=...)}, {layout_option(member=...)} and "
                f"{layout_option(value=...)}."
            )
    else:
        free = [name for name in free if name not in (*names.KEYS, *names.TIMES)]
        sets = _member_columns(table, free, observed, layout)
    if len(sets) > 1 and names.VARIABLE in table:
        raise ValueError(
            f"There is a column 'variable', and also several columns of values ({listing(sets)}). "
            f"Choose one of these with {layout_option(value=...)}."
        )
    title = ", ".join(map(table.title, members)) or f"{len(next(iter(sets.values())))} columns"
    filled = with_blocks(table, sets, layout)
    if all(np.isnan(block).all() for block in filled.blocks.values()):
        used = (table.title(name) for columns in sets.values() for name in columns)
        raise ValueError(f"The forecasts have no values in {listing(used)}.")
    return replace(filled, members=members, member_title=title)


def _value_columns(
    table: Source,
    free: list[str],
    members: tuple[str, ...],
    observed: Collection[str],
    layout: Layout,
) -> list[str]:
    if layout.value:
        return list(dict.fromkeys(table.find(given, "value") for given in layout.value))
    own = table.hints.with_outcomes
    is_long = own or names.VARIABLE in table
    outcomes = (*names.OUTCOMES, table.get(layout.obs_value)) if own else ()
    # A column named like a label is a variable if it is measured, and was observed too.
    task = [
        name
        for name, column in table.columns.items()
        if name in (*names.KEYS, *names.TIMES)
        and (is_long or name not in observed or not looks_measured(column))
    ]
    numeric = [
        name
        for name in free
        if name not in task
        and looks_numeric(table.columns[name])
        and not holds_dates(table.columns[name])
        and not is_row_counter(table, name)
        and name not in outcomes
    ]
    shared = [name for name in numeric if fold(name) in observed]
    task += [n for n in table.columns if n in observed and n not in (*numeric, *members, *task)]
    task = [name for name in task if name != UNNAMED and not is_row_counter(table, name)]
    usual = first_of(names.FORECAST_VALUES, free)
    beside = (looks_measured(table.columns[name]) for name in shared if name != usual)
    if usual and (is_long or usual not in observed or not any(beside)):
        usual = table.values_named(names.FORECAST_VALUES, free, "value") or usual
        if is_long or usual in observed or not _is_label(table, usual, task, members):
            return [usual]
    varying = [name for name in numeric if not _is_label(table, name, task, members)]
    others = [name for name in varying or numeric if name not in names.OBSERVED_VALUES]
    found = [name for name in varying if name in shared] or ([usual] if usual else shared)
    if not found and len(others) != 1:
        raise ValueError(
            f"The forecasts have {table.listing()}: none is named 'value', and none is a variable "
            f"of the observations. Name the column of values with {layout_option(value=...)}."
        )
    return found or others


def _is_label(table: Source, name: str, task: list[str], members: tuple[str, ...]) -> bool:
    """Whether a column of numbers is shared by the members, as a station's number is."""
    if looks_measured(table.columns[name]):
        return False
    label, member = table.raw(name), list(map(table.raw, members))
    tasks = [label.with_codes(np.zeros_like(label.codes)), *map(table.raw, task)]
    pairs, triples = count_distinct(*tasks, label), count_distinct(*tasks, label, *member)
    if name in names.COORDINATES:
        return 2 * pairs <= triples
    count = count_distinct(*tasks)
    with_every_member = triples * count >= pairs * count_distinct(*tasks, *member)
    return with_every_member and (label.size <= 2 or 2 * pairs >= count * label.size)


def _member_columns(
    table: Source, free: list[str], observed: Collection[str], layout: Layout
) -> dict[str, list[str]]:
    """For each variable, its members' columns."""
    patterns = [_pattern(given) for given in layout.member_columns]
    if patterns:
        # A pattern such as "t2.*" also fits the outcome, and the ensemble's mean.
        words = "".join(map(fold, layout.member_columns))
        aside = [p for p in (names.LIKE_OUTCOME, names.LIKE_SUMMARY) if not p.search(words)]
        stems = {fold(given).strip("*._") for given in layout.member_columns if "*" in given}
        outcomes = {table.get(layout.obs_value), *stems.intersection(observed)}
        free = [n for n in free if n not in outcomes and not any(p.search(n) for p in aside)]
    else:
        stem = "|".join(re.escape(n) for n in sorted(observed, key=len, reverse=True) if n)
        patterns = [
            re.compile(rf"{_MEMBER_WORD}?[._]?[0-9]+"),
            re.compile(rf"(?P<variable>{stem})(?:[._]?{_MEMBER_WORD}[._]?|[._])[0-9]+"),
        ]
    sets = _matching(table, free, patterns)
    if not layout.member_columns and min(map(len, sets.values()), default=0) < 2:
        sets = _matching(table, free, _family_patterns(table, free, observed))
    if not sets:
        raise _no_members(table, "m*")
    if len({tuple(sorted(members.values())) for members in sets.values()}) > 1:
        counts = ", ".join(f"{len(columns)} for {title!r}" for title, columns in sets.items())
        raise ValueError(
            f"The variables do not have the same members ({counts}). Leave out the odd columns "
            f"with {layout_option(ignore=...)}."
        )
    return {title: [[*m][i] for i in natural_order([*m])] for title, m in sets.items()}


def _matching(
    table: Source, free: list[str], patterns: list[re.Pattern[str]]
) -> dict[str, dict[str, str]]:
    """For each variable, the member that each of its columns holds."""
    sets: dict[str, dict[str, str]] = {}
    for name in free:
        if match := next(filter(None, (p.fullmatch(fold(name)) for p in patterns)), None):
            variable = match.groupdict().get("variable") or ""
            title = table.title(variable) if variable in table else variable or "value"
            number = re.findall(r"[0-9]*$", name)[0]
            member = str(int(number[-18:])) if number else name.replace(variable, "", 1)
            sets.setdefault(title, {})[name] = member
    return sets


def _family_patterns(
    table: Source, free: list[str], observed: Collection[str]
) -> list[re.Pattern[str]]:
    """Those of the numbered columns that can only be members. Others are named in an error."""
    families: dict[str, list[int]] = {}
    for name in free:
        match = re.fullmatch(r"(.*?)([0-9]{1,9})", fold(name))
        is_seen = name in observed and not table.hints.with_outcomes
        if match and not is_seen and looks_numeric(table.columns[name]):
            families.setdefault(match[1], []).append(int(match[2]))
    families = {stem: sorted(x) for stem, x in families.items() if len(x) > 1}
    if not families:
        return []
    # Quantiles are numbered in steps, and leads are named as such.
    are_members = all(
        len(numbers) >= _FEWEST_NUMBERED
        and numbers[0] <= 2
        and numbers == list(range(numbers[0], numbers[-1] + 1))
        and not (_NO_MEMBER.search(stem) or names.LIKE_LEAD.search(stem))
        for stem, numbers in families.items()
    )
    longest_first = sorted(filter(None, observed), key=len, reverse=True)
    variables = {
        stem: next((x for x in longest_first if re.match(rf"{re.escape(x)}(?![a-z])", stem)), "")
        for stem in families
    }
    are_apart = all(variables.values()) and len(set(variables.values())) == len(families)
    if are_members and are_apart:
        parts = ((re.escape(x), re.escape(stem[len(x) :])) for stem, x in variables.items())
        return [re.compile(rf"(?P<variable>{x}){rest}[0-9]+") for x, rest in parts]
    stem = max(families, key=lambda stem: len(families[stem]))
    if are_members and len(families) == 1:
        return [re.compile(rf"{re.escape(stem)}[0-9]+")]
    example = next(table.title(name) for name in free if fold(name).rstrip("0123456789") == stem)
    pattern = example.rstrip("0123456789") + "*"
    if len(families) > 1 and are_apart:
        pattern = "{variable}" + pattern[len(variables[stem]) :]
    raise _no_members(table, pattern)


def refuse_if_headless(table: Source) -> None:
    """To explain why a column was not found."""
    titles = [*map(table.title, table.columns), *table.value_columns]
    if all(is_number(title) for title in titles if title != UNNAMED):
        raise ValueError(
            f"The {table.source} seem to have no header, as their first row is numbers. Add a row "
            "of names, such as time, obs, m1, m2."
        )


def _no_members(table: Source, pattern: str) -> ValueError:
    refuse_if_headless(table)
    return ValueError(
        f"The forecasts have {table.listing()}, and no members were found among these. Name "
        f"the column that numbers the members with {layout_option(member=...)}, or the "
        f"members' own columns with a pattern such as {layout_option(member_columns=pattern)}. "
        "The forecasts are the first file. Quantiles are no members: give each a row, with its "
        "level in a column 'quantile_level'."
    )


def _pattern(given: str) -> re.Pattern[str]:
    text = re.escape(fold(given).replace("{member}", "*"))
    text = text.replace(re.escape("{variable}"), "(?P<variable>.+?)", 1)
    return re.compile(re.sub(r"(\\\*)+", ".*", text))
