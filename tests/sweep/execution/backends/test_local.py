"""Local workers in unfriendly surroundings."""

import os
import sys
import tempfile
import threading

from sweeping import runs_in, write_spec

from pmsweep.cli import main
from pmsweep.execution import driver
from pmsweep.execution.backends import local


def at_start_up(statements, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(statements)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    return ["run", write_spec(tmp_path), "--out", str(tmp_path / "out"), "--workers", "1"]


def test_a_python_that_prints_at_start_up_spoils_no_reply(tmp_path, monkeypatch, capfd):
    assert main(at_start_up("print('Module loaded', flush=True)", tmp_path, monkeypatch)) == 0
    assert list(runs_in(tmp_path / "out")["status"]) == ["ok"] * 4
    printed = capfd.readouterr()
    assert "Module loaded" in printed.err and "Module loaded" not in printed.out


def test_workers_that_never_get_ready_end_the_sweep(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(local, "START_SECONDS", 0.2)
    monkeypatch.setattr(driver, "FALSE_STARTS", 2)
    assert main(at_start_up("import time; time.sleep(600)", tmp_path, monkeypatch)) == 2
    assert "was not ready after 0.2 s" in capsys.readouterr().err


def test_a_sweep_does_without_what_windows_lacks(tmp_path, monkeypatch):
    """No nameless files, sessions or flock, and a file that someone reads cannot be replaced."""
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.delattr(tempfile, "NamedTemporaryFile")
    for name in ("memfd_create", "getsid"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    replace, refused = os.replace, set()

    def held_open_once(source, target):
        if str(target).endswith(".parquet") and target not in refused:
            refused.add(target)
            raise PermissionError(13, "in use by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", held_open_once)
    assert main(at_start_up("", tmp_path, monkeypatch)) == 0
    assert list(runs_in(tmp_path / "out")["status"]) == ["ok"] * 4
    assert refused and not any(temporary.iterdir())


def test_without_ray_its_backend_is_refused_in_words(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ray", None)
    assert main(["run", write_spec(tmp_path), "--out", str(tmp_path), "--backend", "ray"]) == 2
    assert "needs Ray, which is not installed" in capsys.readouterr().err


def test_a_driver_that_cannot_listen_to_its_workers_says_so(tmp_path, monkeypatch, capsys):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Timer, "start", refuse)
    assert main(at_start_up("", tmp_path, monkeypatch)) == 2
    assert "no memory or no thread" in capsys.readouterr().err
