"""An S3 server of our own that takes requests and stops answering them."""

import dataclasses
import signal
import subprocess
import sys
import threading

import pytest
from faulting import s3_server
from faulting.places import S3, S3_ENVIRONMENT
from sweeping import SMALL, inline, wait_until, write_spec  # noqa: F401

import pmsweep
from pmsweep.cli import main
from pmsweep.solver import solve as solver
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Store, bucket, link, save
from pmsweep.store.folder import Folder, StoreError

# Arrow's own time-out is out of the way, so that the command could not end by waiting for that.
COMMAND = """
import pathlib, sys
from pyarrow import fs
from pmsweep.cli import main
from pmsweep.solver import machine, solve  # the kernels keep their cache
cache, real = pathlib.Path(sys.argv.pop(1)), fs.S3FileSystem
machine.cache_root = lambda: cache
fs.S3FileSystem = lambda **options: real(**options | {"request_timeout": 600})
sys.exit(main())
"""


@pytest.fixture
def answers(monkeypatch):
    """While this is clear, the server keeps each request waiting."""
    (gate := threading.Event()).set()
    read_body = s3_server._Handler._body
    monkeypatch.setattr(s3_server._Handler, "_body", lambda own: gate.wait() and read_body(own))
    yield gate
    gate.set()


@pytest.fixture
def s3(monkeypatch, tmp_path):
    for name, value in S3_ENVIRONMENT.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setattr("pmsweep.solver.machine.cache_root", lambda: tmp_path / "cache")
    return S3()


def kept(tmp_path):
    return [*tmp_path.glob("cache/rescued/*/*/runs.parquet")]


@pytest.mark.usefixtures("inline")
def test_rows_are_kept_at_once_and_ctrl_c_does_not_wait(s3, answers, tmp_path):
    words = ["run", write_spec(tmp_path, 10_000), "--out", s3.location, "--workers", "1"]
    command = [sys.executable, "-c", COMMAND, tmp_path / "cache", *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: any(name.startswith("runs/") for name in s3.files()))
            answers.clear()
            wait_until(lambda: len(kept(tmp_path)) >= 2)
            process.send_signal(signal.SIGINT)
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "Traceback" not in error
    assert "finished runs are kept in" in error and "could not be stored" not in error
    answers.set()
    finished = int(error.rpartition("/10,000 runs\n")[0].split()[-1].replace(",", ""))
    assert main(["run", write_spec(tmp_path, 1), "--out", s3.location]) == 0
    stored = Store(s3.location).read("runs")["run_id"].to_pylist()
    assert len(set(stored)) == len(stored) >= finished and not kept(tmp_path)


def test_a_solution_waits_here_for_its_store(s3, answers, tmp_path, monkeypatch, capsys):
    run, instance = solver.run, pmsweep.load(SMALL)
    early = dataclasses.replace(pmsweep.solve(instance, p=2), stop_reason="interrupted")
    save(s3.location, instance, Settings(p=2), early)
    monkeypatch.setattr(link, "PATIENCE_SECONDS", 1.5)
    with monkeypatch.context() as patch:
        patch.setattr(solver, "run", lambda *both, **_: answers.clear() or run(*both))
        assert main(["solve", SMALL, "--p", "2", "--out", s3.location]) == 2
    assert "did not answer in time" in capsys.readouterr().err and kept(tmp_path)
    answers.set()
    monkeypatch.setattr(link, "PATIENCE_SECONDS", 120.0)
    assert main(["solve", "birch1:n=30,clusters=4", "--p", "3", "--out", s3.location]) == 0
    runs = pmsweep.analysis.load(s3.location)
    assert sorted(runs["p"]) == [2, 3] and "interrupted" not in set(runs["stop_reason"])
    assert pmsweep.verify(s3.location).ok


@pytest.mark.parametrize("largest_copy", [10**9, 10])
def test_a_file_of_many_pieces_goes_up_and_comes_down_whole(s3, monkeypatch, largest_copy):
    monkeypatch.setattr(bucket, "_PIECE_BYTES", 100)
    monkeypatch.setattr(bucket, "_LARGEST_COPY", largest_copy)
    folder, content = Folder(s3.location), bytes(range(256))
    folder.put("a.gz", lambda file: file.write(content))
    assert s3.files() == {"a.gz": content} and folder.content("a.gz").to_pybytes() == content


def test_an_upload_that_breaks_off_leaves_the_stored_file(s3, monkeypatch):
    def fail(_):
        raise MemoryError

    s3.fill({"a": b"stored"})
    monkeypatch.setattr(bucket, "_PIECE_BYTES", 2)
    monkeypatch.setattr(link.Link, "progressed", fail)
    with pytest.raises(StoreError, match="cannot write s3://bucket/out/a: out of memory"):
        Folder(s3.location).put("a", lambda file: file.write(b"new content"))
    assert s3.files()["a"] == b"stored"
