"""Only proof of bad bytes is damage, and a sound file that was taken for damaged comes back."""

import errno
import random
import shutil
from contextlib import suppress

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sweeping import inline, numbers_in, write_spec  # noqa: F401

import pmsweep
from pmsweep.cli import main
from pmsweep.store import Writer, schema
from pmsweep.store.folder import DamagedError, Folder

SHORTAGES = [
    pa.ArrowException("Unknown error: Failed to launch worker thread"),
    pa.ArrowMemoryError("malloc of size 64 failed"),
    OSError("Couldn't deserialize thrift: std::bad_alloc"),
    OSError(errno.EMFILE, "Too many open files"),
    pa.ArrowInvalid("a cause that nobody foresaw"),
    RuntimeError("can't start new thread"),
]


@pytest.fixture
def swept(tmp_path, request):
    """A store of three runs, the command that made it, and its backend."""
    backend = request.getfixturevalue("inline")
    command = ["run", write_spec(tmp_path, 3), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    backend.batches.clear()
    return tmp_path / "out", command, backend


def tables_in(out):
    return {path: path.read_bytes() for path in out.rglob("*.parquet*")}


def set_aside(out, tables, move=shutil.move):
    for table in tables:
        (out / "damaged").mkdir(exist_ok=True)
        move(out / table, out / "damaged" / table)


@pytest.mark.parametrize("error", SHORTAGES, ids=repr)
def test_a_machine_that_cannot_read_a_sound_file_leaves_it_alone(swept, monkeypatch, capsys, error):
    out, command, _ = swept
    before = tables_in(out)

    def fail(*_, **__):
        raise error

    monkeypatch.setattr(pq.ParquetFile, "read", fail)
    assert main(command) == main(["status", str(out)]) == 2
    assert tables_in(out) == before and "damaged" not in capsys.readouterr().err


def test_an_error_that_does_not_come_again_is_no_damage(swept, monkeypatch):
    out, command, _ = swept
    before, read, errors = tables_in(out), pq.ParquetFile.read, [OSError("Corrupt snappy data")]

    def fail_once(*arguments, **keywords):
        if errors:
            raise errors.pop()
        return read(*arguments, **keywords)

    monkeypatch.setattr(pq.ParquetFile, "read", fail_once)
    assert main(command) == 2 and tables_in(out) == before


def test_a_changed_byte_that_stops_a_file_from_reading_is_damage(swept):
    out, chance, found = swept[0], random.Random(0), 0
    content = (out / "multipliers/part-000000.parquet").read_bytes()
    for at in chance.sample(range(len(content)), 100):
        (out / "changed").write_bytes(content[:at] + bytes([content[at] ^ 85]) + content[at + 1 :])
        found += 1
        with suppress(DamagedError):
            Folder(out).read("changed")
            found -= 1
    assert found > 50


@pytest.mark.parametrize(
    "tables", [["runs"], ["traces", "plan"], ["runs", *schema.DETAILS, "instances", "plan"]]
)
def test_sound_files_come_back_and_no_run_is_redone(swept, capsys, tables):
    out, command, backend = swept
    before = numbers_in(out)
    set_aside(out, tables)
    assert main(command) == 0
    assert "are sound, and their rows are back" in capsys.readouterr().err
    assert numbers_in(out) == before and not backend.solved()
    assert not (out / "damaged").exists() and pmsweep.verify(out).ok


def test_runs_that_were_redone_meanwhile_do_not_come_back_twice(swept):
    out = swept[0]
    before = {table: len(pd.read_parquet(out / table)) for table in ("runs", *schema.DETAILS)}
    set_aside(out, [*before, "instances"], shutil.copytree)
    (stump := out / "damaged/runs/part-000007.parquet").write_bytes(b"PAR1")
    Writer(out).close()
    assert {table: len(pd.read_parquet(out / table)) for table in before} == before
    assert [path for path in (out / "damaged").rglob("*") if path.is_file()] == [stump]


@pytest.mark.usefixtures("inline")
def test_a_frontier_comes_back_too(tmp_path):
    found = pmsweep.frontier("birch1:n=24,clusters=4", p_max=3, out=tmp_path, progress=False)
    set_aside(tmp_path, ["frontier", "runs", *schema.DETAILS, "instances", "plan"])
    Writer(tmp_path).close()
    assert list(pmsweep.analysis.load_frontier(tmp_path).table["gap"]) == list(found.table["gap"])
    assert pmsweep.verify(tmp_path).ok
