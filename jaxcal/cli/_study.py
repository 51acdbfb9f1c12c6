"""`jaxcal study`: one of the paper's case studies."""

import argparse
import importlib.util
import sys
import warnings
from pathlib import Path

from jaxcal._support import check_writable, replacing
from jaxcal.cli._output import check_csv_name, show

_DESCRIPTION = """\
Make the forecasts of a case study and test their calibration.

Beside FILE.csv it writes the figures FILE.pit.png and FILE.difference.png, and
keeps finished forecasts in the folder FILE.checkpoint. After an interruption,
the same command continues from there.
"""


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    parser = subparsers.add_parser(
        "study",
        help="run the paper's macro or finance case study",
        description=_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("config", metavar="CONFIG.toml", help="such as configs/macro.toml")
    parser.add_argument(
        "--data",
        metavar="FOLDER",
        help="where the data files are, or a file of your own returns; "
        "without it, the macro study runs on the bundled series",
    )
    parser.add_argument(
        "--output", metavar="FILE.csv", type=Path, required=True, help="where to write the p-values"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from jaxcal import studies

    output: Path = args.output
    check_writable(output)
    check_csv_name(output)
    _refuse_other_table(output)
    checkpoint = output.with_suffix(".checkpoint")
    with warnings.catch_warnings(record=True) as caught:
        result = studies.run(
            args.config, data=args.data, checkpoint=checkpoint, progress=not args.quiet
        )
    result.to_csv(output)
    show(str(result), (str(warning.message) for warning in caught))
    written = [output]
    if importlib.util.find_spec("matplotlib"):
        for name, figure in result.figures().items():
            written.append(output.with_suffix(f".{name}.png"))
            with replacing(written[-1]) as scratch:
                figure.savefig(scratch, dpi=150)
    else:
        print("For the figures, install matplotlib and run this again.", file=sys.stderr)
    print(f"Wrote {', '.join(map(str, written))}", file=sys.stderr)
    return 0


def _refuse_other_table(output: Path) -> None:
    """The data are CSV files too, and one slip of the hand would overwrite them."""
    if output.is_file():
        with output.open("rb") as file:
            start = file.read(100)
        if start and b"pvalue" not in start:
            raise ValueError(f"{output} exists and is not a study's output. Choose another name.")
