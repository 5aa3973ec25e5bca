"""The cache of compiled kernels, in processes that each call one small kernel."""

import os
import subprocess
import sys

import pytest

CALL = """
import logging, resource, signal, sys
logging.basicConfig()
import numpy as np
if sys.argv[1] == "full":
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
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
print(sum(total.stats.cache_hits.values()))
"""


def start(folder, how=""):
    environment = os.environ | {"PMSWEEP_CACHE_DIR": str(folder)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", CALL, how], env=environment, **pipes)


def finish(process):
    """How many of the four variants it loaded, and its notices."""
    printed, notices = process.communicate()
    assert process.returncode == 0, notices
    return int(printed), notices.splitlines()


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
