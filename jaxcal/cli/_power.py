"""`jaxcal power`: a Monte Carlo study from a TOML file."""

import argparse
import warnings
from pathlib import Path
from typing import Any

from jaxcal._runtime import processes
from jaxcal._support import CalibrationWarning, check_writable
from jaxcal.cli._output import check_csv_name, show

_EPILOG = """\
examples:
  jaxcal power configs/baseline.toml --output rates.csv
  jaxcal power configs/baseline.toml --output rates.csv --replications 500 --format latex
  jaxcal power configs/power_var.toml --output plan.csv --periods-for-power 0.8 --members 20

An interrupted study resumes when the same command is run again.
"""


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Register the command."""
    parser = subparsers.add_parser(
        "power",
        help="simulate how often the tests reject",
        description="Estimate the tests' size and power by simulation.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("config", type=Path, metavar="CONFIG", help="the study, as a TOML file")
    add("--output", type=Path, required=True, metavar="FILE.csv", help="where to write the rates")
    add("--replications", type=int, metavar="N", help="in place of the config's")
    add("--members", type=int, nargs="+", metavar="J", help="ensemble sizes: the literal route")
    add("--format", choices=("markdown", "latex"), default="markdown", help="of the printed table")
    add("--checkpoint", type=Path, metavar="FILE", help="kept at the end, unlike the default one")
    add("--quiet", action="store_true", help="show no progress bar")
    add = parser.add_argument_group("planning").add_argument
    add("--periods-for-power", type=float, metavar="P", help="find the periods needed for power P")
    add("--max-periods", type=int, metavar="T", help="where that search ends (default: 2000)")
    add = parser.add_argument_group("several processes (give all three)").add_argument
    add("--coordinator", metavar="HOST:PORT", help="the address at which process 0 listens")
    add("--processes", type=int, metavar="N", help="how many take part")
    add("--process-id", type=int, metavar="I", help="this one's number, from 0")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Run the study, write its CSV file and print its table."""
    _check_arguments(args)
    checkpoint = args.checkpoint or Path(f"{args.output}.checkpoint.json")
    writes = not args.process_id
    if writes:
        check_writable(args.output)
        if len({path.resolve() for path in (args.config, args.output, checkpoint)}) < 3:
            raise ValueError("The config, --output and --checkpoint must be different files.")
    if args.coordinator:
        processes.join(args.coordinator, args.processes, args.process_id)
    result = _compute(args, checkpoint)
    if writes:
        result.to_csv(args.output)
        if args.checkpoint is None:
            checkpoint.unlink(missing_ok=True)
        table = result.to_latex() if args.format == "latex" else result.to_markdown()
        show(table, result.warnings)
    return 0


def _check_arguments(args: argparse.Namespace) -> None:
    check_csv_name(args.output)
    if args.max_periods is not None and args.periods_for_power is None:
        raise ValueError("--max-periods limits the search of --periods-for-power. Give both.")
    given = [value is not None for value in (args.coordinator, args.processes, args.process_id)]
    if not any(given):
        return
    if not all(given):
        raise ValueError("--coordinator, --processes and --process-id go together. Give all three.")
    host, _, port = args.coordinator.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise ValueError(f"--coordinator must be HOST:PORT, but is {args.coordinator!r}.")
    if not 0 <= args.process_id < args.processes:
        raise ValueError(
            f"--process-id counts from 0 and must be below --processes ({args.processes}), "
            f"but is {args.process_id}."
        )


def _compute(args: argparse.Namespace, checkpoint: Path) -> Any:
    from jaxcal import power

    given = {
        "replications": args.replications,
        "members": args.members,
        "power": args.periods_for_power,
        "max_periods": args.max_periods,
    }
    options = {key: value for key, value in given.items() if value is not None}
    compute = power.periods_needed if "power" in options else power.run
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CalibrationWarning)  # The result carries them.
        return compute(args.config, checkpoint=checkpoint, progress=not args.quiet, **options)
