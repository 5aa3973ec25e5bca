"""One suite over both backends, with real workers: equal numbers, and nothing lost to a fault."""

import csv
import errno
import os
import random
import re
import signal
import time
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest
from ray_cluster import ray_address  # noqa: F401
from sweeping import (
    SMALL,
    InlineBackend,
    ended,
    fork_command,
    inject,
    numbers_in,
    runs_in,
    start_command,
    wait_until,
    write_spec,
)

import pmsweep
from pmsweep.cli import main
from pmsweep.execution import driver
from pmsweep.execution.backends.local import LocalBackend
from pmsweep.records.runs import Run
from pmsweep.solver import machine
from pmsweep.store import Store


@pytest.fixture(params=["local", "ray"])
def flags(request):
    if request.param == "local":
        return ["--workers", "2"]
    return ["--workers", "2", "--address", request.getfixturevalue("ray_address")]


def undisturbed(spec, out):
    """The numbers that one worker gives in this process."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(driver, "open_backend", lambda *_: InlineBackend(1))
        pmsweep.sweep(spec, out=out, progress=False)
    return numbers_in(out)


def logged(log, seconds):
    """Statements that make a run slow, and then note its seed, its worker and the time."""
    note = "print(seed, os.getpid(), time.time(), file=log)"
    return f"time.sleep({seconds})\nwith open({str(log)!r}, 'a') as log: {note}"


def notes_in(log):
    lines = log.read_text().splitlines(keepends=True) if log.exists() else []
    words = (line.split() for line in lines if line.endswith("\n"))
    return [(int(seed), int(pid), float(moment)) for seed, pid, moment in words]


def processes_of(command, log):
    """The workers that wrote to the log, and all that the command has started."""
    workers = []
    for pid in {pid for _, pid, _ in notes_in(log)}:
        with suppress(psutil.NoSuchProcess):
            workers.append(psutil.Process(pid))
    return workers + (command.children(recursive=True) if command else [])


def stored(out):
    return len(runs_in(out)) if any(out.glob("runs/*.parquet")) else 0


def test_numbers_do_not_depend_on_backend_or_workers(tmp_path, flags):
    grid = 'penalty = ["p^2", "9*sqrt(p)"]\nmethod = ["auto", "paper"]\nrelaxation = ["L1", "L2"]'
    spec = write_spec(tmp_path, 1, [SMALL, "birch3:n=100,clusters=6"], grid)
    assert main(["run", spec, "--out", str(tmp_path / "out"), *flags]) == 0
    assert numbers_in(tmp_path / "out") == undisturbed(spec, tmp_path / "plain")


def test_bounds_on_real_files_enclose_the_published_optima(tmp_path, flags, data):
    def reference(name):
        with (data / "reference" / name).open() as file:
            return list(csv.DictReader(file))

    optima, instances = {}, []
    for row in reference("orlib.csv"):
        if row["instance"] in ("pmed1", "pmed40"):
            optima[row["instance"]] = float(row["optimum"])
            instances.append(data / "orlib" / f"{row['instance']}.txt")
    for row in reference("tsplib.csv"):
        if (row["instance"], row["p"]) in (("pcb3038", "50"), ("usa13509", "100")):
            optima[row["instance"]] = float(row["best_known"])
            source = data / "tsplib" / f"{row['instance']}.tsp"
            instances.append({"source": source, "p": int(row["p"]), "rounding": "floor"})
    address = flags[3] if len(flags) > 2 else None
    runs = pmsweep.sweep(instances, {"gap": 0.01}, out=tmp_path, workers=2, address=address)
    assert len(runs) == 4
    for run in runs.itertuples():
        assert run.lower_bound <= optima[run.instance] <= run.upper_bound
        assert run.gap <= 0.01


def test_faulty_runs_fail_alone_and_a_rerun_retries_them(tmp_path, flags, monkeypatch):
    spec, out, attempts = write_spec(tmp_path, 12), tmp_path / "out", tmp_path / "attempts"
    mark, die = str(tmp_path / "mark"), "os.kill(os.getpid(), signal.SIGKILL)"
    faults = {
        "0": "time.sleep(600)",
        "1": f"{logged(attempts, 0)}\n{die}",
        "2": f"if not os.path.exists({mark!r}): os.mkdir({mark!r}); {die}",
        "3": "bytearray(2**60)",
    }
    command = ["run", spec, "--out", str(out), *flags]
    with monkeypatch.context() as patch:
        inject(faults, patch.setattr)
        assert main([*command, "--timeout", "3"]) == 1
    runs = runs_in(out).set_index("seed")
    errors = runs[runs["status"] == "failed"]["error"]
    assert len(runs) == 12 and sorted(errors.index) == [0, 1, 3]
    assert errors[0] == "timed out: no result after 3 s"
    assert "killed" in errors[1] and "3 attempts" in errors[1]
    assert "MemoryError" in errors[3]
    assert driver.ATTEMPTS <= len({pid for _, pid, _ in notes_in(attempts)}) <= driver.ATTEMPTS + 1

    assert main(command) == 0
    assert numbers_in(out) == undisturbed(spec, tmp_path / "plain")
    assert runs_in(out).set_index("seed")["finished"][5] == runs["finished"][5]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_says_how_to_resume_and_leaves_nothing(tmp_path, flags, number, capsys):
    spec, out, log = write_spec(tmp_path, 2000), tmp_path / "out", tmp_path / "log"
    command = ["run", spec, "--out", str(out), *flags]
    process = start_command({"*": logged(log, 0.2)}, *command)
    try:
        wait_until(lambda: stored(out))
        assert main(command) == 2
        assert "another pmsweep is writing" in capsys.readouterr().err
        assert main(["status", str(out)]) == 0
        assert "A sweep is running" in capsys.readouterr().out
        workers = processes_of(process, log)
        maps = [entry.path for worker in workers for entry in worker.memory_maps()]
        process.send_signal(number)
        error = process.communicate(timeout=60)[1]
    finally:
        ended([process]) or process.kill()
    assert process.returncode == 130 and "Traceback" not in error
    assert f"pmsweep run {spec} --out {out}" in error
    assert stored(out) >= int(re.findall(r"(\d+)/2,000 runs\n", error)[-1])
    wait_until(lambda: ended(workers), 20)
    assert not any(os.path.exists(path) for path in maps if path.startswith("/dev/shm"))
    assert Store(out).status() == (stored(out), 0, 2000 - stored(out), 0)


def test_a_driver_killed_at_20_random_moments_loses_at_most_two_seconds(tmp_path, flags):
    spec, out, chance = write_spec(tmp_path, 300), tmp_path / "out", random.Random(4)
    command = ["run", spec, "--out", str(out), *flags]
    for kill in range(20):
        log, before = tmp_path / f"log{kill}", stored(out)
        process = fork_command({"*": logged(log, 0.1)}, *command)
        try:
            if kill % 4 == 0:  # while rows stream; otherwise while it starts up or mends the store
                wait_until(lambda log=log: notes_in(log))
            time.sleep(3 if kill == 0 else chance.uniform(0, 0.5 if kill % 4 else 1.2))
            workers = processes_of(psutil.Process(process.pid), log)
        finally:
            moment = time.time()
            process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        assert stored(out) >= before
        due = {seed for seed, _, finished in notes_in(log) if finished < moment - 2}
        assert due <= set(runs_in(out)["seed"]) and (due or kill)
        wait_until(lambda workers=workers: ended(workers), 60)
    assert main(command) == 0
    assert numbers_in(out) == undisturbed(spec, tmp_path / "plain")
    for table in ("solutions", "multipliers"):
        assert sorted(pd.read_parquet(out / table)["run_id"]) == sorted(runs_in(out)["run_id"])
    assert not any(out.glob("*/.*"))


def test_a_disk_that_fills_in_mid_sweep_ends_it_and_its_workers(
    tmp_path, flags, monkeypatch, capsys
):
    spec, out, log = write_spec(tmp_path, 2000), tmp_path / "out", tmp_path / "log"
    sync, workers = os.fsync, []

    def fill_up(descriptor):
        if stored(out):
            workers.extend(processes_of(None, log))
            raise OSError(errno.ENOSPC, "")
        sync(descriptor)

    inject({"*": logged(log, 0.1)}, monkeypatch.setattr)
    monkeypatch.setattr(os, "fsync", fill_up)
    assert main(["run", spec, "--out", str(out), *flags]) == 2
    assert os.strerror(errno.ENOSPC) in capsys.readouterr().err
    assert workers and set(runs_in(out)["status"]) == {"ok"}
    assert set(runs_in(out)["run_id"]) <= set(pd.read_parquet(out / "solutions")["run_id"])
    wait_until(lambda: ended(workers), 60)


def test_a_worker_uses_one_thread_whatever_the_environment_says(tmp_path, flags, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    report = (
        "import numba, threadpoolctl\n"
        "pools = {pool['num_threads'] for pool in threadpoolctl.threadpool_info()}\n"
        "raise KeyError(f'threads: {pools | {numba.config.NUMBA_NUM_THREADS}}')"
    )
    inject({"*": report}, monkeypatch.setattr)
    out = tmp_path / "out"
    assert main(["run", write_spec(tmp_path, 50), "--out", str(out), "--fail-fast", *flags]) == 1
    assert stored(out) < 50 and "threads: {1}" in runs_in(out)["error"][0]
    assert Run.of("", {}).settings.threads == 1


def test_local_workers_are_no_more_than_the_cores_unless_asked_for(monkeypatch, caplog):
    monkeypatch.setattr(machine, "cores", lambda: 1)
    before = set(psutil.Process().children())
    with closing(LocalBackend()) as backend:
        backend.scale(100, 1)
        assert len(set(psutil.Process().children()) - before) == 1
    assert not caplog.text
    LocalBackend(workers=3).close()
    assert "3 workers share 1 core" in caplog.text
