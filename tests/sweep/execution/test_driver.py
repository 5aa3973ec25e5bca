"""Scheduling, which all backends share, over one that records it."""

from collections import defaultdict

import numpy as np
import pytest
from sweeping import SMALL, inline, runs_in  # noqa: F401

import pmsweep
from pmsweep.execution.backends.base import Died
from pmsweep.execution.driver import ATTEMPTS, MAX_BATCH, open_driver
from pmsweep.planning import plan
from pmsweep.records.runs import Run
from pmsweep.records.sources import Source
from pmsweep.solver import solve

pytestmark = pytest.mark.usefixtures("inline")


@pytest.fixture
def backend(request):
    return request.getfixturevalue("inline")


@pytest.fixture
def instant(monkeypatch):
    """Every run returns one ready result, so that batches grow as they do for tiny runs."""
    result = pmsweep.solve(pmsweep.load(SMALL), p=4)
    monkeypatch.setattr(solve, "run", lambda *_, **__: result)


def seeds(count):
    return {"p": 4, "seed": range(count)}


def test_rows_hold_what_solve_gives(tmp_path):
    grid = {
        "penalty": ["p^2", "3*sqrt(p)"],
        "method": ["auto", "paper"],
        "relaxation": ["L1", "L2"],
    }
    runs = pmsweep.sweep(SMALL, grid, out=tmp_path)
    assert list(runs["run_id"]) == list(pmsweep.sweep(SMALL, grid, dry_run=True)["run_id"])
    instance = pmsweep.load(SMALL)
    for row in runs.itertuples():
        alone = pmsweep.solve(instance, row.penalty, method=row.method, relaxation=row.relaxation)
        assert (row.lower_bound, row.upper_bound) == (alone.lower_bound, alone.upper_bound)
        assert list(row.medians) == list(instance.site_ids[alone.medians])


def test_a_wider_sweep_computes_only_what_is_missing(tmp_path, backend):
    first = pmsweep.sweep(SMALL, seeds(3), out=tmp_path)
    backend.batches.clear()
    wider = pmsweep.sweep(SMALL, seeds(5), out=tmp_path)
    assert backend.solved() == set(wider["run_id"]) - set(first["run_id"])
    assert len(runs_in(tmp_path)) == 5


def test_short_runs_are_batched_within_a_bound(tmp_path, backend, instant):
    pmsweep.sweep(SMALL, seeds(4000), out=tmp_path)
    assert len(runs_in(tmp_path)) == 4000
    assert len(backend.batches) < 400
    assert max(len(batch.runs) for _, batch in backend.batches) <= MAX_BATCH


def test_workers_stay_with_an_instance_and_few_are_open_at_once(tmp_path, backend, instant):
    instances = [f"birch1:n=24,clusters=4,seed={seed}" for seed in range(8)]
    pmsweep.sweep(instances, seeds(40), out=tmp_path)
    visits = defaultdict(list)
    for worker, batch in backend.batches:
        if visits[worker][-1:] != [batch.fingerprint]:
            visits[worker].append(batch.fingerprint)
    assert all(len(seen) == len(set(seen)) for seen in visits.values())
    assert backend.most_shared <= 3


def test_a_worker_that_joins_late_gets_work(tmp_path, backend):
    source = Source.of(pmsweep.load(SMALL))
    backend.limit = 1
    with open_driver(tmp_path) as driver:
        driver.register([source])
        driver.submit([Run.of(source.fingerprint, {"p": p}) for p in range(1, 13)])
        for _ in driver.results():
            backend.limit = 2
    assert {worker for worker, batch in backend.batches if not batch.warm_up} == {0, 1}


def test_only_the_deadly_run_of_a_batch_is_blamed(tmp_path, backend, instant):
    backend.is_fatal = lambda batch: any(r.parameters.get("seed") == 150 for r in batch.runs)
    runs = pmsweep.sweep(SMALL, seeds(400), out=tmp_path)
    failed = runs[runs["status"] == "failed"]
    assert len(runs) == 400 and list(failed["seed"]) == [150]
    assert list(failed["error"]) == [f"its worker was struck ({ATTEMPTS} attempts)"]
    sizes = [len(batch.runs) for _, batch in backend.batches if backend.is_fatal(batch)]
    assert sizes[0] > 1 and sizes[1:] == [1] * ATTEMPTS


def test_an_instance_that_kills_every_worker_fails_its_own_runs_only(tmp_path, backend):
    deadly = pmsweep.Instance.from_points(np.eye(5), name="deadly")
    backend.is_fatal = lambda batch: batch.fingerprint == deadly.fingerprint
    runs = pmsweep.sweep([deadly, SMALL], seeds(2), out=tmp_path)
    assert list(runs["status"]) == ["failed", "failed", "ok", "ok"]


def test_workers_that_cannot_start_end_the_sweep_with_the_cause(tmp_path, backend):
    backend.scale = lambda *_: backend.events.append(Died(object(), "exited with code 1"))
    with pytest.raises(pmsweep.InputError, match=r"no worker could start.*code 1"):
        pmsweep.sweep(SMALL, seeds(2), out=tmp_path)


@pytest.mark.parametrize(
    ("error", "text"),
    [(MemoryError("8 PiB"), "out of memory. 8 PiB"), (KeyError(3), "KeyError: 3 (test_driver.py")],
)
def test_an_exception_in_a_run_becomes_its_row(tmp_path, monkeypatch, error, text):
    def broken(*_):
        raise error

    monkeypatch.setattr(solve, "run", broken)
    assert pmsweep.sweep(SMALL, {"p": 2}, out=tmp_path)["error"][0].startswith(text)


def test_an_infeasible_run_is_marked(tmp_path):
    islands = pmsweep.Instance.from_matrix([[0, np.inf], [np.inf, 0]])
    runs = pmsweep.sweep(islands, {"p": [1, 2]}, out=tmp_path)
    assert list(runs["status"]) == ["failed", "ok"]
    assert runs["stop_reason"][0] == "infeasible"


def test_an_instance_too_big_for_memory_is_refused_with_the_figure(tmp_path, backend):
    backend.room = 10**8
    with pytest.raises(pmsweep.InputError, match=r"needs about 0.3 GB .* has 0.1 GB"):
        pmsweep.sweep(SMALL, {"p": 2}, out=tmp_path)
    assert not backend.batches


def test_a_file_edited_while_it_waits_its_turn_fails_its_runs(tmp_path, backend, monkeypatch):
    monkeypatch.setattr(plan, "HELD_BYTES", 0)
    (file := tmp_path / "late.csv").write_text("x,y\n0,0\n1,1\n")
    backend.memory = lambda: file.write_text("x,y\n0,0\n2,2\n") and None
    runs = pmsweep.sweep([SMALL, file], {"p": 1}, out=tmp_path / "out")
    assert list(runs["status"]) == ["ok", "failed"]
    assert "late.csv has changed" in runs["error"][1]


def test_sharing_is_opt_in_recorded_and_keeps_bounds_true(tmp_path, backend, monkeypatch):
    backend.limit, pools, real = 1, [], solve.run
    monkeypatch.setattr("pmsweep.solver.warm_up.warm_up", lambda *_: None)
    monkeypatch.setattr(
        solve, "run", lambda *a, pool=None: pools.append(pool) or real(*a, pool=pool)
    )
    grid = {"penalty": "c*p", "c": [1, 3, 9], "force_closed": [[], [0]]}
    alone = pmsweep.sweep(SMALL, grid, out=tmp_path)
    assert pools == [None] * 6
    shared = pmsweep.sweep(SMALL, grid, out=tmp_path, share=True)
    assert len({id(pool) for pool in pools[6:] if pool}) == 2  # one for each set of forced sites
    assert shared["shared"].all() and not alone["shared"].any()
    assert (shared["lower_bound"] <= alone["upper_bound"] * (1 + 1e-12)).all()
    assert (alone["lower_bound"] <= shared["upper_bound"] * (1 + 1e-12)).all()


def test_waves_reuse_the_open_instance_and_hints_reach_the_pool(tmp_path, backend):
    instance = pmsweep.load(SMALL)
    source, best = Source.of(instance), pmsweep.solve(instance, p=5)
    backend.limit = 1
    with open_driver(tmp_path) as driver:
        driver.register([source])
        for p, hints in ((2, ()), (3, [(best.medians, best.certificates)])):
            driver.submit([Run.of(source.fingerprint, {"p": p}, shared=True, hints=hints)])
            assert [len(outcome.medians) for _, outcome in driver.results()] == [p]
        (pool,) = backend.workers[0]._pools[source.fingerprint].values()
    assert pool.upper[5] <= best.upper_bound * (1 + 1e-12)
    assert sum(batch.warm_up for _, batch in backend.batches) == 1
