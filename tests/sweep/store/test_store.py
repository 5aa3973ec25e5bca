import errno
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy import sparse
from sweeping import SMALL, inline, numbers_in, runs_in, write_spec  # noqa: F401

import pmsweep
from pmsweep.cli import main
from pmsweep.records.runs import DEFAULTS
from pmsweep.solver.model.result import FIGURES
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Store, save, schema, settings_of, writer

pytestmark = pytest.mark.usefixtures("inline")


@pytest.fixture
def backend(request):
    return request.getfixturevalue("inline")


@pytest.fixture
def swept(tmp_path, backend):
    """A store of six runs, in two files a table, and the command that made it."""
    out = tmp_path / "out"
    for seeds in (3, 6):
        command = ["run", write_spec(tmp_path, seeds), "--out", str(out)]
        assert main(command) == 0
    backend.batches.clear()
    return out, command


def contents(folder):
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path: path.read_bytes() for path in files}


def test_every_parameter_and_figure_has_a_column():
    assert {schema.RENAMED.get(name, name) for name in DEFAULTS} == set(schema.PARAMETERS)
    assert set(FIGURES) == set(schema.FIGURES)
    assert not set(schema.PARAMETERS) & set(schema.FIGURES)


def test_a_saved_result_reads_back_whole(tmp_path):
    instance = pmsweep.Instance.from_points(np.arange(12.0) ** 2, client_ids="abcdefghijkl")
    result = pmsweep.solve(instance, lambda p: 9 * p, p_max=4, force_open=[2], gap=0.01)
    settings = Settings(penalty=lambda p: 9 * p, p_max=4, force_open=(2,), gap=0.01)
    run_id = save(tmp_path, instance, settings, result)
    assert save(tmp_path, instance, settings, result) == run_id
    store = Store(tmp_path)
    (row,) = store.read("runs").to_pylist()
    assert {name: row[name] for name in FIGURES} == result.figures()
    assert row["medians"] == list(instance.site_ids[result.medians])
    assert settings_of(row) == Settings(
        penalty="[9,18,27,36]", p_max=4, force_open=("c",), gap=0.01
    )
    assert store.read("solutions")["medians"].to_pylist() == [list(result.medians)]
    assert np.array_equal(dict(store.certificates())[run_id], result.certificates)
    trace = store.read("traces", ["lower_bound"], [run_id])
    assert trace["lower_bound"].to_pylist() == [point.lower_bound for point in result.trace]


@pytest.mark.parametrize(
    "instance",
    [
        pmsweep.Instance.from_points(np.eye(3), [1, 2, 3], sites=np.ones((2, 3)), metric="cosine"),
        pmsweep.Instance.from_matrix(
            pd.DataFrame([[1.5, 2]], ["é"], ["a", "bb"]), rounding="floor"
        ),
        pmsweep.Instance.from_matrix(sparse.csr_matrix([[1, 0], [2, 3]]), opening_costs=[1, 2]),
    ],
)
def test_an_instance_from_memory_is_kept_in_the_store(tmp_path, instance):
    pmsweep.sweep(instance, {"p": 1}, out=tmp_path)
    again = Store(tmp_path).instance(instance.fingerprint)
    assert pmsweep.solve(again, p=1).upper_bound == runs_in(tmp_path)["upper_bound"][0]
    assert list(again.site_ids) == list(instance.site_ids)


def test_a_large_instance_is_read_again_with_its_options(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "COPY_BYTES", 0)
    (file := tmp_path / "t.csv").write_text("x,y\n0,0\n3,4\n")
    runs = pmsweep.sweep({"source": file, "metric": "manhattan"}, {"p": 1}, out=tmp_path / "out")
    store = Store(tmp_path / "out")
    assert store.instance(runs["fingerprint"][0]).metric == "manhattan"
    file.write_text("x,y\n0,0\n3,5\n")
    with pytest.raises(pmsweep.InputError, match=r"t\.csv has changed"):
        store.instance(runs["fingerprint"][0])


def test_pandas_sees_the_constants_of_every_sweep(tmp_path):
    pmsweep.sweep(SMALL, {"penalty": "a*p", "a": 2}, out=tmp_path)
    pmsweep.sweep(SMALL, {"penalty": "b*p^2", "b": 3}, out=tmp_path)
    pmsweep.sweep(SMALL, {"p": 2}, out=tmp_path)
    assert runs_in(tmp_path)[["a", "b"]].fillna(0).values.tolist() == [[2, 0], [0, 3], [0, 0]]


@pytest.mark.parametrize("table", ["runs", *schema.DETAILS])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_cut_off_file_is_set_aside_and_its_runs_redone(swept, backend, capsys, table, kept):
    out, command = swept
    before, part = numbers_in(out), max((out / table).iterdir())
    lost = set(pq.read_table(part)["run_id"].to_pylist())
    part.write_bytes(stump := part.read_bytes()[: int(kept * part.stat().st_size)])
    assert main(command) == 0
    assert f"{part} is cut off" in capsys.readouterr().err
    assert (out / "damaged" / table / part.name).read_bytes() == stump
    assert backend.solved() == lost and len(lost) == 3
    assert numbers_in(out) == before
    assert len(pd.read_parquet(out / "solutions")) == len(pd.read_parquet(out / "multipliers")) == 6


def test_a_reader_names_a_cut_off_file_and_leaves_it(swept, capsys):
    out, _ = swept
    (part := max((out / "runs").iterdir())).write_bytes(b"PAR1")
    assert main(["status", str(out)]) == 0
    printed = capsys.readouterr()
    assert "3 done, 0 failed, 3 pending" in printed.out
    assert printed.err.count(str(part)) == 1 and part.exists()


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EACCES])
@pytest.mark.parametrize("table", ["plan", "multipliers", "runs"])
def test_a_disk_that_refuses_gives_a_clear_error_and_rows_stay_whole(
    swept, tmp_path, monkeypatch, capsys, code, table
):
    out, command = swept
    before, real = numbers_in(out), os.fsync
    write_spec(tmp_path, 9)

    def refuse(descriptor):
        if any(out.glob(f".*{table}*.unfinished")):
            raise OSError(code, "")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        assert main(command) == 2
    error = capsys.readouterr().err
    assert (
        re.search(f"cannot write {out}/(.pending/)?{table}", error) and os.strerror(code) in error
    )
    assert numbers_in(out) == before and not any(out.rglob("*.unfinished"))
    assert main(command) == 0
    assert len(runs_in(out)) == len(pd.read_parquet(out / "solutions")) == 9


def test_an_out_that_cannot_be_a_folder_is_refused(tmp_path, capsys):
    spec = write_spec(tmp_path)
    assert main(["run", spec, "--out", f"{spec}/out"]) == 2
    assert "cannot write" in capsys.readouterr().err


def test_rows_of_an_edited_file_are_not_passed_off_as_its_results(tmp_path):
    file, out = tmp_path / "towns.csv", tmp_path / "out"
    for far, cost in ((4, 4), (9, 9), (4, 4)):
        file.write_text(f"x,y\n0,0\n0,{far}\n")
        assert list(pmsweep.sweep(file, {"p": 1}, out=out)["upper_bound"]) == [cost]
        assert list(runs_in(out).query("instance == 'towns'")["upper_bound"]) == [cost]
    (earlier,) = runs_in(out).query("upper_bound == 9").itertuples()
    assert earlier.instance == f"towns@{earlier.fingerprint[:8]}"


def test_a_newer_format_is_refused_and_left_untouched(swept, capsys):
    out, command = swept
    part = max((out / "runs").iterdir())
    pq.write_table(pq.read_table(part).replace_schema_metadata({schema.FORMAT_KEY: "2"}), part)
    min((out / "traces").iterdir()).write_bytes(b"")
    before = contents(out)
    for arguments in (command, ["status", str(out)]):
        assert main(arguments) == 2
        assert "store format 2, newer than format 1" in capsys.readouterr().err
    assert contents(out) == before


def test_someone_elses_parquet_is_left_alone(tmp_path):
    (tmp_path / "runs").mkdir()
    pq.write_table(pa.table({"lap": [1]}), tmp_path / "runs/laps.parquet")
    before = contents(tmp_path)
    with pytest.raises(pmsweep.InputError, match="not a file of a result store"):
        pmsweep.sweep(SMALL, {"p": 2}, out=tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["multipliers/part-000000.parquet", "arrays/*.npz"])
@pytest.mark.parametrize("cut", [False, True])
def test_a_rerun_mends_what_verify_finds_damaged(swept, name, cut):
    out, command = swept
    (file,), before = out.glob(name), numbers_in(out)
    content = bytearray(file.read_bytes())
    at = len(content) // 2
    if "multipliers" in name:  # inside the vectors, which leaves the ids and the footer whole
        at = pq.read_metadata(file).row_group(0).column(1).data_page_offset + 120
    content[at : len(content) if cut else at + 8] = b"damaged!"
    file.write_bytes(content)
    assert f"{file} is damaged" in pmsweep.verify(out).problems
    assert main(command) == 0
    assert pmsweep.verify(out).ok and numbers_in(out) == before


def test_a_moved_store_finds_a_large_instance_beside_it_or_by_a_flag(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(writer, "COPY_BYTES", 0)
    (data := tmp_path / "project/data").mkdir(parents=True)
    (data / "t.csv").write_text("x,y\n0,0\n3,4\n9,9\n")
    (data / "s.csv").write_text("x,y\n1,0\n8,8\n")
    given = {"source": data / "t.csv", "sites": str(data / "s.csv")}
    pmsweep.sweep(given, {"p": 1}, out=tmp_path / "project/out")
    moved = (tmp_path / "project").rename(tmp_path / "moved")
    assert pmsweep.verify(moved / "out").ok
    (moved / "data").rename(tmp_path / "apart")
    assert main(["verify", str(moved / "out")]) == 1
    assert "--data names its folder" in capsys.readouterr().out
    assert main(["verify", str(moved / "out"), "--data", str(tmp_path / "apart")]) == 0
    (tmp_path / "apart/s.csv").write_text("x,y\n1,0\n8,9\n")
    assert not pmsweep.verify(moved / "out", data=tmp_path / "apart").ok


def test_callables_get_short_names_and_their_tables_are_stored_once(tmp_path):
    def concave(p):
        return 9 * p**0.5

    penalties = [concave, *(lambda p, c=c: c * p**1.5 for c in (1, 2))]
    grid = {"penalty": penalties, "seed": [0, 1], "max_iterations": 20}
    runs = pmsweep.sweep(SMALL, grid, out=tmp_path)
    assert runs["template"].nunique() == 3 and runs["template"].str.len().max() < 16
    assert runs_in(tmp_path)["penalty"].str.len().max() < 20
    assert len(pd.read_parquet(tmp_path / "penalties")) == 3
    assert len(pmsweep.analysis.load(tmp_path, penalty=[[*map(concave, range(1, 25))]])) == 2
    assert pmsweep.verify(tmp_path).ok
    page = Path(pmsweep.analysis.report(tmp_path)).read_text()
    assert all(name in page for name in runs["template"])
    for part in (tmp_path / "penalties").iterdir():
        part.write_bytes(b"")
    assert not pmsweep.verify(tmp_path).ok
    pmsweep.sweep(SMALL, grid, out=tmp_path)
    assert pmsweep.verify(tmp_path).ok
