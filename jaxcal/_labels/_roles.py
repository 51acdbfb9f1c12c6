"""Deciding which keys form the joint vector, which form groups, and which say nothing new."""

from dataclasses import dataclass

from jaxcal._columns import follows_from
from jaxcal._labels import _names as names
from jaxcal._labels._forecasts import Forecasts
from jaxcal._labels._layout import Layout
from jaxcal._labels._outcomes import Outcomes
from jaxcal._support import listing


@dataclass(frozen=True)
class Roles:
    joint: tuple[str, ...]
    by: tuple[str, ...]
    ignored: tuple[str, ...]


def assign_roles(forecasts: Forecasts, outcomes: Outcomes, layout: Layout) -> Roles:
    keys = forecasts.keys
    by = list(dict.fromkeys(forecasts.find(given, "--by") for given in layout.by))
    joint = list(dict.fromkeys(forecasts.find(given, "--joint") for given in layout.joint))
    if not joint:
        joint = [name for name in forecasts.joint if name not in by]
    elif names.VARIABLE in keys and names.VARIABLE not in (*by, *joint):
        joint.insert(0, names.VARIABLE)
    parts = [forecasts.time, *forecasts.members, *joint, *by]
    if twice := [name for name in parts if parts.count(name) > 1]:
        raise ValueError(
            f"Column {forecasts.title(twice[0])!r} is given two parts. Name it in only one of "
            "--time, --member, --joint and --by."
        )

    others = [name for name in keys if name not in parts and keys[name].size > 1]
    ignored = []
    # Many labels first: a target date follows from the horizon, and not the other way round.
    for name in sorted(others, key=lambda name: (-keys[name].size, name not in names.TIMES)):
        if name in names.KEYS:
            continue
        rest = [other for other in (*parts, *others) if other != name]
        of_task = [keys[other] for other in rest if other not in forecasts.members]
        if not follows_from(keys[name], of_task):
            # Members may be numbered on through the groups, so a label that the outcome
            # depends on is a group even where the members' numbers would tell rows apart.
            if name in (*outcomes.matched, outcomes.time_source):
                continue
            if not follows_from(keys[name], [keys[other] for other in rest]):
                continue
            _refuse_lost_variable(forecasts, name)
        others.remove(name)
        ignored.append(name)

    for name in (*joint, *by, *others):
        if name in names.SUBJECTS and keys[name].size > 1 and name not in outcomes.matched:
            if outcomes.matched and follows_from(keys[name], [keys[n] for n in outcomes.matched]):
                continue
            title = forecasts.title(name)
            raise ValueError(
                f"The forecasts are for several values of {title!r} "
                f"({listing(keys[name].text, 4)}), but the observations have no such column. "
                f"Keep one with --select {title}=LABEL, or name the observations' column with "
                f"--match {title}=COLUMN."
            )
    return Roles(tuple(joint), (*by, *others), tuple(ignored))


def _refuse_lost_variable(forecasts: Forecasts, name: str) -> None:
    """A column in which the members differ must not drop out of the test in silence."""
    title = forecasts.title(name)
    if name in forecasts.doubtful:
        values = ",".join([*map(forecasts.title, forecasts.value_columns[:3]), title])
        raise ValueError(
            f"The members differ in {title!r}, which the observations have too. If it is a "
            f"variable, name all variables, as in --value {values}. If not, use --ignore {title}."
        )
    if name in forecasts.unobserved:
        raise ValueError(
            f"The forecasts have a variable {title!r}, which the observations lack. Add it there, "
            f"or leave it out with --ignore {title}."
        )
