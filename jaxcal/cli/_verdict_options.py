"""The options of `jaxcal test`."""

import argparse
from collections.abc import Callable

from jaxcal.reductions import ESTIMATORS, NAMES

_DESCRIPTION = """\
Test sample forecasts against their outcomes, or diagnose quantile forecasts.

Reads CSV, TSV, Parquet, Arrow, xlsx, NetCDF, Zarr, NPY and NPZ, or a folder of such files.
With no options, tables may be
  long       time, member, variable, value    and    time, variable, value
  wide       time, member, x, y, ...          and    time, x, y, ...
  by member  time, m1, m2, ...                and    time, value
  quantiles  time, quantile_level, value      and    time, value
or hubverse, EFI or CmdStan output. Rows are matched by label. Further columns
of labels (model, location, ...) form groups, and each group is tested.
"""
_EPILOG = """\
examples:
  jaxcal test forecasts.csv observations.csv --report report.html
  jaxcal test model-output/ target.csv --select "target=wk inc flu hosp" --output groups.csv
  jaxcal test model-output/ target.csv --select output_type=quantile --report report.html
  jaxcal test forecasts.parquet observations.csv --joint station --by model --json
  jaxcal test table.csv --member-columns "{variable}fc.*" --standardize
  jaxcal test hindcast.nc observed.nc --floor-lead --select L=0..14
  jaxcal test members.npy obs.npy --member-axis 0
  jaxcal test forecasts.csv observations.csv --sequential --horizon 4 --fail-on-reject

exit codes:
  0  the test ran, whatever its verdict
  2  bad input, bad usage or a missing extra
  3  with --fail-on-reject: calibration is rejected (in any group, after adjustment)
"""


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    return name.strip(), value.strip()


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 0")
    return int(text)


def _step(text: str) -> int | str:
    return text if text == "auto" else _count(text)


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "test",
        help="test forecasts in files against their outcomes",
        usage="jaxcal test FORECASTS [OBSERVATIONS] [options]",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("forecasts", metavar="FORECASTS", help="a file or folder")
    parser.add_argument(
        "observations",
        metavar="OBSERVATIONS",
        nargs="?",
        help="a file or folder; leave it out if FORECASTS has the outcomes too",
    )
    _add_output(parser.add_argument_group("output").add_argument)
    _add_columns(parser.add_argument_group("columns (or dimensions)").add_argument)
    _add_reading(parser.add_argument_group("where a file is ambiguous").add_argument)
    _add_method(parser.add_argument_group("method").add_argument)
    parser.set_defaults(run=_run)


def _add_output(add: Callable[..., argparse.Action]) -> None:
    add("--json", action="store_true", help="print JSON in place of text")
    add("--diagnose", action="store_true", help="test in every way, and say what is wrong")
    add(
        "--given",
        metavar="A,B",
        type=_names,
        action="extend",
        help="diagnose, and ask whether bias or spread depends on these columns",
    )
    add("--report", metavar="FILE.html", help="write one page with verdict, diagnosis and plots")
    add("--plot", metavar="FILE.png", help="write the overview figure (png, pdf or svg)")
    add("--output", metavar="FILE.csv", help="write a row for each group")
    add("--save", metavar="FILE.json", help="write the whole result, to load in Python")
    add(
        "--details",
        metavar="N",
        type=_count,
        default=5,
        help="show the N worst groups in full (default: 5). At most 100 groups are diagnosed, or N",
    )
    add("--fail-on-reject", action="store_true", help="exit with 3 if calibration is rejected")
    add("--quiet", action="store_true", help="show no progress bars")


def _add_columns(add: Callable[..., argparse.Action]) -> None:
    several = {"metavar": "A,B", "type": _names, "action": "extend", "default": []}
    pairs = {"type": _pair, "action": "append", "default": []}
    add("--joint", **several, help="columns whose labels form one joint vector")
    add("--by", **several, help="columns whose labels are tested apart (default: the others)")
    add(
        "--select",
        metavar="A=LABELS",
        **pairs,
        help="keep these rows: A=x, A=x,y or a range A=1..4; may be repeated",
    )
    add("--ignore", **several, help="columns to leave out")
    add("--time", metavar="A", help="the column that names the period")
    add("--member", **several, help="the column that numbers the members")
    add(
        "--member-columns",
        **several | {"metavar": "PATTERN"},
        help="the members' own columns, as in 'm*' or '{variable}_*'",
    )
    add("--value", **several, help="the column(s) or array of forecast values")
    add("--obs-value", metavar="A", help="the column or array of outcomes")
    add("--match", metavar="A=B", **pairs, help="the forecasts' column A is the observations' B")
    add("--lead", metavar="A", help="the outcome's time is the period's plus this column")
    add(
        "--lead-unit",
        metavar="UNIT",
        help="seconds, minutes, hours, days, weeks, months, years, or steps of the observations",
    )
    add("--floor-lead", action="store_true", help="round the lead down to whole units")
    add("--lead-offset", metavar="N", type=float, help="add this to every lead, as in -1")
    add(
        "--member-axis",
        metavar="N",
        type=int,
        default=-2,
        help="in NPY and NPZ, the members' axis (default: -2, as in periods, members, variables)",
    )


def _add_reading(add: Callable[..., argparse.Action]) -> None:
    add(
        "--dates",
        metavar="STYLE",
        help="day-first, month-first, serial, as-listed, or a format such as '%%d.%%m.%%y'",
    )
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--separator", metavar="CHAR", help="the character between fields, or 'tab'")
    add("--encoding", metavar="NAME", help="the code page of text, such as cp1251")
    add("--sheet", metavar="NAME", help="the workbook's sheet")
    add("--obs-sheet", metavar="NAME", help="the observations' sheet, if it is another")
    add(
        "--duplicates",
        choices=("raise", "first", "last"),
        default="raise",
        help="which to keep of rows that have the same labels and disagree (default: raise)",
    )
    add(
        "--fill-value",
        metavar="CODE",
        type=float,
        action="append",
        default=[],
        help="a number that stands for a missing value, such as -999; may be repeated",
    )
    add(
        "--nan-policy",
        choices=("raise", "omit", "partial"),
        default="raise",
        help="omit: leave out members with a missing value; partial: also test each period on "
        "the variables that were observed (default: raise)",
    )


def _add_method(add: Callable[..., argparse.Action]) -> None:
    add(
        "--reduction",
        metavar="NAME",
        default="energy",
        help=f"{', '.join(NAMES)} (default: energy)",
    )
    add(
        "--estimator",
        choices=ESTIMATORS,
        default="pooled",
        help="default: pooled",
    )
    add("--standardize", action="store_true", help="scale the variables, for unlike units")
    add(
        "--variable-weights",
        metavar="A",
        help="a coordinate or column that weights the variables, or coslat for cos(latitude)",
    )
    add("--thin", metavar="N", type=_step, help="keep one member in N, or auto, for MCMC draws")
    add("--gbt", choices=("legendre", "knueppel"), help="knueppel: the paper's GBT test")
    add("--entropy", choices=("moments", "t"), help="t: the paper's form of the entropy test")
    add("--sequential", action="store_true", help="a p-value that stays valid under repeated runs")
    add(
        "--horizon",
        metavar="N",
        type=_count,
        help="how many periods ahead a forecast reaches (default: from the leads, if any). To pick "
        "leads, use --select",
    )
    add("--kernel", choices=("qs", "bartlett", "ewc"), default="qs", help="of HAC (default: qs)")
    add("--lags", metavar="N", type=_count, help="HAC bandwidth (default: from the data)")
    add("--prewhiten", action="store_true", help="filter with a VAR(1) before the HAC estimate")
    add("--level", metavar="P", type=float, default=0.05, help="of the verdict (default: 0.05)")
    add(
        "--adjust",
        choices=("holm", "bh", "none"),
        default="holm",
        help="of p-values for the number of groups (default: holm)",
    )


def _run(args: argparse.Namespace) -> int:
    from jaxcal.cli._verdict import run

    return run(args)
