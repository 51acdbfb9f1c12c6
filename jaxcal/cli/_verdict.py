"""Running `jaxcal test`."""

import argparse
import dataclasses
import io
import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcal._diagnosis import Diagnosis
from jaxcal._labels import Layout
from jaxcal._report import (
    MONITORED,
    figure_of,
    place_of_the_tests,
    report,
    verdict_within,
    whole,
    worst,
)
from jaxcal._support import (
    Block,
    CalibrationWarning,
    Heading,
    Paragraph,
    Remark,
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
# A diagnosis takes far longer than a test, so only the worst groups get one, unless asked.
_MOST_DIAGNOSED = 100


@contextmanager
def _messages() -> Iterator[Callable[[], None]]:
    """Warnings go to standard error as plain lines, each once, also if an error follows.

    They come at the end. The function that this yields prints the doubts about the input earlier.
    """
    said: set[str] = set()

    def say(only_doubts: bool = True) -> None:
        for warning in caught:
            given = next(iter(getattr(warning.message, "args", ())), "")
            is_doubt, text = getattr(given, "about_input", False), str(warning.message)
            if text not in said and (is_doubt or not only_doubts):
                said.add(text)
                print(f"jaxcal: warning: {printable(text)}", file=sys.stderr)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        try:
            yield say
        except ValueError as error:
            raise ValueError(printable(str(error))) from error
        finally:
            say(only_doubts=False)


def run(args: argparse.Namespace) -> int:
    # A label may not exist in the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with _messages() as say_doubts:
        with spelled_as_flags():
            grouped, failures, summary = _assess(args)
            warn_caller(grouped.warnings)
            _write_files(grouped, failures, summary, args)
            shown = worst(grouped, args.details) if args.diagnose or args.given else []
            text = _text(grouped, shown, failures, summary)
        if args.json:
            # Outside `spelled_as_flags`, so that this is what the saved result's `to_dict` gives.
            text = json.dumps(_json(grouped, shown), allow_nan=False, indent=2)
        say_doubts()
        print(text, flush=True)
    return _REJECTED if args.fail_on_reject and grouped.rejected else 0


def _assess(args: argparse.Namespace) -> tuple[GroupedResult, dict[str, str], str]:
    """The results; by a group's name, why it has no diagnosis; and how the files were read."""
    _check_options(args)
    groups = _read_groups(args)
    if args.plot and groups.by:
        raise ValueError(
            f"--plot draws one test, and there are groups by {', '.join(groups.by)}. Keep one "
            "with --select, or use --report."
        )
    if args.save and groups.holds_quantiles:
        raise ValueError(
            "--save stores the tests of members. For quantiles, use --json or --output."
        )
    method = {name: getattr(args, name) for name in _METHOD}
    method |= {"member_axis": groups.member_axis, "progress": not args.quiet}
    grouped = run_groups(groups, args.sequential, adjust=args.adjust, level=args.level, **method)
    count = max(args.details, _MOST_DIAGNOSED) if args.diagnose or args.given or args.report else 0
    return *with_diagnoses(grouped, groups, count, given=args.given, **method), groups.summary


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
    if args.save and not isinstance(result, Diagnosis):
        result.save(args.save)
    if args.plot and not isinstance(result, GroupedResult):
        with replacing(args.plot) as scratch:
            figure_of(grouped.groups[0]).savefig(scratch, dpi=200)
    if args.report:
        files = [Path(name).resolve().name for name in (args.forecasts, args.observations) if name]
        write_text(args.report, report(grouped, args.details, files, summary, failures))


def _json(grouped: GroupedResult, shown: list[GroupResult]) -> dict[str, Any]:
    document = whole(grouped).to_dict()
    if grouped._of_quantiles:
        return document
    for group, entry in zip(grouped.groups, document.get("groups", [document]), strict=True):
        entry.pop("diagnosis", None)
        if group in shown:
            entry["diagnosis"] = group.diagnosis and group.diagnosis.to_dict()
    return document


def _doubts(grouped: GroupedResult) -> tuple[Remark, ...]:
    """All warnings are on standard error. A saved verdict also needs the doubts about its input."""
    is_saved = not (sys.stdout.isatty() and sys.stderr.isatty())
    return tuple(x for x in map(as_remark, grouped.warnings) if is_saved and x.about_input)


def _diagnosis(
    diagnosis: Diagnosis, doubts: tuple[str, ...] = (), notes: tuple[str, ...] = ()
) -> str:
    return f"{dataclasses.replace(diagnosis, warnings=doubts, notes=notes)}\n\n{diagnosis.sizes}"


def _of_one(grouped: GroupedResult, asked: bool, failures: dict[str, str]) -> list[str]:
    (group,), doubts = grouped.groups, _doubts(grouped)
    result, judge = group.result, group._judge
    if result is None:
        assert group.diagnosis is not None
        return [_diagnosis(group.diagnosis, doubts, grouped.notes)]
    if isinstance(judge, Diagnosis):
        # The tests' own reading is left out, as the diagnosis has counted them.
        score = f"Mean score {result.mean_score:.4g}. {result._coverage.sentence()}"
        tests: list[Block] = [Heading(result._heading()), result._table(), Paragraph(score)]
        aside = Paragraph(place_of_the_tests(result, judge))
        return [_diagnosis(judge, doubts, grouped.notes), as_text([*tests, aside], width=88)]
    parts = [str(dataclasses.replace(result, warnings=doubts))]
    if asked and group.diagnosis:
        parts += [as_text([Paragraph(MONITORED)], width=88), _diagnosis(group.diagnosis)]
    return [*parts, *(failures.values() if asked else ())]


def _of_many(
    grouped: GroupedResult, shown: list[GroupResult], failures: dict[str, str]
) -> list[str]:
    parts = [grouped._text(_doubts(grouped))]
    for group in shown:
        heading = as_text([Heading(x) for x in (group.name, verdict_within(grouped, group)) if x])
        found = _diagnosis(group.diagnosis) if group.diagnosis else failures.get(group.name, "")
        parts.append(f"{heading}\n{found}")
    return parts


def _text(
    grouped: GroupedResult, shown: list[GroupResult], failures: dict[str, str], summary: str
) -> str:
    parts = (
        _of_many(grouped, shown, failures)
        if grouped.by
        else _of_one(grouped, bool(shown), failures)
    )
    if summary:
        parts.append(as_text([Paragraph(f"Read as {summary}.")], break_on_hyphens=True))
    return "\n".join(map(printable, "\n\n".join(parts).split("\n")))
