"""`pmsweep solve --out` stores the run first, and then changes its files together."""

import dataclasses
import json
import os
import sys
import threading

import pandas as pd
import pytest
from sweeping import SMALL, runs_in, wait_until

import pmsweep
from pmsweep import outputs
from pmsweep.cli import main
from pmsweep.solver import solve as solver
from pmsweep.solver.model.settings import Settings
from pmsweep.store import Writer, disk, save


def solve(out, p):
    return main(["solve", SMALL, "--p", str(p), "--out", str(out)])


def files_in(out):
    return {path.name: path.read_bytes() for path in out.glob("[!.]*.*") if path.is_file()}


def test_a_page_that_cannot_be_made_leaves_the_earlier_files_and_stores_the_run(
    tmp_path, monkeypatch
):
    assert solve(tmp_path, 2) == 0
    before = files_in(tmp_path)
    monkeypatch.setattr(outputs, "solution_page", lambda *_: bytearray(2**60))
    assert solve(tmp_path, 3) == 2
    assert files_in(tmp_path) == before and len(before) == 3
    assert sorted(runs_in(tmp_path)["p"]) == [2, 3] and not (tmp_path / ".change").exists()


def test_a_file_that_a_spreadsheet_holds_leaves_all_as_they_were(tmp_path, monkeypatch, capsys):
    def replace_unless_open(source, target, replace=os.replace):
        if tmp_path / "assignments.csv" in (source, target):
            raise PermissionError(13, "")
        replace(source, target)

    assert solve(tmp_path, 2) == 0
    before = files_in(tmp_path)
    monkeypatch.setattr(disk, "_IN_USE_PAUSES", ())
    monkeypatch.setattr(os, "replace", replace_unless_open)
    assert solve(tmp_path, 3) == 2
    assert files_in(tmp_path) == before and "assignments.csv" in capsys.readouterr().err


def test_a_folder_in_a_files_place_is_refused_and_kept(tmp_path, capsys):
    (tmp_path / "assignments.csv").mkdir()
    assert solve(tmp_path, 2) == 2
    assert "it is a folder" in capsys.readouterr().err and (tmp_path / "assignments.csv").is_dir()


def test_a_writer_that_came_during_the_solve_is_waited_for(tmp_path, monkeypatch, caplog):
    run, seen = solver.run, []

    def hold(writer):
        with writer:
            wait_until(lambda: "waiting for it" in caplog.text)
            seen.append(files_in(tmp_path))

    def run_beside_a_writer(*both, **_):
        threading.Thread(target=hold, args=[Writer(tmp_path)], daemon=True).start()
        return run(*both)

    monkeypatch.setattr(solver, "run", run_beside_a_writer)
    assert solve(tmp_path, 3) == 0
    assert seen == [{}] and len(pd.read_csv(tmp_path / "chosen-sites.csv")) == 3


def test_a_solve_that_is_storing_its_run_is_waited_for_and_a_sweep_is_not(tmp_path, caplog):
    def hold(writer):
        with writer:
            wait_until(lambda: "waiting for it" in caplog.text)

    with Writer(tmp_path):
        assert solve(tmp_path, 2) == 2
    threading.Thread(target=hold, args=[Writer(tmp_path, brief=True)], daemon=True).start()
    assert solve(tmp_path, 2) == 0 and "waiting for it" in caplog.text


def test_an_output_that_cannot_be_printed_does_not_cost_the_result(tmp_path, monkeypatch):
    def refuse(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(sys.stdout, "write", refuse)
    assert main(["solve", SMALL, "--p", "2", "--json", "--out", str(tmp_path)]) == 2
    assert len(runs_in(tmp_path)) == 1 and len(files_in(tmp_path)) == 3


def test_a_finished_run_takes_the_place_of_its_interrupted_rows(tmp_path):
    instance = pmsweep.load(SMALL)
    early = pmsweep.solve(instance, p=2, method="paper", max_iterations=1)
    save(tmp_path, instance, Settings(p=2), dataclasses.replace(early, stop_reason="interrupted"))
    assert solve(tmp_path, 2) == 0
    (run,) = runs_in(tmp_path).itertuples()
    assert run.stop_reason != "interrupted" and run.lower_bound > early.lower_bound
    assert len(pd.read_parquet(tmp_path / "solutions")) == 1 and pmsweep.verify(tmp_path).ok


@pytest.mark.parametrize("name", ["../mine.txt", "runs/../../mine.txt", "{outside}"])
def test_a_list_of_changes_cannot_reach_outside_its_store(tmp_path, name):
    (outside := tmp_path / "mine.txt").write_text("mine")
    for folder in (".change", "runs"):
        (tmp_path / "out" / folder).mkdir(parents=True)
    change = {"new": [], "old": [name.format(outside=outside)]}
    (tmp_path / "out/.change/list.json").write_text(json.dumps(change))
    Writer(tmp_path / "out").close()
    assert outside.exists()
