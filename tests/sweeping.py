"""Shared by the sweep tests: small specs, a backend with no processes, and faults to inject.

Run as a script, it is the `pmsweep` command with the faults of its first argument, in JSON.
"""

import itertools
import json
import multiprocessing
import os
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from pmsweep.cli import main
from pmsweep.execution import driver
from pmsweep.execution.backends.base import Died, Finished, Joined
from pmsweep.execution.worker import Worker

SMALL = "birch1:n=24,clusters=4,seed=0"
NUMBERS = ["run_id", "status", "lower_bound", "upper_bound", "p", "iterations", "stop_reason"]


def write_spec(folder, seeds=4, instances=(SMALL,), grid='penalty = "p"\np = 4'):
    path = folder / "spec.toml"
    axis = f"seed = {{ from = 0, to = {seeds - 1} }}"
    path.write_text(f"instances = {json.dumps(list(instances))}\n[grid]\n{grid}\n{axis}\n")
    return str(path)


def runs_in(out):
    """As anyone reads them, with no help from pmsweep."""
    runs = pd.read_parquet(f"{out}/runs")
    assert runs["run_id"].is_unique
    return runs


def numbers_in(out):
    runs = runs_in(out).sort_values("run_id")
    return runs[NUMBERS].assign(medians=runs["medians"].map(list)).to_dict("records")


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def ended(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


class InlineBackend:
    """Real workers, called in this thread. It records what the driver asks of it."""

    name = "inline"

    def __init__(self, workers=2):
        self.limit, self.room = workers, 2**40
        self.workers, self.shared, self.events = {}, {}, []
        self.batches, self.most_shared = [], 0
        self.names = itertools.count()

    def memory(self):
        return self.room

    def scale(self, wanted, memory):
        while len(self.workers) < min(wanted, self.limit):
            self.workers[name := next(self.names)] = Worker()
            self.events.append(Joined(name))

    def share(self, fingerprint, export):
        self.shared[fingerprint] = export
        self.most_shared = max(self.most_shared, len(self.shared))

    def release(self, fingerprint):
        del self.shared[fingerprint]
        for worker in self.workers.values():
            worker.drop(fingerprint)

    def submit(self, worker, batch):
        assert not any(event.worker == worker for event in self.events), "it is busy"
        self.batches.append((worker, batch))
        if self.is_fatal(batch):
            self.kill(worker)
            self.events.append(Died(worker, "was struck"))
        else:
            outcomes = self.workers[worker].work(batch, lambda: self.shared[batch.fingerprint])
            self.events.append(Finished(worker, outcomes))

    def is_fatal(self, batch):
        return False

    def wait(self, seconds):
        events, self.events = self.events, []
        time.sleep(0 if events else seconds)
        return events

    def kill(self, worker):
        del self.workers[worker]

    def close(self):
        self.workers.clear()
        self.shared.clear()

    def solved(self):
        return {run.id for _, batch in self.batches if not batch.warm_up for run in batch.runs}


@pytest.fixture
def inline(monkeypatch):
    backend = InlineBackend()
    monkeypatch.setattr(driver, "open_backend", lambda *_: backend)
    return backend


class _FaultyPenalty:
    """In the worker it becomes phi(p) = p, which first runs some statements."""

    def __init__(self, statements):
        self.statements = f"import os, signal, time\n{statements}"

    def __reduce__(self):
        return eval, (f"lambda p: exec({self.statements!r}, {{}}) or p",)


def inject(faults, patch=setattr):
    """Have real workers run statements inside some runs: seed -> Python, "*" for any seed."""
    from pmsweep.execution.backends import open_backend

    def spoiled(run):
        seed = run.parameters.get("seed", 0)
        if (statements := faults.get(str(seed), faults.get("*"))) is None:
            return run
        penalty = _FaultyPenalty(f"seed = {seed}\n{statements}")
        return run._replace(parameters=run.parameters | {"penalty": penalty})

    def open_faulty(*options):
        backend = open_backend(*options)
        submit = backend.submit
        backend.submit = lambda worker, batch: submit(
            worker, batch if batch.warm_up else batch._replace(runs=[*map(spoiled, batch.runs)])
        )
        return backend

    patch(driver, "open_backend", open_faulty)


def start_command(faults, *arguments):
    command = [sys.executable, __file__, json.dumps(faults), *map(str, arguments)]
    return psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def fork_command(faults, *arguments):
    """The same without the imports' second, so that a random moment falls in the sweep itself."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pandas", "pytest", "ray", "pmsweep.launch", "pmsweep.cli"])
    process = context.Process(target=_forked, args=(dict(os.environ), faults, arguments))
    process.start()
    return process


def _forked(environment, faults, arguments):
    os.environ.update(environment)
    inject(faults)
    sys.exit(main(arguments))


if __name__ == "__main__":
    inject(json.loads(sys.argv[1]))
    sys.exit(main(sys.argv[2:]))
