"""A seeded sample of the points of `tests/faulting`. `make fault-test` tries them all."""

import subprocess
import sys
from pathlib import Path


def test_a_fault_at_any_operation_loses_nothing_and_a_resume_ends_with_each_run_once():
    command = [sys.executable, "-m", "faulting", "--sample", "3", "--seed", "0"]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert ended.stdout.endswith("36 points tried, 0 failed\n"), ended.stdout + ended.stderr
