"""What docs/store.md promises those who read during a sweep."""

import threading

import duckdb
import pandas as pd
import polars as pl
import pytest
from sweeping import SMALL

import pmsweep
from pmsweep.records.runs import Outcome, Run
from pmsweep.records.sources import Source
from pmsweep.store import Store, Writer, appender

READERS = {
    "pandas": lambda out, table: list(pd.read_parquet(out / table)["run_id"]),
    "polars": lambda out, table: pl.read_parquet(out / table)["run_id"].to_list(),
    "duckdb": lambda out, table: list(
        duckdb.sql(f"select * from '{out / table}/*.parquet'").fetchnumpy()["run_id"]
    ),
    "pmsweep": lambda out, table: Store(out).read(table)["run_id"].to_pylist(),
}


@pytest.fixture(scope="module")
def solved():
    instance = pmsweep.load(SMALL)
    source, outcome = Source.of(instance), Outcome.of(pmsweep.solve(instance, p=2), instance)
    runs = [Run.of(source.fingerprint, {"seed": k}, labels={"c": 1.0}) for k in range(600)]
    return source, runs, outcome


@pytest.mark.parametrize("reader", READERS)
def test_a_reader_sees_each_run_once_with_its_details_and_no_file_changes(tmp_path, solved, reader):
    (source, runs, outcome), read = solved, READERS[reader]
    counts, files, turn = [], {}, threading.Semaphore(0)

    def write():
        for at, run in enumerate(runs[1:]):
            store.add(run, outcome)
            if at % 10 == 9:
                store.flush()
            if at % 100 == 99:
                turn.acquire(timeout=30)

    with Writer(tmp_path) as store:
        store.register([source])
        store.expect(runs)
        store.add(runs[0], outcome)
        store.flush()
        (thread := threading.Thread(target=write)).start()
        while thread.is_alive():
            turn.release()
            ids = read(tmp_path, "runs")
            assert len(set(ids)) == len(ids) and set(ids) <= set(read(tmp_path, "solutions"))
            counts.append(len(ids))
            for file in (tmp_path / "runs").iterdir():
                assert file.suffix == ".parquet"
                assert files.setdefault(file, file.stat().st_ino) == file.stat().st_ino
    assert counts == sorted(counts) and len(set(counts)) > 1
    assert len(read(tmp_path, "runs")) == len(runs)


def test_rows_that_wait_are_seen_by_pmsweep_and_outlive_their_writer(tmp_path, solved, monkeypatch):
    monkeypatch.setattr(appender, "WAITING_SHARE", 1e9)
    source, runs, outcome = solved
    with Writer(tmp_path) as store:
        store.register([source])
        store.expect(runs)
        for run in runs[:9]:
            store.add(run, outcome)
            store.flush()
        store._appender.publish = lambda: None  # as if it were killed
    assert len(READERS["pandas"](tmp_path, "runs")) < 3
    assert len(READERS["pmsweep"](tmp_path, "runs")) == len(Store(tmp_path).complete()) == 9
    Writer(tmp_path).close()
    assert len(READERS["pandas"](tmp_path, "runs")) == 9
    assert len(list((tmp_path / "runs").iterdir())) < 5
