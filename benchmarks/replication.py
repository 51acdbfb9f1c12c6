"""Run the paper's four simulation tables, and compare every cell with its published rate.

python benchmarks/replication.py [FOLDER]     # FOLDER receives the four CSV files
"""

import csv
import math
import sys
import time
from pathlib import Path

from jaxcal import power

ROOT = Path(__file__).resolve().parent.parent
STUDIES = ("baseline", "size_var", "size_t", "power_var")
CELL = ("study", "design", "dimension", "periods", "horizon", "test")
TARGET = 0.98


def tolerance(rate: float) -> float:
    """The paper's rounding, plus three standard errors of a difference between two studies."""
    return 0.005 + 3 * math.sqrt(2 * max(rate * (1 - rate), 0.005) / 5000)


def main() -> int:
    ours = {}
    for study in STUDIES:
        start = time.process_time()
        result = power.run(ROOT / "configs" / f"{study}.toml")
        print(f"{study}: {len(result.rows)} cells in {time.process_time() - start:.0f} CPU seconds")
        ours |= {tuple(str(getattr(row, name)) for name in CELL): row.rate for row in result.rows}
        if len(sys.argv) > 1:
            result.to_csv(Path(sys.argv[1]) / f"{study}.csv")
    with (ROOT / "tests" / "data" / "paper_rates.csv").open(newline="") as file:
        paper = {tuple(row[n] for n in CELL): float(row["rate"]) for row in csv.DictReader(file)}
    gaps = {cell: abs(ours[cell] - rate) for cell, rate in paper.items()}
    misses = [cell for cell, rate in paper.items() if gaps[cell] > tolerance(rate)]
    print(f"{len(paper) - len(misses)} of {len(paper)} cells lie within the tolerance.")
    print(f"Mean gap {sum(gaps.values()) / len(gaps):.4f}, largest {max(gaps.values()):.4f}.")
    for cell in misses:
        limit = tolerance(paper[cell])
        print(f"Miss: {' '.join(cell)}: {ours[cell]:.4f}, paper {paper[cell]:.2f} ± {limit:.4f}")
    return int(len(misses) > (1 - TARGET) * len(paper))


if __name__ == "__main__":
    sys.exit(main())
