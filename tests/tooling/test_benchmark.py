import os
import subprocess
import sys
from pathlib import Path


def test_the_benchmark_prints_its_tables_at_the_quick_sizes():
    parts = ["sampled", "choosing", "scaling", "large", "msnbc"]
    done = subprocess.run(
        [sys.executable, "-m", "scripts.benchmark", *parts],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"MIXMC_PROFILE": "quick", "MIXMC_DATA": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\n### ") == 4 and "Skipped msnbc" in done.stdout
    assert "nan" not in done.stdout
