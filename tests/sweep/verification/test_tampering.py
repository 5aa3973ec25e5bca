"""A store in which one value was changed fails, and the report names the place."""

import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sweeping import InlineBackend

import pmsweep
from pmsweep.cli import main
from pmsweep.execution import driver


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A run that did not branch and left a gap, and a frontier of the same instance."""
    folder = tmp_path_factory.mktemp("originals")
    instance = pmsweep.Instance.from_matrix(np.random.default_rng(1).uniform(1, 100, (25, 25)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "open_backend", lambda *_: InlineBackend(1))
        grid = {"penalty": "40*p", "force_closed": [["0"]], "method": "paper", "max_iterations": 30}
        pmsweep.sweep(instance, grid, out=folder / "run")
        pmsweep.frontier(instance, p_min=3, p_max=5, out=folder / "frontier")
    assert pmsweep.verify(folder / "run").ok and pmsweep.verify(folder / "frontier").ok
    return folder


def change(store, table, edit):
    """Apply `edit` to the list of rows of the table's first file."""
    path = min((store / table).glob("*.parquet"))
    before = pq.read_table(path)
    rows = before.to_pylist()
    edit(rows)
    pq.write_table(pa.Table.from_pylist(rows, before.schema), path)


def setting(**changes):
    def edit(rows):
        row = rows[0]
        row |= {name: new(row[name]) if callable(new) else new for name, new in changes.items()}

    return edit


def up(value):
    return value * (1 + 1e-7) + 1e-7


def down(value):
    return value * (1 - 1e-7)


def closing_the_gap(*names):
    """A forgery whose figures agree with one another."""
    return lambda rows: rows[0].update(dict.fromkeys(names, rows[0]["upper_bound"]), gap=0.0)


def swapping_a_site(rows):
    rows[0]["medians"][0] = max(set(range(25)) - set(rows[0]["medians"]))
    rows[0]["median_ids"] = [str(site) for site in rows[0]["medians"]]


RUN = [
    ("runs", setting(upper_bound=down), "upper_bound is"),
    ("runs", setting(upper_bound=up), "upper_bound is"),
    ("runs", setting(upper_bound=None), "upper_bound is missing"),
    ("runs", setting(lower_bound=up), "gap is"),
    ("runs", setting(lower_bound=np.nan), "lower_bound is missing"),
    ("runs", setting(lower_bound=np.inf), "above upper_bound"),
    ("runs", setting(gap=0.0), "gap is"),
    ("runs", closing_the_gap("lower_bound"), "with no branching"),
    ("runs", closing_the_gap("lower_bound", "dual_bound"), "the multipliers prove only"),
    ("runs", setting(service_cost=down), "service_cost is"),
    ("runs", setting(opening_cost=up), "opening_cost is"),
    ("runs", setting(penalty_cost=down), "penalty_cost is"),
    ("runs", setting(mean_distance=down), "mean_distance is"),
    ("runs", setting(p=lambda p: p + 1), "p is"),
    ("runs", setting(stop_reason="optimal"), "stop_reason is 'optimal'"),
    ("runs", setting(stop_reason="gap"), "do not prove a gap"),
    ("runs", setting(nodes=-5), "nodes is negative"),
    ("runs", setting(penalty="41*p"), "upper_bound is"),
    ("runs", setting(penalty="40*q"), "q"),
    ("runs", setting(fixed_p=24), "must be 24"),
    ("runs", setting(beta=1.0), "not those that run_id stands for"),
    ("runs", setting(force_closed=None), "not those that run_id stands for"),
    ("runs", setting(force_open='["nowhere"]'), "'nowhere' is not in the instance"),
    ("runs", setting(force_open="["), "cannot be read"),
    ("runs", setting(force_open="5"), "cannot be read"),
    ("runs", setting(medians=lambda ids: ids[1:]), "different medians"),
    ("runs", setting(n_clients=26), "n_clients is 26"),
    ("runs", setting(instance="other"), "is called instance"),
    ("runs", setting(fingerprint="0"), "does not list the instance 0"),
    ("runs", setting(status="failed"), "has bounds"),
    ("runs", lambda rows: rows.append(rows[0]), "stored 2 times"),
    ("solutions", swapping_a_site, "different medians"),
    ("solutions", setting(medians=lambda sites: [99, *sites[1:]]), "not sites of the instance"),
    ("solutions", setting(medians=lambda sites: sites[:1] * len(sites)), "listed twice"),
    ("solutions", setting(median_ids=lambda ids: ids[::-1]), "ids are not those"),
    ("solutions", list.clear, "no single stored solution"),
    ("multipliers", setting(certificates=lambda m: (0.5 * np.array(m)).tolist()), "prove only"),
    ("multipliers", setting(certificates=lambda m: [[1e300] * 25]), "prove only"),
    ("multipliers", setting(certificates=lambda m: [[None, *m[0][1:]]]), "not a finite number"),
    ("multipliers", setting(certificates=lambda m: [m[0][1:]]), "not one for each client"),
    ("multipliers", setting(certificates=None), "not one for each client"),
    ("multipliers", list.clear, "no stored multipliers"),
    ("traces", setting(upper_bound=1.0), "the trace shows a better bound"),
    ("instances", setting(rounding="floor"), "cannot be checked"),
    ("instances", setting(notes=None), "cannot be checked"),
]
FRONTIER = [
    (setting(upper_bound=down), "upper_bound is"),
    (setting(lower_bound=up), "no run at this p|a stored solution costs"),
    (setting(lower_bound=np.inf), "a stored solution costs"),
    (setting(dual_bound=up), "the multipliers prove only"),
    (setting(gap=0.5), "gap is"),
    (setting(p=7), "the solution has 3 sites"),
    (setting(p=99), "p must be from 1 to 25"),
    (setting(most_p=5), "most_p is 5"),
    (setting(medians=None), "upper_bound is"),
    (setting(bound_run_id="0"), "the multipliers prove only 0"),
    (setting(force_open="5"), "cannot be read"),
    (swapping_a_site, "upper_bound is"),
    (lambda rows: rows.append(rows[0]), "stored 2 times"),
]


@pytest.mark.parametrize(
    ("kind", "table", "edit", "message"),
    [("run", *case) for case in RUN] + [("frontier", "frontier", *case) for case in FRONTIER],
)
def test_a_changed_value_fails(originals, tmp_path, kind, table, edit, message):
    store = shutil.copytree(originals / kind, tmp_path / "store")
    change(store, table, edit)
    found = pmsweep.verify(store)
    assert not found.ok
    assert any(part in str(found) for part in message.split("|")), found


@pytest.mark.parametrize(("kind", "table"), [("run", "runs"), ("frontier", "frontier")])
def test_an_empty_cell_is_never_a_crash(originals, tmp_path, kind, table):
    path = min((originals / kind / table).glob("*.parquet"))
    for name in pq.read_schema(path).names:
        store = shutil.copytree(originals / kind, tmp_path / name)
        change(store, table, setting(**{name: None}))
        assert main(["verify", str(store)]) in (0, 1), name


def test_the_command_names_the_run_and_exits_with_1(originals, tmp_path, capsys):
    store = shutil.copytree(originals / "run", tmp_path / "store")
    change(store, "runs", setting(upper_bound=down))
    assert main(["verify", str(store)]) == 1
    (run_id,) = pq.read_table(store / "runs")["run_id"].to_pylist()
    said = capsys.readouterr().out
    assert f"FAILED: run {run_id} (instance): upper_bound is" in said
    assert said.endswith("Not verified: 1 problem.\n")


@pytest.mark.parametrize("part", ["runs", "solutions", "multipliers", "traces", "arrays"])
def test_a_cut_off_file_is_named(originals, tmp_path, part):
    store = shutil.copytree(originals / "run", tmp_path / "store")
    (path,) = (store / part).iterdir()
    path.write_bytes(path.read_bytes()[:-30])
    assert f"{path} is damaged" in pmsweep.verify(store).problems


def test_an_edited_instance_file_fails_and_a_missing_one_is_noted(tmp_path):
    points, store = tmp_path / "points.csv", tmp_path / "store"
    points.write_text("x,y\n0,0\n0,1\n5,5\n")
    assert main(["solve", str(points), "--p", "2", "--out", str(store)]) == 0
    points.write_text("x,y\n0,0\n0,2\n5,5\n")
    assert "has changed since it was solved" in pmsweep.verify(store).problems[0]

    points.unlink()
    found = pmsweep.verify(store)
    assert found.ok and "checked against the store's copy" in found.notes[0]
    shutil.rmtree(store / "arrays")
    assert "cannot be checked" in pmsweep.verify(store).problems[0]
