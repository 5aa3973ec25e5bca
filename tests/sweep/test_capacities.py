"""Capacities in stores, sweeps, frontiers, outputs and the clusterer."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from capacity_cases import Case, optimum, random_case, towns
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep import InputError, Instance, analysis, store
from pmsweep.cli import main
from pmsweep.estimator import PMedian
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

pytestmark = pytest.mark.usefixtures("inline")

PLACES = np.array([0, 1, 3, 10, 11])
TABLE = pd.DataFrame({"id": [*"abcde"], "x": PLACES, "y": 0, "demand": [2, 2, 3, 1, 1]})
LINE = pmsweep.load(TABLE, capacity=5)
EFFORTS = [
    {},
    {"exact": True, "proof": True, "max_iterations": 20_000},
    {"max_iterations": 2},
    {"method": "paper", "max_iterations": 40},
]


def best(instance, p, assignment):
    keywords = {"p": p, "assignment": assignment}
    return optimum(Case(instance, np.abs(PLACES[:, None] - PLACES) * 1.0, keywords, {p: 0.0}))


@pytest.mark.parametrize("seed", range(24))
def test_whatever_is_stored_verifies(seed, tmp_path):
    store.Writer(tmp_path).close()
    for number, effort in enumerate(EFFORTS * 2):
        case = random_case(100 * seed + number)
        settings = Settings.of(**case.keywords, **effort)
        with suppress(InputError):
            store.save(tmp_path, case.instance, settings, run(case.instance, settings))
    found = pmsweep.verify(tmp_path)
    assert found.problems == () and len(found.checks)


@pytest.mark.parametrize("assignment", ["single", "split"])
def test_a_whole_proof_passes_and_fails_without_any_one_leaf(tmp_path, assignment):
    case = towns(1, assignment)
    settings = Settings.of(**case.keywords, exact=True, proof=True)
    result = run(case.instance, settings)
    store.save(tmp_path / "whole", case.instance, settings, result)
    checks = pmsweep.verify(tmp_path / "whole").checks
    assert result.dual_bound < result.lower_bound == checks["checked_bound"].item()
    cases = result.proof.cases
    parents = {each.parent for each in cases}
    leaves = [at for at in range(len(cases)) if at not in parents]
    for at in leaves[:: len(leaves) // 3 + 1]:
        bent = [*cases[:at], replace(cases[at], p_max=0), *cases[at + 1 :]]
        altered = replace(result, proof=replace(result.proof, cases=bent))
        store.save(tmp_path / str(at), case.instance, settings, altered)
        assert "uncovered" in pmsweep.verify(tmp_path / str(at)).problems[0]


@pytest.mark.parametrize(
    ("table", "changes", "problem"),
    [
        ("solutions", {"flow_sites": [0, 0, 0, 3, 3]}, "load of 7, above its capacity of 5"),
        ("solutions", {"flow_sites": [0, 0, 2, 3, 3]}, "not open"),
        ("solutions", {"flow_shares": [1, 1, 0.5, 1, 1]}, "split between sites"),
        ("solutions", {"flow_distances": [0, 1, 6, 0, 1]}, "client c is not at 6"),
        ("solutions", {"flow_clients": [0, 1, 2, 3, 3]}, "listed twice"),
        ("solutions", {"flow_clients": None}, "no stored assignment"),
        ("solutions", {"site_loads": [5, 4]}, "site_loads"),
        ("runs", {"upper_bound": 20.0}, "upper_bound is"),
        ("multipliers", {"certificates": [[0.0] * 5]}, "dual_bound"),
    ],
)
def test_an_altered_assignment_or_bound_fails(tmp_path, table, changes, problem):
    pmsweep.sweep(LINE, {"p": 2, "force_open": [["a", "d"]]}, out=tmp_path, progress=False)
    assert pmsweep.verify(tmp_path).ok
    (part,) = (tmp_path / table).iterdir()
    rows = pq.read_table(part)
    pq.write_table(pa.Table.from_pylist([rows.to_pylist()[0] | changes], rows.schema), part)
    assert problem in pmsweep.verify(tmp_path).problems[0]


@pytest.mark.parametrize("share", [False, True])
def test_capacity_and_assignment_are_axes(tmp_path, share):
    TABLE.to_csv(tmp_path / "line.csv", index=False)
    grid = {"capacity": [4, 5, 9], "assignment": ["single", "split"], "p": [2, 3], "exact": True}
    out = tmp_path / "out"
    runs = pmsweep.sweep(tmp_path / "line.csv", grid, out=out, share=share, progress=False)
    assert len(runs) == 12 and runs["capacity"].dtype == float
    for row in runs.itertuples():
        cost = best(pmsweep.load(TABLE, capacity=row.capacity), row.fixed_p, row.assignment)
        if cost == np.inf:
            assert row.stop_reason == "infeasible" and "too little capacity" in row.error
        else:
            assert row.upper_bound == row.best_upper_bound == pytest.approx(cost)
    assert pmsweep.verify(out).ok and main(["report", str(out)]) == 0


@pytest.mark.parametrize("name", ["capacity", "load", "assignment"])
def test_a_template_may_still_call_its_constant_so(tmp_path, name):
    grid = {"penalty": f"{name}*p", name: [3, 50]}
    runs = pmsweep.sweep(pmsweep.load(TABLE), grid, out=tmp_path, progress=False)
    assert list(runs[name].astype(float)) == [3, 50] and list(runs["upper_bound"]) == [12, 75]
    assert pmsweep.verify(tmp_path).ok


@pytest.mark.parametrize("assignment", ["single", "split"])
def test_a_frontier_keeps_to_the_capacities(tmp_path, assignment):
    found = pmsweep.frontier(LINE, assignment=assignment, out=tmp_path, exact=True, progress=False)
    wanted = [best(LINE, p, assignment) for p in range(1, 6)]
    assert list(found.table["upper_bound"]) == pytest.approx(wanted)
    assert list(found.table["lower_bound"][1:]) == pytest.approx(wanted[1:])
    assert pmsweep.verify(tmp_path).ok
    assert main(["report", str(tmp_path), "--penalty", "10*p"]) == 0
    assert "The solution with p = 3" in (tmp_path / "report.html").read_text("utf-8")


def test_the_outputs_carry_each_part_and_each_load(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "line.csv", index=False)
    command = ["solve", str(tmp_path / "line.csv"), "--p", "2", "--capacity", "5"]
    command += ["--assignment", "split", "--force-open", "a,d", "--out", str(tmp_path)]
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["site_loads"] == pytest.approx([5, 4])
    parts = pd.read_csv(tmp_path / "assignments.csv")
    assert list(parts["client"] + parts["site"]) == ["aa", "ba", "ca", "cd", "dd", "ed"]
    assert list(parts["share"]) == pytest.approx([1, 1, 1 / 3, 2 / 3, 1, 1])
    sites = pd.read_csv(tmp_path / "chosen-sites.csv")
    assert sites[["load", "capacity", "service_cost"]].values == pytest.approx(
        np.array([[5, 5, 5], [4, 5, 15]])
    )
    assert main(["report", str(tmp_path)]) == 0
    for name in ("solution.html", "report.html"):
        text = (tmp_path / name).read_text("utf-8")
        assert "1 of them is at 99% of capacity" in text and "Load 4 of 5" in text


def test_a_map_is_not_drawn_from_the_sites_alone():
    with pytest.raises(InputError, match="sites alone do not say"):
        analysis.plot_map([0, 3], LINE)


def test_assignment_without_capacities_is_the_same_run(tmp_path):
    grid = {"p": 2, "assignment": ["single", "split"]}
    runs = pmsweep.sweep(Instance.from_points(PLACES), grid, out=tmp_path, progress=False)
    assert len(runs) == 1 and runs["assignment"].isna().all()


def test_the_clusterer_keeps_to_a_largest_size_and_parts_copies():
    samples = np.array([[0.0]] * 5 + [[1.0], [9.0], [9.0]])
    model = PMedian(3, max_cluster_size=3, exact=True).fit(samples)
    assert sorted(np.bincount(model.labels_)) == [2, 3, 3] and model.inertia_ == 1
    assert np.abs(samples - model.cluster_centers_[model.labels_]).sum() == 1
    with pytest.raises(ValueError, match="the load is 8, and 2 sites can hold at most 6"):
        PMedian(2, max_cluster_size=3).fit(samples)
