"""`pmsweep solve` and `pmsweep generate`."""

import dataclasses
import io
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import naive
import numpy as np
import pandas as pd
import pytest

import pmsweep
from pmsweep import datasets
from pmsweep.cli import main
from pmsweep.solver import solve as solver
from pmsweep.solver.model.settings import Settings

SAMPLES = Path(__file__).parents[3] / "examples" / "data"
TOWNS, GRAPH = SAMPLES / "towns.csv", SAMPLES / "graph.txt"
HARD = "birch3:n=3000,clusters=60"  # far from proved when the first bounds come


@pytest.fixture
def command(capsys):
    """Gives the exit code, standard output and standard error."""
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


@pytest.fixture
def answer(command):
    def solved(*words):
        code, out, errors = command("solve", *words, "--json")
        assert code == 0, errors
        return json.loads(out)

    return solved


def town_frontier(opened=(), closed=()):
    towns = pd.read_csv(TOWNS)
    places = towns[["lat", "lon"]].to_numpy()
    costs = naive.weighted(naive.distances(places, places, "haversine"), towns.demand)
    return naive.frontier(costs, np.zeros(len(towns)), opened, closed)


def test_every_keyword_of_load_and_solve_is_a_flag(capsys):
    assert main(["solve", "--help"]) == 0
    words = set(capsys.readouterr().out.split())
    for field in (*dataclasses.fields(datasets.Options), *dataclasses.fields(Settings)):
        assert "--" + field.name.replace("_", "-") in words


def test_json_holds_the_enumerated_optimum_and_the_users_ids(answer):
    found = answer(TOWNS, "--penalty", "20000*p^2", "--exact")
    best, p = min((cost + 20000 * p * p, p) for p, cost in town_frontier().items())
    assert (found["p"], found["stop_reason"], found["optimal"]) == (p, "optimal", True)
    assert found["lower_bound"] == pytest.approx(best) == found["upper_bound"]
    assert len(found["medians"]) == p and set(found["medians"]) <= set(pd.read_csv(TOWNS).name)
    assert {"gap", "iterations", "seconds"} <= set(found)


def test_the_summary_says_how_the_file_was_read_and_what_was_found(command):
    code, out, _ = command("solve", TOWNS, "--p", 2, "--exact")
    rows = {line[:20].strip(): line[20:] for line in out.splitlines()}
    assert code == 0
    assert rows["Columns"] == "id 'name'; coordinates 'lat', 'lon'; weight 'demand'"
    assert "great-circle kilometres" in rows["Metric"]
    assert (rows["Sites (p)"], rows["Penalty"], rows["Rounding"]) == ("2", "0", "none")
    assert float(rows["Service cost"].replace(",", "")) == pytest.approx(town_frontier()[2])
    assert float(rows["Mean distance"]) == pytest.approx(town_frontier()[2] / 19960)
    assert rows["Proven gap"].startswith("none")


def test_sites_are_forced_by_id(answer):
    forcing = ["--force-open", "Juniper,Café Cross", "--force-closed", "Glenby"]
    found = answer(TOWNS, "--p", 3, "--exact", *forcing, "--force-closed", "Highmere")
    assert {"Juniper", "Café Cross"} < set(found["medians"])
    assert found["upper_bound"] == pytest.approx(town_frontier((2, 9), (6, 7))[3])
    assert answer(GRAPH, "--p", 1, "--force-open", 1)["medians"] == ["1"]


def test_a_forced_id_may_hold_a_comma(answer, tmp_path):
    path = tmp_path / "places.csv"
    path.write_text('id,x,y\n"Paris, TX",0,0\n"a,b",1,1\nc,50,50\n')
    found = answer(path, "--p", 2, "--force-open", r"Paris, TX,a\,b")
    assert found["medians"] == ["Paris, TX", "a,b"]


def test_or_library_files_bring_their_own_p_or_opening_costs(answer):
    assert answer(GRAPH)["p"] == 2
    assert answer(SAMPLES / "warehouses.txt")["upper_bound"] == 40 + 35 + 12.5 + 20 + 16.5 + 8


def test_a_gap_or_a_time_limit_ends_the_run(answer):
    loose = answer(HARD, "--p", 40, "--gap", 0.2)
    assert loose["stop_reason"] == "gap" and 0 < loose["gap"] <= 0.2
    timed = answer(HARD, "--p", 40, "--exact", "--time-limit", 0.01)
    assert timed["stop_reason"] == "time_limit" and timed["lower_bound"] <= loose["upper_bound"]


def test_reader_options_mean_the_same_as_flags_in_python_and_in_a_spec(answer, tmp_path):
    plant = SAMPLES / "plant.csv"
    options = {"coordinates": "Ost,Nord", "weight": "Fahrten", "metric": "manhattan"}
    spec = tmp_path / "spec.toml"
    keys = "".join(f"{name} = {json.dumps(value)}\n" for name, value in options.items())
    spec.write_text(f"[[instances]]\nsource = {json.dumps(str(plant))}\np = 2\n{keys}")
    out = tmp_path / "out"
    found = answer(plant, "--p", 2, *(f"--{k}={v}" for k, v in options.items()), "--out", out)
    assert pmsweep.solve(pmsweep.load(plant, **options), p=2).upper_bound == found["upper_bound"]
    planned = pmsweep.sweep(spec, dry_run=True)
    assert list(planned["run_id"]) == list(pd.read_parquet(out / "runs")["run_id"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([TOWNS], "say how many sites"),
        ([TOWNS, "--p", 11], "there are 10 sites"),
        ([TOWNS, "--p", 2, "--force-open", "Ashbi"], "'Ashbi'; the nearest is 'Ashby'"),
        ([TOWNS, "--p", 2, "--gap", 5], "gap must be a fraction"),
        ([TOWNS, "--p", "two"], "--p"),
        ([TOWNS, "--p", 2, "--weight", "name"], "towns.csv, row 2, column 'name'"),
        ([TOWNS, "--p", 2, "--out", TOWNS], "towns.csv"),
        (["absent.csv", "--penalty", "9^9^9^9"], "the limit is 1.8e308"),
        (["absent.csv", "--p", 2], "absent.csv: no such file"),
        ([SAMPLES / "trips.csv", "--p", 2, "--force-closed", "South"], "Fallow"),
    ],
)
def test_bad_input_gets_exit_2_and_a_message_on_standard_error(command, words, message):
    code, out, errors = command("solve", *words, "--json")
    assert (code, out) == (2, "")
    assert message in errors and "Traceback" not in errors


def test_out_holds_the_latest_solution_and_runs_that_verify_accepts(answer, command, tmp_path):
    answer(TOWNS, "--p", 3, "--sites", SAMPLES / "depots.csv", "--out", tmp_path)
    found = answer(TOWNS, "--p", 2, "--force-open", "Juniper", "--out", tmp_path)
    assert list(pd.read_csv(tmp_path / "chosen-sites.csv")["site"]) == found["medians"]
    assert sorted(pd.read_parquet(tmp_path / "runs")["p"]) == [2, 3]
    code, out, _ = command("verify", tmp_path)
    assert code == 0 and "2 runs" in out


def test_out_never_overwrites_the_input(command, tmp_path):
    source = shutil.copy(TOWNS, tmp_path / "assignments.csv")
    code, _, errors = command("solve", source, "--p", 2, "--out", tmp_path)
    assert code == 2 and "would overwrite the input" in errors
    assert source.read_bytes() == TOWNS.read_bytes()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_the_best_bounds_so_far_and_exit_130(command, monkeypatch, tmp_path, number):
    run, sent = solver.run, []

    def send_once(point):
        if point.lower_bound > 0 and not sent:
            sent.append(point)
            signal.raise_signal(number)

    monkeypatch.setattr(solver, "run", lambda *both, progress: run(*both, progress=send_once))
    code, out, _ = command("solve", HARD, "--p", 40, "--exact", "--json", "--out", tmp_path)
    found = json.loads(out)
    assert (code, found["stop_reason"], len(found["medians"])) == (130, "interrupted", 40)
    assert sent[0].lower_bound <= found["lower_bound"] < found["upper_bound"]
    assert command("verify", tmp_path)[0] == 0


def test_progress_shows_on_a_terminal_and_is_wiped(command, monkeypatch):
    assert "lower bound" not in command("solve", GRAPH, "--time-limit", 4)[2]
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    errors = command("solve", GRAPH)[2]
    assert "lower bound" in errors and errors.endswith("\r\x1b[K")


def test_ids_that_the_terminal_cannot_show_are_escaped(monkeypatch, tmp_path):
    path = tmp_path / "places.csv"
    path.write_text("id,x,y\nCafé\x1b[2J,0,0\n", encoding="utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(["solve", str(path), "--p", "1"]) == 0
    assert rb"Caf\xe9\x1b[2J" in sys.stdout.buffer.getvalue()


def test_a_benchmark_file_is_solved_without_the_heavy_libraries():
    code = (
        "import sys; from pmsweep.cli import main; main(sys.argv[1:]);"
        "print({'pandas', 'pyarrow', 'ray', 'matplotlib', 'sklearn'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", code, "solve", GRAPH, "--json"]
    solution, loaded = subprocess.check_output(words, text=True).splitlines()
    assert (json.loads(solution)["p"], loaded) == (2, "set()")


def test_a_first_run_says_on_standard_error_that_it_compiles(tmp_path):
    words = [sys.executable, "-m", "pmsweep", "solve", GRAPH, "--json"]
    environment = os.environ | {"PMSWEEP_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(words, env=environment, stderr=subprocess.PIPE, text=True) as process:
        first = process.stderr.readline()
        process.kill()
    assert first.startswith("pmsweep: compiling kernels")


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt", "npy", "parquet", "CSV.gz", "npy.gz"])
def test_generated_points_read_back_to_the_last_digit(command, tmp_path, suffix):
    source, path = "birch3:n=50,clusters=4,seed=2", tmp_path / "new" / f"points.{suffix}"
    assert command("generate", source, "--out", path)[0] == 0
    assert np.array_equal(pmsweep.load(path).points, pmsweep.load(source).points)


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [(TOWNS, "a.csv", "is not a generator"), ("birch1:n=200", "a.cvs", "unknown suffix '.cvs'")],
)
def test_generate_refuses_a_file_or_an_unknown_suffix(command, tmp_path, source, name, message):
    code, _, errors = command("generate", source, "--out", tmp_path / name)
    assert code == 2 and message in errors and not list(tmp_path.iterdir())


def test_san_francisco_as_it_is_gives_the_published_answer(answer, data, tmp_path):
    found = answer(data / "san-francisco" / "distances.csv", "--p", 4, "--out", tmp_path)
    assert set(found["medians"]) == {"Store_2", "Store_11", "Store_12", "Store_15"}
    assert found["mean_distance"] == pytest.approx(2982.126858, abs=1e-6)
    assert pd.read_csv(tmp_path / "assignments.csv", dtype=str)["client"][0] == "060750479.01"
