"""A claim taken on trust fails beside any stored solution that the run could have chosen."""

import dataclasses
import itertools

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from sweeping import InlineBackend

import pmsweep
from pmsweep import Instance, store
from pmsweep.execution import driver
from pmsweep.solver.model.settings import Settings

RANDOM = np.random.default_rng(3)
POINTS, LOADS = RANDOM.integers(0, 100, (22, 2)), RANDOM.integers(1, 9, 22)
WEIGHTS = RANDOM.integers(1, 5, 22)
PLAIN = Instance.from_points(POINTS, WEIGHTS)
FOUR = {"p": 4, "exact": True}


def holding(share):
    capacity = np.ceil(share * LOADS.sum())
    return Instance.from_points(POINTS, WEIGHTS, capacities=capacity, loads=LOADS)


def save(out, instance, keywords):
    result = pmsweep.solve(instance, threads=1, **keywords)
    store.save(out, instance, Settings.of(**keywords), result)
    return result


def save_wrong_cut(out, instance, keywords):
    """A run that branched the optimum away: all its figures agree, but its bound is false."""
    true = pmsweep.solve(instance, threads=1, **keywords)
    cut = pmsweep.solve(instance, threads=1, **keywords, force_closed=true.medians.tolist())
    false = {"certificates": true.certificates, "dual_bound": true.dual_bound, "nodes": 5}
    store.save(out, instance, Settings.of(**keywords), dataclasses.replace(cut, **false))
    assert pmsweep.verify(out).ok


def save_infeasible(out, instance, keywords):
    """A run that is said to have no solution, whether or not that is so."""
    before = set(out.glob("runs/*.parquet"))
    store.save(out, instance, Settings.of(**keywords, seed=9), pmsweep.solve(instance, p=22))
    (path,) = set(out.glob("runs/*.parquet")) - before
    table = pq.read_table(path)
    (row,) = table.to_pylist()
    row |= dict.fromkeys(("lower_bound", "upper_bound", "p", "medians"))
    row |= {"status": "failed", "stop_reason": "infeasible"}
    pq.write_table(pa.Table.from_pylist([row], table.schema), path)


def problems(out):
    return pmsweep.verify(out).problems


@pytest.mark.parametrize(
    ("instance", "keywords", "other", "others"),
    [
        (PLAIN, FOUR, PLAIN, FOUR | {"force_open": [0]}),
        (PLAIN, FOUR, PLAIN, FOUR | {"force_closed": [0]}),
        (PLAIN, {"penalty": "30*p^2", "exact": True}, PLAIN, FOUR | {"force_closed": [0]}),
        (PLAIN, FOUR, PLAIN, {"penalty": "30*p^2", "p_min": 4, "unserved_cost": 60}),
        (PLAIN, FOUR | {"cover": 20}, PLAIN, FOUR | {"cover": 20.01}),
        (PLAIN, FOUR, holding(0.5), FOUR),
        (PLAIN, FOUR, Instance.from_points(POINTS, 2 * WEIGHTS, opening_costs=5), FOUR),
        (holding(0.3), FOUR | {"assignment": "split"}, holding(0.3), FOUR),
        (holding(0.3), FOUR, holding(0.3), FOUR | {"max_distance": 90}),
        (holding(0.3), FOUR | {"unserved_cost": 45}, holding(0.3), FOUR),
        (holding(0.3), FOUR, holding(0.28), FOUR),
        (holding(0.6), FOUR, PLAIN, FOUR),
    ],
)
def test_a_false_bound_fails_beside_a_solution_of_another_problem(
    tmp_path, instance, keywords, other, others
):
    save_wrong_cut(tmp_path, instance, keywords)
    save(tmp_path, other, others)
    (problem,) = problems(tmp_path)
    assert "but a stored solution costs" in problem and "with 4 sites" in problem


def test_a_frontier_refutes_a_run_and_a_run_a_frontier(tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "open_backend", lambda *_: InlineBackend(1))
    save_wrong_cut(tmp_path, PLAIN, FOUR | {"seed": 7})
    pmsweep.frontier(PLAIN, p_min=4, p_max=4, force_closed=[0], out=tmp_path, progress=False)
    for path in tmp_path.glob("solutions/*.parquet"):  # leave only the frontier's own copy
        table = pq.read_table(path)
        runs = store.Store(tmp_path).read("runs").to_pylist()
        own = [row["run_id"] for row in runs if row["seed"] == 7]
        pq.write_table(table.filter(pc.field("run_id").isin(own)), path)
    assert any("that of the frontier" in problem for problem in problems(tmp_path))

    pmsweep.frontier(PLAIN, p_max=4, max_distance=45, out=tmp_path / "b", progress=False)
    (path,) = tmp_path.glob("b/frontier/*.parquet")
    table = pq.read_table(path)
    rows = table.to_pylist()
    rows[-1] |= {"lower_bound": np.inf, "upper_bound": np.inf, "medians": None}
    pq.write_table(pa.Table.from_pylist(rows, table.schema), path)
    (problem,) = problems(tmp_path / "b")
    assert "lower_bound is inf, but a stored solution costs" in problem


@pytest.mark.parametrize(
    ("instance", "keywords", "other", "others", "refuted"),
    [
        (PLAIN, FOUR, PLAIN, FOUR, True),
        (PLAIN, {"p_max": 5, "max_distance": 60}, PLAIN, FOUR, True),
        (PLAIN, FOUR | {"max_distance": 10}, PLAIN, FOUR, False),
        (PLAIN, {"p_max": 3}, PLAIN, FOUR, False),
        (PLAIN, FOUR | {"force_open": [0]}, PLAIN, FOUR | {"force_closed": [0]}, False),
        (PLAIN, FOUR | {"force_closed": [0]}, PLAIN, FOUR | {"force_open": [0]}, False),
        (PLAIN, FOUR, Instance.from_points(POINTS + 1, WEIGHTS), FOUR, False),
        (holding(0.3), FOUR, holding(0.28), FOUR, True),
        (holding(0.2), FOUR, holding(0.28), FOUR, False),
        (holding(0.2), FOUR, PLAIN, FOUR, False),
        (holding(0.25), FOUR, holding(0.25), FOUR | {"assignment": "split"}, False),
        (holding(0.3), FOUR, holding(0.3), FOUR | {"unserved_cost": 10}, False),
        (holding(0.3), FOUR | {"max_distance": 10}, holding(0.3), FOUR, False),
    ],
)
def test_infeasible_fails_just_beside_a_solution_that_the_run_could_have_chosen(
    tmp_path, instance, keywords, other, others, refuted
):
    save(tmp_path, other, others)
    save_infeasible(tmp_path, instance, keywords)
    found = problems(tmp_path)
    assert ["is 'infeasible', but a stored" in each for each in found] == [True] * refuted


@pytest.mark.parametrize("seed", range(2))
def test_true_runs_under_all_terms_refute_none_of_each_other(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(driver, "open_backend", lambda *_: InlineBackend(1))
    random = np.random.default_rng(seed)
    matrix = np.where(random.random((9, 6)) < 0.15, np.inf, random.integers(0, 30, (9, 6)))
    weights, loads = random.integers(0, 4, (2, 9))
    instances = [Instance.from_matrix(matrix, weights)] + [
        Instance.from_matrix(matrix, weights, capacities=share * loads.sum(), loads=loads)
        for share in (0.35, 0.5)
    ]
    rules = [{}, {"max_distance": 17}, {"unserved_cost": 9}, {"cover": 8}]
    grids = [
        {"p": [2, 3], "exact": True, "force_closed": [closed], **rule}
        for rule, closed in itertools.product(rules, ([], ["1"]))
    ]
    rows = pmsweep.sweep(instances, grids, out=tmp_path, progress=False)
    split = [grid | {"assignment": "split"} for grid in grids]
    pmsweep.sweep(instances[1:], split, out=tmp_path, progress=False)
    assert {"optimal", "infeasible"} == set(rows["stop_reason"])
    assert problems(tmp_path) == ()
