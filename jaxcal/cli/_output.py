"""What `jaxcal power` and `jaxcal study` write and print."""

import sys
from collections.abc import Iterable
from pathlib import Path


def check_csv_name(output: Path) -> None:
    if output.suffix.lower() != ".csv":
        raise ValueError(f"--output must name a .csv file, but is {output}.")


def show(table: str, warnings: Iterable[str]) -> None:
    """Print a table, in which a user's name may be beyond the console's encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    print(table.encode(encoding, "backslashreplace").decode(encoding))
    for message in dict.fromkeys(warnings):
        print(f"jaxcal: warning: {message}", file=sys.stderr)
