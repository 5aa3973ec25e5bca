"""Our kernels beside other people's numba code, and with numba switched off."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numba
import pytest
from numba.experimental import jitclass

from pmsweep.solver import jit

TOWNS = str(Path(__file__).parents[2] / "examples" / "data" / "towns.csv")
REFUSAL = "the kernels run only when numba compiles them; unset NUMBA_DISABLE_JIT"


@pytest.fixture
def uncached(monkeypatch):
    """As in a process that has announced nothing yet, and whose kernels must be compiled."""
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    monkeypatch.setattr(jit._announcer, "_said", False)


def test_other_peoples_code_compiles_unannounced_and_off_our_stopwatch(uncached, caplog):
    @jitclass([("x", numba.float64)])
    class Box:
        def __init__(self, x):
            self.x = x

    def double(x):
        return 2 * x

    double.__module__ = "pmsweep_rules"
    before, seen = jit.compiling.seconds, []
    thread = threading.Thread(target=lambda: seen.append(numba.njit(double)(4)))
    thread.start()
    assert Box(2.0).x == 2.0
    thread.join()
    assert seen == [8] and jit.compiling.seconds == before and caplog.messages == []


def test_compiling_a_kernel_is_timed_and_announced_once(uncached, caplog):
    double, before = jit.kernel(lambda x: 2 * x), jit.compiling.seconds
    assert (double(1), double(1.5)) == (2, 3.0)
    after = jit.compiling.seconds
    assert double(2) == 4 and before < after == jit.compiling.seconds
    assert caplog.messages == ["compiling kernels; later runs will reuse them"]


def test_the_stopwatch_counts_overlapping_spells_once_and_while_they_last(monkeypatch):
    now, watch = [0.0], jit._Stopwatch()
    monkeypatch.setattr(jit.time, "perf_counter", lambda: now[0])

    def inner():
        now[0] += 2

    def outer():
        now[0] += 1
        thread = threading.Thread(target=watch.timed(inner))
        thread.start(), thread.join()
        assert watch.seconds == 3
        now[0] += 4
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        watch.timed(outer)()
    now[0] += 100
    assert watch.seconds == 7


def without_jit(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("command", ["solve", "frontier", "run", "compile"])
def test_with_numba_switched_off_a_command_gives_one_message(command, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text(f"instances = [{TOWNS!r}]\n[grid]\np = [2, 3]\n")
    arguments = {
        "solve": [TOWNS, "--p", 2],
        "frontier": [TOWNS, "--p-max", 3, "--out", tmp_path / "out"],
        "run": [spec, "--out", tmp_path / "out"],
        "compile": [],
    }
    done = without_jit("-m", "pmsweep", command, *arguments[command])
    assert done.returncode == 2 and done.stderr.splitlines()[-1] == f"pmsweep: error: {REFUSAL}"
    assert done.stderr.count("NUMBA") == 1 and "Traceback" not in done.stderr


def test_with_numba_switched_off_the_package_still_imports():
    assert without_jit("-c", "from pmsweep import *").returncode == 0
