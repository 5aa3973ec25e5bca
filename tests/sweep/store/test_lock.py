"""One writer to a folder, where `flock` is missing or does not reach other hosts."""

import errno
import fcntl
import json
import os
import socket
import subprocess
import sys

import pytest

from pmsweep import InputError
from pmsweep.store import Store, Writer, lock


@pytest.fixture(params=["none", "local to a host"], autouse=True)
def flock(request, monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "")

    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "STALE_SECONDS", 1.0)
    if request.param == "none":
        monkeypatch.setattr(fcntl, "flock", missing)


def leave_lease(folder, **owner):
    (folder / ".lease").write_text(json.dumps({"pid": 1, "started": 0.0} | owner))


def test_a_live_writer_keeps_others_out_until_it_ends(tmp_path):
    with Writer(tmp_path):
        assert Store(tmp_path).is_being_written()
        with pytest.raises(InputError, match=f"another pmsweep.*process {os.getpid()} on"):
            Writer(tmp_path)
    assert not Store(tmp_path).is_being_written()
    Writer(tmp_path).close()


def test_a_dead_writer_on_this_host_blocks_nobody(tmp_path, caplog):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        leave_lease(tmp_path, host=socket.gethostname(), pid=ended.pid)
    Writer(tmp_path).close()
    assert not caplog.text and not (tmp_path / ".lease").exists()


def test_a_requeued_job_takes_over_from_a_silent_host(tmp_path, caplog):
    leave_lease(tmp_path, host="node17")
    Writer(tmp_path).close()
    assert "process 1 on node17 was writing" in caplog.text


def test_a_live_writer_on_another_host_keeps_others_out(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "node17")
    with Writer(tmp_path) as first:
        first._lock._file.close()  # its flock is unknown here
        monkeypatch.setattr(socket, "gethostname", lambda: "node18")
        with pytest.raises(InputError, match=r"another pmsweep.* on node17"):
            Writer(tmp_path)


def test_a_writer_whose_store_was_taken_over_writes_no_more(tmp_path):
    with pytest.raises(InputError, match="on node18 has taken"), Writer(tmp_path):
        leave_lease(tmp_path, host="node18")
    assert "node18" in (tmp_path / ".lease").read_text()
