"""Service rules in stores, sweeps, frontiers and outputs."""

import json
from contextlib import suppress

import naive
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from many_points import low_limits
from ruled_cases import made, random_rule, rates
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep import InputError, Instance, analysis, store
from pmsweep.cli import main
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.solve import run

pytestmark = pytest.mark.usefixtures("inline")

LINE = Instance.from_points([0, 1, 2, 10, 11, 12, 30], [1, 2, 1, 1, 3, 1, 1], client_ids="abcdefg")
EFFORTS = [
    {},
    {"exact": True, "proof": True},
    {"max_iterations": 2},
    {"method": "paper", "max_iterations": 40},
]


@pytest.mark.parametrize("seed", range(24))
def test_whatever_is_stored_under_a_rule_verifies(seed, tmp_path):
    rng = np.random.default_rng(seed)
    instance, distances = made(rng)
    store.Writer(tmp_path).close()
    with low_limits():
        for effort in EFFORTS * 2:
            count = [{"p": 1 + instance.n_sites // 2}, {"penalty": "2*p"}][rng.integers(2)]
            settings = Settings.of(**count, **effort, **random_rule(rng, distances))
            with suppress(InputError):
                store.save(tmp_path, instance, settings, run(instance, settings))
        found = pmsweep.verify(tmp_path)
    assert found.problems == () and len(found.checks)


@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("max_distance", 20.0, "upper_bound is"),
        ("unserved_cost", 4.0, "upper_bound is"),
        ("unserved_weight", 0.0, "unserved_weight is"),
        ("mean_distance", 1.0, "mean_distance is"),
    ],
)
def test_an_altered_rule_or_figure_fails(tmp_path, column, value, problem):
    pmsweep.sweep(
        LINE, {"p": 2, "max_distance": 3, "unserved_cost": 25}, out=tmp_path, progress=False
    )
    assert pmsweep.verify(tmp_path).ok
    (part,) = (tmp_path / "runs").iterdir()
    table = pq.read_table(part)
    changed = table.set_column(table.column_names.index(column), column, pa.array([value]))
    pq.write_table(changed, part)
    assert problem in pmsweep.verify(tmp_path).problems[0]


@pytest.mark.parametrize("share", [False, True])
def test_rules_are_axes_and_each_is_a_problem_of_its_own(tmp_path, share):
    grid = {"penalty": ["p", "4*p"], "cover": [1, 10], "unserved_cost": [0.5, 2], "exact": True}
    runs = pmsweep.sweep(LINE, grid, out=tmp_path, share=share, progress=False)
    for row in runs.itertuples():
        distances = naive.distances(LINE.points, LINE.points)
        costs = naive.weighted(rates(distances, None, row.unserved_cost, row.cover), LINE.weights)
        each = 1 if row.penalty == "p" else 4
        best = min(cost + each * p for p, cost in naive.frontier(costs, np.zeros(7)).items())
        assert row.upper_bound == row.best_upper_bound == pytest.approx(best)
    assert len(analysis.best_solutions(runs)) == 8 and pmsweep.verify(tmp_path).ok


def test_a_template_may_still_call_its_constant_cover(tmp_path):
    runs = pmsweep.sweep(
        LINE, {"penalty": "cover*p", "cover": [3, 50]}, out=tmp_path, progress=False
    )
    assert list(runs["cover"]) == [3, 50] and list(runs["upper_bound"]) == [13, 111]
    assert pmsweep.verify(tmp_path).ok


def test_a_frontier_keeps_to_its_rule(tmp_path):
    pmsweep.frontier(LINE, out=tmp_path, exact=True, progress=False)
    table = pmsweep.frontier(LINE, max_distance=2, out=tmp_path, exact=True, progress=False).table
    assert list(table["upper_bound"]) == [np.inf, np.inf, 4, 3, 2, 1, 0]
    assert list(table["mean_distance"][2:]) == pytest.approx([0.4, 0.3, 0.2, 0.1, 0])
    assert list(table["saving"].fillna(-1)) == [-1, -1, -1, 1, 1, 1, 1]
    assert pmsweep.verify(tmp_path).ok


def test_a_frontier_names_the_sites_that_come_and_go():
    table = pmsweep.frontier(
        Instance.from_points([0, 5, 10], [2, 1, 2], client_ids="abc"), progress=False
    ).table
    assert list(table["opened"]) == [["b"], ["a", "c"], ["b"]]
    assert list(table["closed"]) == [[], ["b"], []]
    assert list(table["saving"][1:]) == [15, 5]


def test_the_outputs_list_who_is_left_out(tmp_path, capsys):
    pd.DataFrame({"id": [*"abcd"], "lat": [0, 0, 0, 40], "lon": [0, 0.1, 0.2, 0]}).to_csv(
        tmp_path / "in.csv", index=False
    )
    command = ["solve", str(tmp_path / "in.csv"), "--p", "1", "--unserved-cost", "100"]
    assert main([*command, "--out", str(tmp_path / "out")]) == 0
    assert "Clients left out    d" in capsys.readouterr().out
    rows = pd.read_csv(tmp_path / "out" / "assignments.csv")
    assert list(rows["site"].fillna("")) == ["b", "b", "b", ""] and np.isnan(rows["distance"][3])
    assert pd.read_csv(tmp_path / "out" / "chosen-sites.csv")["clients"].tolist() == [3]
    last = json.loads((tmp_path / "out" / "assignments.geojson").read_text())["features"][3]
    assert last["properties"] == {"client": "d", "site": None, "distance": None, "weight": 1}
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["unserved"] == ["d"]


def test_the_outputs_of_a_cover_say_who_is_covered():
    sites, clients = pmsweep.solution_tables(LINE, pmsweep.solve(LINE, p=1, cover=1, exact=True))
    assert list(clients["covered"]) == [False] * 3 + [True] * 3 + [False]
    assert list(sites["service_cost"]) == [5]


def test_the_parts_of_a_total_have_its_digits_and_no_gap_is_said_to_be_requested():
    result = pmsweep.solve(pmsweep.load("birch3:n=900,clusters=9"), p=7)
    said = result.summary()
    assert said["Service cost"] == said["Total"] and "requested" not in str(result)
