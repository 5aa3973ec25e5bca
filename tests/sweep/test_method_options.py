"""The default method's options and its phases, from the command line to the report."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
from sweeping import SMALL, inline, runs_in  # noqa: F401

import pmsweep
from pmsweep import InputError, Instance, analysis
from pmsweep.cli import main
from pmsweep.solver.model.method_options import defaults
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Store, settings_of

pytestmark = pytest.mark.usefixtures("inline")

PLACES = np.random.default_rng(0).random((150, 2))
POINTS = Instance.from_points(PLACES)


def planned(tmp_path, grid):
    (tmp_path / "spec.toml").write_text(f'instances = ["{SMALL}"]\n[grid]\np = 4\n{grid}\n')
    return pmsweep.sweep(tmp_path / "spec.toml", dry_run=True)


def test_each_option_is_an_axis_with_a_column(tmp_path):
    runs = planned(
        tmp_path,
        """method_options.dives = { from = 0, to = 10, count = 4 }
        method_options.levels = [true, false]
        method_options.first_step = { from = 0.1, to = 0.2, step = 0.1 }
        method_options.ascents = 2""",
    )
    assert len(runs) == 16 and runs["run_id"].is_unique
    assert runs.filter(regex="^method_(?!options)").agg(set).to_dict() == {
        "method_dives": {0, 3, 7, 10},
        "method_levels": {True, False},
        "method_first_step": {0.1, 0.2},
        "method_ascents": {2},
    }


def test_a_dry_run_shows_every_option(tmp_path, capsys):
    planned(tmp_path, "method_options = { dive_iterations = 50, working_set_breadth = [7, 8] }")
    assert main(["run", str(tmp_path / "spec.toml"), "--dry-run"]) == 0
    assert '"working_set_breadth": 8' in capsys.readouterr().out


def test_spellings_of_the_same_options_are_one_run(tmp_path):
    spellings = '[{ dives = 1, wide_gap = 1 }, { dives = 1.0, wide_gap = 1 }, "wide_gap=1,dives=1"]'
    assert len(planned(tmp_path, f"method_options = {spellings}")) == 1
    assert planned(tmp_path, "method_options = {}").equals(planned(tmp_path, ""))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("method_options.dive = 1", "method option 'dive'.*dives"),
        ("method_options.dives = [1, -1]", "dives must be a whole number of at least 0, not -1"),
        ("method_options.dives = { from = 0, to = 1, step = 0.5 }", "dives must be a whole"),
        ("method_options.dives = []", "method_options.dives has no values"),
        ("method_options.dives = [1, 'many']", "method_options.dives mixes numbers"),
        ("method_options.levels = 'often'", "levels must be true or false"),
        ("method_options = 3", "method_options takes names"),
        ("method_options = []", "method_options has no values"),
        ("dives = [1, 2]", "write method_options.dives"),
        ("method_options.dives = 1\npenalty = 'method_dives*p'", "that name is taken"),
    ],
)
def test_a_bad_option_is_refused_by_name(grid, message, tmp_path):
    with pytest.raises(InputError, match=message):
        planned(tmp_path, grid)


def test_a_swept_option_acts_is_stored_and_counts_as_a_setting(tmp_path):
    options = [{}, {"round_iterations": [4, 400], "heuristics": [True, False]}]
    runs = pmsweep.sweep(POINTS, {"p": 12, "method_options": options}, out=tmp_path)
    for row in Store(tmp_path).read("runs").to_pylist():
        alone = pmsweep.solve(POINTS, p=12, method_options=row["method_options"])
        assert (row["iterations"], row["lower_bound"]) == (alone.iterations, alone.lower_bound)
        assert settings_of(row) == Settings(p=12, method_options=row["method_options"])
    assert runs["iterations"].nunique() >= 3 and pmsweep.verify(tmp_path).ok
    assert runs_in(tmp_path)["method_round_iterations"].isna().sum() == 1
    assert len(analysis.load(tmp_path, method_heuristics=False)) == 2
    assert len(analysis.best_solutions(runs)) == 1 and len(analysis.rank_settings(runs)) == 5
    assert {*analysis.parameter_effects(runs)["parameter"]} == {
        "method_heuristics",
        "method_round_iterations",
    }
    assert "method_round_iterations = " in Path(analysis.report(tmp_path)).read_text("utf-8")


def test_an_option_that_was_left_out_loads_as_the_default_of_its_instance(tmp_path):
    instances = [Instance.from_points(PLACES[:12], capacities=size) for size in (None, 7)]
    runs = pmsweep.sweep(instances, {"p": 2, "method_options": [{}, {"dives": 9}]}, out=tmp_path)
    assert runs["method_dives"].tolist() == [
        defaults(False)["dives"],
        9,
        defaults(True)["dives"],
        9,
    ]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"method_options": {"temperature": [1, 2]}}, "temperature has no effect without capac"),
        ({"method_options": {"levels": False}, "capacity": 9}, "levels has no effect under capac"),
        ({"method_options": {"dives": [1, 2]}, "method": "paper"}, "dives has no effect on the"),
    ],
)
def test_the_driver_warns_once_of_an_option_that_runs_do_not_read(grid, message, caplog):
    pmsweep.sweep(SMALL, grid | {"p": [3, 4]}, dry_run=True)
    assert caplog.text.count(message) == 1


def test_the_flag_takes_pairs_and_may_be_repeated(tmp_path):
    flags = ["--method-options", "dives=1, levels=False", "--method-options", "first_step=.1"]
    assert main(["solve", SMALL, "--p", "4", "--out", str(tmp_path), *flags]) == 0
    stored = json.loads(runs_in(tmp_path)["method_options"].item())
    assert stored == {"dives": 1, "levels": False, "first_step": 0.1}


def test_verbose_logs_the_phases_that_json_lists(capsys):
    level = logging.getLogger("pmsweep").level
    assert main(["solve", SMALL, "--p", "4", "--json", "--verbose"]) == 0
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    names = [phase["name"] for phase in answer["phases"]]
    assert len(names) > 1 and [line.split(":")[0] for line in printed.err.splitlines()] == names
    assert answer["phases"][-1]["upper_bound"] == answer["upper_bound"]
    assert answer["cpu_seconds"] > 0 and logging.getLogger("pmsweep").level == level
    assert main(["solve", SMALL, "--p", "4"]) == 0 and capsys.readouterr().err == ""


def test_phases_are_stored_beside_older_runs_that_have_none(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "store-format-1", tmp_path / "out")
    assert analysis.phases(analysis.load(out)).empty
    (new,) = pmsweep.sweep(POINTS, {"p": 12}, out=out).itertuples()
    runs = analysis.load(out)
    phases, alone = analysis.phases(runs), pmsweep.solve(POINTS, p=12).phases
    assert set(phases["run_id"]) == {new.run_id} and runs["cpu_seconds"].count() == 1
    assert phases[["name", "lower_bound", "upper_bound"]].to_numpy().tolist() == [
        [each.name, each.lower_bound, each.upper_bound] for each in alone
    ]
    assert 0 < phases["seconds"].sum() <= new.seconds and new.cpu_seconds > 0
    assert analysis.phases(runs[:0]).columns.equals(phases.columns)
    assert "phases" not in analysis.solutions(runs) and pmsweep.verify(out).ok


def test_a_frontier_gives_the_options_to_each_run(tmp_path, caplog):
    flags = ["--p-max", "4", "--out", str(tmp_path), "--method-options", "dives=0,temperature=1"]
    assert main(["frontier", SMALL, *flags]) == 0
    runs = runs_in(tmp_path)
    assert set(runs["method_dives"]) == {0} and "temperature has no effect" in caplog.text
    pmsweep.frontier(SMALL, p_max=4, out=tmp_path, method_options={"dives": 0, "temperature": 1})
    assert len(runs_in(tmp_path)) == len(runs) and pmsweep.verify(tmp_path).ok


def test_tune_searches_method_options_by_their_own_types(tmp_path):
    pytest.importorskip("optuna")
    options = {
        "round_iterations": {"from": 4.0, "to": 30.0},
        "dive_noise": {"from": 0, "to": 1},
        "early_rounding": [True, False],
        "ascents": 1,
    }
    grid = {"p": 12, "max_iterations": 40, "initial": range(12), "method_options": options}
    found = pmsweep.tune(POINTS, grid, out=tmp_path, trials=6, progress=False)
    best, trials = found.best["method_options"], found.trials
    assert best.keys() == options.keys() and isinstance(best["round_iterations"], int)
    assert trials["method_options.dive_noise"].between(0, 1, "neither").all()
    assert trials["score"].nunique() > 1
    runs = analysis.load(tmp_path)
    assert set(runs["method_ascents"]) == {1} and runs["initial"].notna().all()
    again = pmsweep.solve(POINTS, p=12, max_iterations=40, initial=range(12), **found.best)
    assert (
        again.lower_bound == runs["lower_bound"][runs["method_options"].str.contains("dive")].max()
    )


@pytest.mark.parametrize(
    ("own", "grid", "message"),
    [
        ({}, {"method_options": {"temperature": [1, 2]}}, "temperature has no effect without"),
        ({}, {"method_options": {"dives": [1, 2]}, "method": "paper"}, "dives has no effect on"),
        ({}, {"method_options": {"dive": [1, 2]}}, "method option 'dive'"),
        ({}, {"method_options": [{"dives": 1}, {}]}, "method_options as one table"),
        ({"method_options": {}}, {"method_options": {"dives": [1, 2]}}, "cannot have its own"),
    ],
)
def test_tune_refuses_options_that_it_cannot_search(own, grid, message, tmp_path):
    pytest.importorskip("optuna")
    with pytest.raises(InputError, match=message):
        pmsweep.tune({"source": SMALL} | own, grid | {"p": 4}, out=tmp_path)
