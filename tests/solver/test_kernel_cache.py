"""The cache of compiled kernels, in processes that each call one small kernel."""

import os
import subprocess
import sys

import pytest

from pmsweep.solver import kernel_cache

CALL = """
import logging, resource, signal, sys
logging.basicConfig()
import numpy as np
if sys.argv[1] == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
if sys.argv[1] == "other numba":
    from pmsweep.solver import kernel_cache
    kernel_cache._PRIVATE_CALLS["compiler"] += ("CompileResult._withdrawn",)
from pmsweep.solver.jit import kernel

@kernel
def total(values):
    found = 0.0
    for value in values:
        found += value
    return found

kinds = [np.float32, np.float64, np.int64, np.int8]
kinds = kinds[:: -1 if sys.argv[1] == "reversed" else 1]
assert [total(np.arange(5).astype(kind)) for kind in kinds] == [10] * 4
import numba
assert not numba.config.CACHE_DIR
print(sum(total.stats.cache_hits.values()))
"""


def start(folder, how="", script=None):
    environment = os.environ | {"PMSWEEP_CACHE_DIR": str(folder)}
    environment.pop("NUMBA_CACHE_DIR", None)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    program = [str(script)] if script else ["-c", CALL]
    return subprocess.Popen([sys.executable, "-B", *program, how], env=environment, **pipes)


def finish(process):
    """How many of the four variants it loaded, and its notices other than that it compiles."""
    printed, notices = process.communicate()
    assert process.returncode == 0, notices
    return int(printed), [line for line in notices.splitlines() if "compiling" not in line]


def test_processes_that_fill_the_cache_at_once_leave_every_variant_right(tmp_path):
    for process in [start(tmp_path, how) for how in ("", "reversed", "")]:
        assert finish(process)[1] == []
    assert finish(start(tmp_path)) == (4, [])
    assert len(list(tmp_path.glob("*/*"))) == 4


def test_damaged_files_are_compiled_again_with_one_notice(tmp_path):
    finish(start(tmp_path))
    cut, emptied, altered, _ = tmp_path.glob("*/*")
    cut.write_bytes(cut.read_bytes()[:500])
    emptied.write_bytes(b"")
    altered.write_bytes(altered.read_bytes()[:900] + b"????" + altered.read_bytes()[904:])
    loaded, (notice,) = finish(start(tmp_path))
    assert loaded == 1 and "damaged" in notice
    assert finish(start(tmp_path)) == (4, [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_costs_one_notice_and_leaves_no_stump(tmp_path):
    _, (notice,) = finish(start(tmp_path, "full"))
    assert "cannot write to the kernel cache" in notice
    assert not any(tmp_path.glob("*/*"))


def test_a_numba_without_the_private_calls_caches_in_its_own_way_in_our_folder(tmp_path):
    script, cache = tmp_path / "call.py", tmp_path / "cache"
    script.write_text(CALL)
    assert finish(start(cache, "other numba", script)) == (0, [])
    assert finish(start(cache, "other numba", script)) == (4, [])
    assert kernel_cache.count(cache) == len(list(cache.rglob("*.nbc"))) == 4
