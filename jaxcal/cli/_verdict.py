"""Running `jaxcal test`."""

import argparse
import dataclasses
import io
import json
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcal._labels import Layout
from jaxcal._report import figure_of, report, whole, worst
from jaxcal._support import (
    CalibrationWarning,
    Heading,
    Paragraph,
    as_remark,
    as_text,
    check_writable,
    printable,
    replacing,
    require,
    spelled_as_flags,
    warn_caller,
    write_text,
)
from jaxcal.io import (
    GroupedResult,
    GroupResult,
    Groups,
    read_except,
    run_groups,
    split,
    with_diagnoses,
)
from jaxcal.reductions import resolve
from jaxcal.stats import Hac, check_horizon, check_level

_REJECTED = 3
_FIGURE_FORMATS = (".png", ".pdf", ".svg")
_METHOD = (
    "reduction",
    "estimator",
    "standardize",
    "kernel",
    "lags",
    "prewhiten",
    "nan_policy",
    "variable_weights",
    "thin",
    "entropy",
    "gbt",
    "horizon",
)
# A report sums up the sizes of this many groups at most, the worst first.
_DIAGNOSED_FOR_REPORT = 1000


@contextmanager
def _messages() -> Iterator[None]:
    """Warnings go to standard error as plain lines, each once, also if an error follows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        try:
            yield
        except ValueError as error:
            raise ValueError(printable(str(error))) from error
        finally:
            for text in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"jaxcal: warning: {printable(text)}", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    # A label may not exist in the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with spelled_as_flags(), _messages():
        _check_options(args)
        groups = _read_groups(args)
        if args.plot and groups.by:
            raise ValueError(
                f"--plot draws one test, and there are groups by {', '.join(groups.by)}. Keep one "
                "with --select, or use --report."
            )
        method = {name: getattr(args, name) for name in _METHOD}
        method |= {"member_axis": groups.member_axis, "progress": not args.quiet}
        grouped = run_groups(
            groups, args.sequential, adjust=args.adjust, level=args.level, **method
        )
        diagnose = args.diagnose or bool(args.given)
        count = _groups_to_diagnose(args, grouped, diagnose)
        grouped, failures = with_diagnoses(grouped, groups, count, given=args.given, **method)
        for group in worst(grouped, args.details):
            own = group.diagnosis.warnings if group.diagnosis else ()
            warn_caller(text for text in own if group.result and text not in group.result.warnings)
        _write_files(grouped, failures, groups.summary, args)
    shown = worst(grouped, args.details) if diagnose else []
    if args.json:
        # Outside `spelled_as_flags`, so that this is what the saved result's `to_dict` gives.
        print(json.dumps(_json(grouped, shown), allow_nan=False, indent=2))
    else:
        with spelled_as_flags():
            print(_text(grouped, shown, failures, groups.summary))
    return _REJECTED if args.fail_on_reject and grouped.rejected else 0


def _groups_to_diagnose(args: argparse.Namespace, grouped: GroupedResult, asked: bool) -> int:
    for_text = (args.details if grouped.by else 1) if asked else 0
    return max(for_text, _DIAGNOSED_FOR_REPORT if args.report else 0)


def _check_options(args: argparse.Namespace) -> None:
    """All that can be refused before the files are read."""
    check_level(args.level)
    Hac(args.kernel, args.lags, args.prewhiten)
    check_horizon(args.horizon)
    if resolve(args.reduction).needs_density:
        raise ValueError(
            f"The {args.reduction} reduction needs the forecast's density, and files hold samples. "
            "Use --reduction energy or dawid_sebastiani."
        )
    taken = [Path(name).resolve() for name in (args.forecasts, args.observations) if name]
    for name in filter(None, (args.report, args.plot, args.output, args.save)):
        check_writable(name)
        if Path(name).resolve() in taken:
            raise ValueError(f"{name} is an input or another output too. Choose another name.")
        taken.append(Path(name).resolve())
    if args.plot and Path(args.plot).suffix.lower() not in _FIGURE_FORMATS:
        raise ValueError(f"--plot needs a name that ends in {', '.join(_FIGURE_FORMATS)}.")
    if args.report or args.plot:
        require("matplotlib", "plot")


def _read_groups(args: argparse.Namespace) -> Groups:
    given = {field.name: getattr(args, field.name) for field in dataclasses.fields(Layout)}
    select: dict[str, list[str]] = {}
    for name, labels in args.select:
        select.setdefault(name, []).append(labels)
    given.update(select=select, match=dict(args.match))
    layout = Layout(**given)
    separator = "\t" if args.separator in ("tab", r"\t") else args.separator
    reading = (args.encoding, separator, args.decimal)
    path, obs_path = Path(args.forecasts), Path(args.observations or args.forecasts)
    is_one = path.resolve() == obs_path.resolve()
    forecast = read_except(path, None if is_one else obs_path, *reading, args.sheet, not args.quiet)
    obs = None
    if args.obs_sheet or not is_one:
        obs = read_except(
            obs_path,
            None if is_one else path,
            *reading,
            args.obs_sheet or args.sheet,
            not args.quiet,
        )
    return split(obs, forecast, layout, args.member_axis, args.nan_policy)


def _write_files(
    grouped: GroupedResult, failures: dict[str, str], summary: str, args: argparse.Namespace
) -> None:
    result = whole(grouped)
    if args.output:
        grouped.to_csv(args.output)
    if args.save:
        result.save(args.save)
    if args.plot and not isinstance(result, GroupedResult):
        with replacing(args.plot) as scratch:
            figure_of(result).savefig(scratch, dpi=200)
    if args.report:
        files = [Path(name).resolve().name for name in (args.forecasts, args.observations) if name]
        write_text(args.report, report(grouped, args.details, files, summary, failures))


def _json(grouped: GroupedResult, shown: list[GroupResult]) -> dict[str, Any]:
    document = whole(grouped).to_dict()
    for group, entry in zip(grouped.groups, document.get("groups", [document]), strict=True):
        entry.pop("diagnosis", None)
        if group in shown:
            entry["diagnosis"] = group.diagnosis and group.diagnosis.to_dict()
    return document


def _answer(grouped: GroupedResult) -> str:
    """All warnings are on standard error. A saved verdict also needs the doubts about its input."""
    answer = whole(grouped)
    is_saved = not (sys.stdout.isatty() and sys.stderr.isatty())
    doubts = tuple(x for x in map(as_remark, answer.warnings) if is_saved and x.about_input)
    if isinstance(answer, GroupedResult):
        return answer._text(doubts)
    return str(dataclasses.replace(answer, warnings=doubts))


def _text(
    grouped: GroupedResult, shown: list[GroupResult], failures: dict[str, str], summary: str
) -> str:
    parts = [_answer(grouped)]
    if summary:
        parts.insert(0, as_text([Paragraph(f"Read as {summary}.")], break_on_hyphens=True))
    for group in shown:
        heading = as_text([Heading(group.name)]) + "\n" if grouped.by else ""
        found = group.diagnosis
        parts.append(heading + (f"{found}\n\n{found.sizes}" if found else failures[group.name]))
    return "\n".join(map(printable, "\n\n".join(parts).split("\n")))
