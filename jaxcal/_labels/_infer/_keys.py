"""The parts of the columns of labels: matched, compared, joint, a group, or none."""

from collections.abc import Callable, Collection

from jaxcal._columns import follows_from, looks_like_amounts, looks_numeric, raw_key
from jaxcal._labels import _names as names
from jaxcal._labels._infer._clock import Clock, looks_like_lead, start_columns
from jaxcal._labels._infer._values import is_row_counter
from jaxcal._labels._layout import Layout
from jaxcal._labels._sources import Source, partners, time_like, unequal_weights
from jaxcal._support import UNNAMED, first_of, layout_option, listing


def shared_columns(
    table: Source, obs: Source, clock: Clock, matches: dict[str, str]
) -> dict[str, str]:
    """For each of the forecasts' columns that the observations have too, its name there."""
    shared = dict(matches)
    aside = clock.observed, UNNAMED, *matches.values(), *start_columns(obs, clock.observed)
    theirs = [name for name in obs.columns if name not in aside]
    for name in table.label_columns:
        if name in (clock.due, *table.members, *matches):
            continue
        synonyms = names.synonyms_of(name)
        marks = [(mark, table.attribute(name, mark)) for mark in ("cf_role", "standard_name")]
        marked = [n for n in theirs for mark, x in marks if x and obs.attribute(n, mark) == x]
        namesakes = (n for n in theirs if _same_identifiers(table, name, obs, n))
        free = [other for other in (*synonyms, *marked, *namesakes) if other not in table]
        if partner := first_of((name, *free), theirs):
            shared[name] = partner
            theirs.remove(partner)
    return shared


def _same_identifiers(table: Source, name: str, obs: Source, other: str) -> bool:
    """Whether two grids describe an unlabelled axis by the same labels, under two names.

    The names of a folder's files may likewise be the labels of any column of the other side.
    """
    if (name == names.FILE) != (other == names.FILE) and name in table:
        ours, theirs = set(table.labels(name)), set(obs.labels(other))
        return min(len(ours), len(theirs)) > 1 and (ours <= theirs or theirs <= ours)
    sides = (table, name), (obs, other)
    return all(
        n in side
        and n not in side.dimensions
        and side.raw(n).size > 1
        and any(
            side.raw(n).size == side.raw(dim).size
            for dim in side.dimensions
            if dim in side and _is_positional(side, dim)
        )
        for side, n in sides
    ) and set(table.labels(name)) == set(obs.labels(other))


def _is_positional(table: Source, name: str) -> bool:
    """A dimension labelled 0, 1, 2, ... may have got its labels by default."""
    counted = name in table.dimensions and table.labels(name) in (
        [str(k + first) for k in range(table.raw(name).size)] for first in (0, 1)
    )
    return counted or name in table.positions


def descriptions(
    table: Source,
    obs: Source,
    shared: dict[str, str],
    clock: Clock,
    asked: Collection[str],
) -> list[str]:
    """The shared columns that are not needed to find an outcome, such as a name beside a code."""

    def agrees(name: str) -> bool:
        found = partners(table, name, obs.labels(shared[name])) >= 0
        return found.sum() >= min(len(found), obs.raw(shared[name]).size) * 0.9

    positional = [
        n
        for n in shared
        if n in table and _is_positional(table, n) and _is_positional(obs, shared[n])
    ]
    needed = {*asked, *names.KEYS, *table.dimensions} - set(positional)
    if clock.due != clock.period:
        needed -= set(names.LEADS)
    candidates = [name for name in shared if name in table and name not in needed]
    # What both sides spell alike outlasts a position, which outlasts what they spell differently.
    agreeing = {name: agrees(name) for name in candidates}
    candidates.sort(
        key=lambda n: (
            agreeing[n] or n in positional,
            n not in positional,
            -obs.raw(shared[n]).size,
            n,
        )
    )
    kept, found = dict(shared), []
    for name in candidates:
        rest = [obs.raw(theirs) for ours, theirs in kept.items() if ours != name]
        rest += [obs.raw(n) for n in (clock.observed, obs.hints.version) if n and n in obs]
        if table.hints.with_outcomes:
            outcomes = [raw_key(block[:, 0]) for block in obs.blocks.values()]
        else:
            outcomes = [obs.raw(shared[name])]
        key = table.raw(name)
        ours = [table.raw(n) for n in table.columns if n not in (name, UNNAMED)]
        ours = [other for other in ours if other.size <= key.size or 2 * other.size <= len(table)]
        ours += [table.raw(n) for n in (clock.period, clock.due, *table.members)]
        if all(follows_from(x, rest) for x in outcomes) and (
            not agreeing[name] or follows_from(key, ours)
        ):
            found.append(name)
            del kept[name]
    return found


def comparable(table: Source, described: list[str], parts: list[str]) -> list[str]:
    """The `descriptions` in which a forecast should agree with its outcome."""
    if table.hints.with_outcomes:
        return []
    task = [table.raw(name) for name in parts if name in table]
    return [
        name
        for name in described
        if name not in (*names.LEADS, *table.dimensions)
        and follows_from(table.raw(name), task)
        and not is_row_counter(table, name)
    ]


def joint_and_groups(
    table: Source,
    clock: Clock,
    matched: Collection[str],
    default_joint: list[str],
    find: Callable[[str, str], str],
    lost: Callable[[str], None],
    layout: Layout,
) -> tuple[list[str], list[str]]:
    """The columns that form the joint vector, and those that form groups.

    `lost` is told of each column that gets neither part although the members differ in it.
    """
    by = list(dict.fromkeys(find(given, "by") for given in layout.by))
    joint = list(dict.fromkeys(find(given, "joint") for given in layout.joint))
    if not joint:
        joint = [name for name in default_joint if name not in by]
    elif names.VARIABLE in table.label_columns and names.VARIABLE not in (*by, *joint):
        joint.insert(0, names.VARIABLE)
    parts = [clock.period, *table.members, *joint, *by]
    if twice := [name for name in parts if parts.count(name) > 1]:
        raise ValueError(
            f"Column {table.title(twice[0])!r} is given two parts. Name it in only one of "
            f"{layout_option(time=...)}, {layout_option(member=...)}, {layout_option(joint=...)} "
            f"and {layout_option(by=...)}."
        )
    keys = {name: table.raw(name) for name in table.columns if name != UNNAMED or name in parts}
    others = [name for name in keys if name not in parts and keys[name].size > 1]
    # Many labels first: a target date follows from the horizon, and not the other way round.
    for name in sorted(
        others, key=lambda name: (-keys[name].size, name != clock.due, name in matched)
    ):
        if name in names.KEYS and not (
            name in table.positions or (table.dimensions and name not in table.dimensions)
        ):
            continue
        rest = [other for other in (*parts, *others) if other != name and other in keys]
        if not follows_from(keys[name], [keys[n] for n in rest if n not in table.members]):
            # Members may be numbered on through the groups, so a label that the outcome
            # depends on is a group even where the members' numbers would tell rows apart.
            if name in (*matched, clock.due, clock.lead):
                continue
            if not follows_from(keys[name], [keys[other] for other in rest]):
                continue
            lost(name)
        others.remove(name)
    for name in (*joint, *by, *others):
        _check_observed(table, name, matched, name in others and _is_task(table, name, clock))
    return joint, [*by, *others]


def _is_task(table: Source, name: str, clock: Clock) -> bool:
    """Whether a column says what is forecast, in a table where all do but times and sources."""
    is_when = name in (clock.lead, *names.LEADS, *time_like(table)) or looks_like_lead(table, name)
    return table.hints.has_tasks and not (is_when or names.LIKE_SOURCE.search(name))


def _check_observed(table: Source, name: str, matched: Collection[str], is_task: bool) -> None:
    is_subject = is_task or name in names.SUBJECTS
    if not is_subject or name in matched or len(table.labels(name)) == 1:
        return
    if name in table and follows_from(
        table.raw(name), [table.raw(n) for n in matched if n in table]
    ):
        return
    title = table.title(name)
    apart = ""
    if name not in names.SUBJECTS:
        apart = f" If they all have the same outcomes, use {layout_option(by=title)}."
    raise ValueError(
        f"The forecasts are for several values of {title!r} ({listing(table.labels(name), 4)}), "
        "but the observations have no such column. Keep one with "
        f"{layout_option(select={title: ...})}, or name the observations' column with "
        f"{layout_option(match={title: ...})}.{apart}"
    )


def refuse_if_lost(table: Source, name: str, observed: Collection[str], layout: Layout) -> None:
    """A weight or a variable, in which the members differ, must not drop out of the test."""
    title, column = table.title(name), table.columns[name]
    is_observed = name in observed and not table.hints.with_outcomes
    if names.LIKE_WEIGHT.search(name) and looks_numeric(column) and not is_observed:
        raise unequal_weights(title)
    if layout.value or names.VARIABLE in table or is_row_counter(table, name):
        return
    if is_observed and looks_like_amounts(column):
        variables = [*list(table.blocks)[:3], title]
        raise ValueError(
            f"The members differ in {title!r}, which the observations have too. If it is a "
            f"variable, name them all, as in {layout_option(value=variables)}. If not, use "
            f"{layout_option(ignore=title)}."
        )
    if table.variables and looks_numeric(column):
        raise ValueError(
            f"The forecasts have a variable {title!r}, which the observations lack. Add it there, "
            f"or leave it out with {layout_option(ignore=title)}."
        )
