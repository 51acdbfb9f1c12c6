"""Running `jaxcal test`."""

import argparse
import dataclasses
import io
import json
import re
import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jaxcal
from jaxcal._labels import Layout
from jaxcal._report import Detail, figure_of, report, whole
from jaxcal._support import (
    CHECK_INPUT,
    CalibrationWarning,
    check_writable,
    replacing,
    require,
    write_text,
)
from jaxcal.cli._spelling import as_options, reworded
from jaxcal.io import GroupedResult, GroupResult, Groups, printable, read_except, run_groups, split
from jaxcal.reductions import resolve
from jaxcal.stats import Hac, check_level

_REJECTED = 3
_FIGURE_FORMATS = (".png", ".pdf", ".svg")
_METHOD = ("reduction", "estimator", "standardize", "kernel", "lags", "prewhiten", "nan_policy")


@contextmanager
def _messages() -> Iterator[None]:
    """Warnings go to standard error as plain lines, each once, also if an error follows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        try:
            yield
        except ValueError as error:
            raise ValueError(printable(as_options(str(error)))) from error
        finally:
            for text in dict.fromkeys(str(warning.message) for warning in caught):
                print(f"jaxcal: warning: {printable(as_options(text))}", file=sys.stderr)


def run(args: argparse.Namespace) -> int:
    # A label may not exist in the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with _messages():
        _check_options(args)
        groups = _read_groups(args)
        if args.plot and groups.by:
            raise ValueError(
                f"--plot draws one test, and there are groups by {', '.join(groups.by)}. Keep one "
                "with --select, or use --report."
            )
        method = {name: getattr(args, name) for name in _METHOD}
        grouped = run_groups(
            groups,
            adjust=args.adjust,
            level=args.level,
            progress=not args.quiet,
            member_axis=groups.member_axis,
            **method,
        )
        grouped = reworded(grouped)
        details = _details(grouped, groups, args) if args.diagnose or args.report else []
        _write_files(grouped, details, groups.summary, args)
    shown = details if args.diagnose else []
    if args.json:
        print(json.dumps(_json(grouped, shown), allow_nan=False, indent=2))
    else:
        print(_text(grouped, shown, groups.summary))
    return _REJECTED if args.fail_on_reject and grouped.rejected else 0


def _check_options(args: argparse.Namespace) -> None:
    """All that can be refused before the files are read."""
    check_level(args.level)
    Hac(args.kernel, args.lags, args.prewhiten)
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
    dialect = (args.encoding, separator, args.decimal)
    path, obs_path = Path(args.forecasts), Path(args.observations or args.forecasts)
    is_one = path.resolve() == obs_path.resolve()
    forecast = read_except(path, None if is_one else obs_path, *dialect, args.sheet, not args.quiet)
    obs = None
    if args.obs_sheet or not is_one:
        obs = read_except(
            obs_path,
            None if is_one else path,
            *dialect,
            args.obs_sheet or args.sheet,
            not args.quiet,
        )
    return split(obs, forecast, layout, args.member_axis)


def _details(grouped: GroupedResult, groups: Groups, args: argparse.Namespace) -> list[Detail]:
    tested = [(g.result.pvalue, i, g) for i, g in enumerate(grouped.groups) if g.result]
    chosen = [group for *_, group in sorted(tested)[: args.details if grouped.by else 1]]
    return [_detail(group, groups, args) for group in chosen]


def _detail(group: GroupResult, groups: Groups, args: argparse.Namespace) -> Detail:
    aligned = groups.assemblers[tuple(group.labels.values())]()
    try:
        diagnosis = jaxcal.diagnose(
            aligned,
            aligned.forecast,
            level=args.level,
            member_axis=groups.member_axis,
            nan_policy=args.nan_policy,
            progress=not args.quiet,
        )
    except ValueError as error:  # The tests stand without it.
        return Detail(group, None, f"No diagnosis: {as_options(str(error))}")
    return Detail(group, reworded(diagnosis), "")


def _write_files(
    grouped: GroupedResult, details: list[Detail], summary: str, args: argparse.Namespace
) -> None:
    result = whole(grouped)
    if args.output:
        grouped.to_csv(args.output)
    if args.save:
        result.save(args.save)
    if args.plot:
        with replacing(args.plot) as scratch:
            figure_of(result).savefig(scratch, dpi=200)
    if args.report:
        files = [Path(name).resolve().name for name in (args.forecasts, args.observations) if name]
        write_text(args.report, report(grouped, details, files, summary, args.standardize))


def _json(grouped: GroupedResult, details: list[Detail]) -> dict[str, Any]:
    document = whole(grouped).to_dict()
    for detail in details:
        entry = document["groups"][grouped.groups.index(detail.group)] if grouped.by else document
        entry["diagnosis"] = detail.diagnosis.to_dict() if detail.diagnosis else None
    return document


def _with_doubts_only(text: str) -> str:
    """All warnings are on standard error. A saved verdict also needs the doubts about its input."""
    kept = "" if sys.stdout.isatty() and sys.stderr.isatty() else f"(?!{re.escape(CHECK_INPUT)})"
    return re.sub(rf"(?m)^Warning: {kept}.*\n(  .*\n)*", "", text)


def _text(grouped: GroupedResult, details: list[Detail], summary: str) -> str:
    parts = [as_options(_with_doubts_only(str(whole(grouped))))]
    if summary:
        parts.insert(0, textwrap.fill(f"Read as {summary}.", 100, subsequent_indent="  "))
    for detail in details:
        heading = f"{printable(detail.group.name)}\n" if grouped.by else ""
        parts.append(f"{heading}{as_options(str(detail.diagnosis or detail.failure))}")
    return "\n".join(map(printable, "\n\n".join(parts).split("\n")))
