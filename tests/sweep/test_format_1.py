"""`store-format-1` was written by pmsweep 0.1.0, and every release must open it. Never remake it.

It holds a frontier of seven towns and then a sweep over them, in which two runs failed.
"""

import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from sweeping import SMALL, inline, runs_in  # noqa: F401

import pmsweep
from pmsweep import analysis
from pmsweep.cli import main
from pmsweep.records.runs import Run, parameters_of
from pmsweep.store import Store, schema, settings_of

POINTS = np.array([[0, 0], [1, 2], [3, 1], [9, 8], [11, 9], [20, 1], [22, 4]])
WEIGHTS = np.array([3, 1, 2, 5, 1, 2, 4])


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(Path(__file__).parent / "store-format-1", tmp_path / "out")


def least_cost(p):
    distances = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
    return min(WEIGHTS @ distances[:, sites].min(axis=1) for sites in combinations(range(7), p))


def encloses(row, optimum):
    return row.lower_bound - 1e-9 <= optimum <= row.upper_bound + 1e-9


@pytest.mark.parametrize("table", schema.SCHEMAS)
def test_no_column_has_gone_or_changed_its_type(out, table):
    for part in out.glob(f"{table}/*"):
        stored = pq.read_schema(part)
        assert stored.metadata[schema.FORMAT_KEY] == b"1"
        for field in stored:
            assert field.name == "c" or schema.SCHEMAS[table].field(field.name).type == field.type


def test_its_runs_load_with_their_details(out):
    runs = analysis.load(out, shared=False)
    assert Store(out).status()[:3] == (4, 2, 0)
    assert runs["error"].dropna().str.contains("p = 3").tolist() == [True, True]
    solved = runs[runs["status"] == "ok"]
    for row in solved.itertuples():
        assert encloses(row, min(least_cost(p) + row.c * p * p for p in range(1, 8)))
    for details in (analysis.traces(runs), analysis.solutions(runs)):
        assert set(details["run_id"]) == set(solved["run_id"])


def test_its_frontier_loads(out):
    rows = list(analysis.load_frontier(out).table.itertuples())
    assert [row.p for row in rows] == [1, 2, 3, 4]
    assert all(encloses(row, least_cost(row.p)) for row in rows)


def test_fingerprints_and_run_ids_are_made_as_they_were(out, monkeypatch):
    store = Store(out)
    for row in store.read("runs").to_pylist():
        monkeypatch.setattr("pmsweep.records.runs.REVISION", row["revision"])
        instance = store.instance(row["fingerprint"])
        parameters = parameters_of(settings_of(row), instance)
        assert Run.of(instance.fingerprint, parameters, shared=row["shared"]).id == row["run_id"]
        assert np.array_equal(instance.points, POINTS) and instance.site_ids[0] == "007"


@pytest.mark.usefixtures("inline")
def test_it_verifies_and_takes_more_runs(out):
    assert main(["status", str(out)]) == main(["verify", str(out)]) == 0
    before = set(runs_in(out)["run_id"])
    new = pmsweep.sweep(SMALL, {"p": 2}, out=out)
    assert set(runs_in(out)["run_id"]) == before | set(new["run_id"])
