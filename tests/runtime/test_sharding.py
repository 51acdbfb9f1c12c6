import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.long
@pytest.mark.parametrize("check", ["Explicit", "Auto", "default_device"])
def test_on_four_devices(check):
    run = subprocess.run(
        [sys.executable, "-m", "tests.runtime.sharded", check],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stderr
