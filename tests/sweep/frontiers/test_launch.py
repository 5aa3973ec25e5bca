"""Running a frontier: backends, order of work, streaming, resuming and the command."""

import json
import signal

import numpy as np
import pandas as pd
import pytest
from ray_cluster import ray_address  # noqa: F401
from sweeping import inline, runs_in, start_command, wait_until  # noqa: F401

import pmsweep
from pmsweep import analysis
from pmsweep.cli import main
from pmsweep.frontiers import launch, schedule
from pmsweep.frontiers.band import Band
from pmsweep.store import Store

SOURCE = "birch3:n=40,clusters=4,seed=0"


def computed(out=None, **keywords):
    return pmsweep.frontier(SOURCE, out=out, progress=False, **{"p_max": 12} | keywords)


def started(backend):
    return [run for _, batch in backend.batches if not batch.warm_up for run in batch.runs]


@pytest.fixture(scope="module")
def optima():
    instance = pmsweep.load(SOURCE)
    return [pmsweep.solve(instance, p=p, exact=True, threads=1).upper_bound for p in range(1, 13)]


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_each_backend_stores_the_optimal_frontier(backend, optima, tmp_path, request):
    place = ["--address", request.getfixturevalue("ray_address")] if backend == "ray" else []
    flags = ["--p-min", "2", "--p-max", "12", "--exact", "--workers", "2", *place]
    assert main(["frontier", SOURCE, "--out", str(tmp_path), *flags]) == 0
    table = pd.read_parquet(tmp_path / "frontier")
    assert table["p"].tolist() == [*range(2, 13)]
    for bound in ("lower_bound", "upper_bound"):
        assert table[bound].tolist() == pytest.approx(optima[1:], rel=1e-9)
    runs = runs_in(tmp_path)
    assert runs["shared"].all()
    assert set(runs["backend"]) == {backend}
    assert pmsweep.verify(tmp_path).ok


def test_work_goes_to_the_ends_then_between_and_starts_from_the_neighbours(inline):  # noqa: F811
    inline.limit = 1
    computed(p_max=33, workers=1)
    runs = started(inline)
    counts = [run.parameters["p"] for run in runs]
    assert counts[:2] == [33, 1]
    assert 5 < counts[2] < 29
    assert sorted(counts) == [*range(1, 34)]
    for run in runs[-5:]:
        below, above = (len(medians) for medians, _ in run.hints[:2])
        assert run.parameters["p"] - 3 <= below < run.parameters["p"] < above


def test_calling_again_computes_only_what_is_missing(inline, optima, tmp_path):  # noqa: F811
    first = computed(tmp_path, p_max=8)
    inline.batches.clear()
    pd.testing.assert_frame_equal(computed(tmp_path, p_max=8).table, first.table)
    assert not inline.batches
    computed(tmp_path)
    assert sorted(run.parameters["p"] for run in started(inline)) == [9, 10, 11, 12]
    assert computed(tmp_path, exact=True).table["lower_bound"].tolist() == pytest.approx(optima)
    assert Store(tmp_path).status().pending == 0


def test_a_looser_band_is_tightened_only_where_it_is_open(inline, tmp_path):  # noqa: F811
    loose = computed(tmp_path, gap=0.5).table
    inline.batches.clear()
    tight = computed(tmp_path, gap=0.001).table
    still_open = set(loose["p"][loose["gap"] > 0.001])
    assert set() < {run.parameters["p"] for run in started(inline)} <= still_open
    assert (tight["gap"] <= np.minimum(loose["gap"], 0.001)).all()


def test_a_hard_p_waits_until_every_p_has_had_a_turn(inline, monkeypatch):  # noqa: F811
    monkeypatch.setattr(schedule, "FIRST_ITERATIONS", 1)
    assert computed(gap=0.001).gap <= 0.001
    capped = ["max_iterations" in run.parameters for run in started(inline)]
    assert capped == [True] * 12 + [False] * (len(capped) - 12)
    assert not all(capped)


def test_the_band_is_stored_as_it_grows(inline, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(launch, "_SAVE_SECONDS", 0)
    monkeypatch.setattr(launch, "_WORK_PER_SAVE", 0)
    seen = []
    inline.is_fatal = lambda _: seen.append(analysis.load_frontier(tmp_path).table)
    final = computed(tmp_path).table
    solved = [np.isfinite(table["upper_bound"]).sum() for table in seen]
    assert solved == sorted(solved)
    assert solved[0] == 0 < solved[-1] < 12
    assert all((table["lower_bound"] <= final["upper_bound"]).all() for table in seen)


@pytest.mark.parametrize(("ending", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_frontier_keeps_its_runs_and_resumes(ending, code, optima, tmp_path, request):
    out, counter = tmp_path / "out", tmp_path / "started"
    stall_after_four = f"""
with open({str(counter)!r}, 'a') as file: file.write('.')
if os.path.getsize({str(counter)!r}) > 4: time.sleep(600)"""
    arguments = ["frontier", SOURCE, "--p-max", "12", "--out", out, "--workers", "1"]
    command = start_command({"*": stall_after_four}, *arguments)
    try:
        wait_until(lambda: any(out.glob("runs/*.parquet")) and len(runs_in(out)) == 4)
        command.send_signal(ending)
        said = command.communicate(timeout=120)[1]
    finally:
        if command.poll() is None:
            command.kill()
    assert command.returncode == code
    assert ("to resume" in said) == (ending == signal.SIGINT)
    done, backend = set(runs_in(out)["fixed_p"]), request.getfixturevalue("inline")
    computed(out, p_max=12)
    assert {run.parameters["p"] for run in started(backend)} == set(range(1, 13)) - done


def test_a_failed_p_is_shown_and_retried_by_the_next_call(inline, tmp_path, capsys):  # noqa: F811
    inline.is_fatal = lambda batch: any(run.parameters["p"] == 5 for run in batch.runs)
    arguments = ["frontier", SOURCE, "--p-max", "8", "--out", str(tmp_path)]
    assert main(arguments) == 1
    said = capsys.readouterr()
    assert "no solution yet at p = 5" in said.out
    assert "p=5: its worker was struck" in said.err
    inline.is_fatal = lambda _: False
    assert main(arguments) == 0
    assert set(runs_in(tmp_path)["status"]) == {"ok"}


def test_a_time_limit_leaves_a_true_band_that_a_later_call_completes(inline, optima, tmp_path):  # noqa: F811
    cut = computed(tmp_path, time_limit=1e-6).table
    assert cut["gap"].max() > 0.01
    assert (cut["lower_bound"] <= np.array(optima) + 1e-9).all()
    assert computed(tmp_path, exact=True).table["upper_bound"].tolist() == pytest.approx(optima)


def test_other_forced_sites_never_use_the_stored_bounds(inline, optima, tmp_path, caplog):  # noqa: F811
    closed = computed(tmp_path, force_closed=range(20), exact=True)
    assert (closed.table["lower_bound"] > np.array(optima) + 1e-6).any()
    assert computed(tmp_path, exact=True).table["lower_bound"].tolist() == pytest.approx(optima)
    assert "other forced sites" in caplog.text


def test_a_store_answers_penalties_and_reports_with_no_run(inline, optima, tmp_path, capsys):  # noqa: F811
    computed(tmp_path, exact=True)
    inline.batches.clear()
    assert main(["frontier", str(tmp_path), "--penalty", "p^2", "--family", "c*p", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    totals = np.array(optima) + np.arange(1, 13) ** 2
    (answer,) = document["answers"]
    assert (answer["p"], len(answer["medians"])) == (totals.argmin() + 1,) * 2
    assert answer["upper_bound"] == pytest.approx(totals.min())
    assert (document["ranges"][0]["c_from"], document["ranges"][-1]["c_to"]) == (0, None)
    assert main(["frontier", str(tmp_path), "--penalty", "0.0001*p"]) == 0
    assert "only for p from 1 to 12" in capsys.readouterr().out
    assert main(["report", str(tmp_path), "--penalty", "p^2"]) == 0
    assert f"the best choice is {answer['p']} sites" in capsys.readouterr().out
    assert not inline.batches


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([SOURCE, "--p-min", "9", "--p-max", "3"], "p_min = 9 is above p_max = 3"),
        ([SOURCE, "--p-min", "41"], "at most 40 sites can be open"),
        (["birch1:n=400,clusters=4"], "give p_max"),
        (["birch1:n=20000,clusters=4", "--p-max", "20000"], "past the limit"),
        ([SOURCE, "--force-open", "3", "--force-closed", "3"], "both open and closed"),
        ([SOURCE, "--force-open", "nowhere"], "nowhere"),
        ([SOURCE, "--penalty", "5*p^"], "5*p^"),
        ([SOURCE, "--penalty", "1/(p-3)"], "p = 3"),
        ([SOURCE, "--family", "c*p+k"], "one weight times a function of p"),
    ],
)
def test_bad_input_is_refused_before_any_work(flags, message, tmp_path, capsys):
    assert main(["frontier", *flags, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_call_says_what_a_frontier_does_not_take():
    with pytest.raises(pmsweep.InputError, match="`answer` takes the penalty"):
        computed(penalty="p")
    with pytest.raises(pmsweep.InputError, match="exact"):
        computed(exakt=True)


@pytest.mark.usefixtures("inline")
def test_an_interrupted_resume_keeps_the_solutions_that_rest_on_no_run(tmp_path, monkeypatch):
    def survey_and_stop(band, seed):
        while surveyed:
            band._offer(None, 1e9, 1.0, surveyed.pop())
        raise KeyboardInterrupt

    monkeypatch.setattr(Band, "survey", survey_and_stop)
    surveyed = [[0], [0, 1]]
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            computed(tmp_path, p_max=2)
        assert list(pd.read_parquet(tmp_path / "frontier")["upper_bound"]) == [1e9, 1e9]
