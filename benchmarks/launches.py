"""What XLA's GPU compiler makes of jaxcal: counts, with nothing run. `make test-gpu` checks them.

python benchmarks/launches.py [T4 | L4 | A100]
"""

import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
os.environ.setdefault("JAX_PLATFORMS", "cpu")  # The GPU plugin only compiles, and must not start.

from tests.gpu.cases import CASES, counts

if __name__ == "__main__":
    gpu = sys.argv[1] if sys.argv[1:] else "T4"
    print("| Function | T, J, d | Launches | Waits | Held, MB | Written, MB | Plain JAX writes |")
    print("|---" * 7 + "|")
    for name, shape, _ in CASES:
        ours, plain = counts(name, shape, gpu)
        sizes = (f"{x:,.0f}" for x in (ours.temporary_mb, ours.written_mb, plain.written_mb))
        print(
            f"| {name}",
            " × ".join(f"{n:,}" for n in shape),
            ours.launches,
            ours.waits,
            *sizes,
            "",
            sep=" | ",
        )
