"""The `jaxcal` command."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from jaxcal._version import __version__

__all__ = ["main"]

# Each module has `add_parser(subparsers)`, which sets `run(args) -> int` as a default.
_COMMANDS = ("_demo", "_verdict_options", "_power", "_study")
_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_LESS_MEMORY = (
    "Give it a part of the input at a time, or a smaller --batch-size for a power study. NPY files "
    "are read piece by piece, whatever their size."
)
_EPILOG = """\
examples:
  jaxcal demo
  jaxcal test forecasts.csv observations.csv --report report.html
  jaxcal power configs/baseline.toml --output rates.csv
  jaxcal study configs/macro.toml --output pvalues.csv

exit codes:
  0    done
  2    bad input, bad usage or a missing extra
  3    calibration rejected (jaxcal test --fail-on-reject)
  130  interrupted
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxcal",
        description="Test whether multivariate probabilistic forecasts are calibrated.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"jaxcal {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        importlib.import_module(f"{__name__}.{name}").add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line and return its exit code."""
    args = _parser().parse_args(argv)
    try:
        code = args.run(args)
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        # The reader has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (MemoryError, RuntimeError) as error:
        # That is how XLA says it.
        if isinstance(error, RuntimeError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        detail = f" ({str(error).splitlines()[0]})" if str(error) else ""
        print(f"jaxcal: error: Out of memory{detail}. {_LESS_MEMORY}", file=sys.stderr)
        return _BAD_INPUT
    except (ValueError, OSError, ImportError) as error:
        print(f"jaxcal: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("jaxcal: interrupted", file=sys.stderr)
        return _INTERRUPTED
