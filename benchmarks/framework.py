"""What a sweep adds to each run, beside Ray Tune, and how many actors one driver can feed.

With p equal to n there is nothing to search for. A sweep is timed from planning to the returned
DataFrame. The last columns of `actors` are worked out, not measured, for runs of that length.
"""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd

import pmsweep
from benchmarks.common import Results, main
from pmsweep.execution import driver
from pmsweep.execution.backends import NAMES
from pmsweep.execution.backends.ray_session import session
from pmsweep.execution.worker import BATCH_SECONDS

# With every site open there is nothing to search for, so this is the least that a run can do.
TINY, TINY_P = "birch1:n=16,clusters=4", 16
RUN_SECONDS = (0.01, 0.1, 1, 10)
DRIVER_SHARE = 0.5  # of a core; a busier driver keeps its actors waiting


class Cost(NamedTuple):
    """Milliseconds a run."""

    wall: float
    driver: float  # CPU time of all the driver's threads


def cost_a_run(runs: int, backend: str, instance: str = TINY, **grid: Any) -> Cost:
    """A sweep on one worker, less a sweep of one run, which is all start-up."""

    def timed(count: int) -> Cost:
        with tempfile.TemporaryDirectory() as out:
            wall, cpu = time.perf_counter(), time.process_time()
            seeds = {"p": TINY_P, "seed": range(count)} | grid
            rows = pmsweep.sweep(
                instance, seeds, out=out, backend=backend, workers=1, progress=False
            )
            cost = Cost(time.perf_counter() - wall, time.process_time() - cpu)
        assert list(rows["status"]) == ["ok"] * count
        return cost

    many, one = timed(runs + 1), timed(1)
    return Cost(*(1000 * (a - b) / runs for a, b in zip(many, one, strict=True)))


@contextmanager
def started(backend: str) -> Iterator[None]:
    """Keep one private Ray for several sweeps, and have the kernels loaded."""
    if backend == "local":
        cost_a_run(1, backend)
        yield
    else:
        with session(None, 1):
            cost_a_run(1, backend)
            yield


def plain_loop(runs: int) -> float:
    instance = pmsweep.load(TINY)
    pmsweep.solve(instance, p=TINY_P, threads=1)
    start = time.perf_counter()
    for seed in range(runs):
        pmsweep.solve(instance, p=TINY_P, seed=seed, threads=1)
    return 1000 * (time.perf_counter() - start) / runs


def ray_tune(runs: int) -> Cost:
    """The same grid with one reused actor, from the end of its first trial to that of its last."""
    from ray import is_initialized, tune

    assert is_initialized(), "Tune would start a Ray of its own, which is not kept to loopback"

    def trial(config: dict[str, Any], instance: pmsweep.Instance) -> dict[str, Any]:
        return pmsweep.solve(instance, threads=1, **config).figures()

    ends: list[Cost] = []

    class Clock(tune.Callback):
        def on_trial_complete(self, *_: Any, **__: Any) -> None:
            ends.append(Cost(time.perf_counter(), time.process_time()))

    with tempfile.TemporaryDirectory() as out, redirect_stdout(io.StringIO()):
        results = tune.Tuner(
            tune.with_parameters(trial, instance=pmsweep.load(TINY)),
            param_space={"p": TINY_P, "seed": tune.grid_search(list(range(runs + 1)))},
            tune_config=tune.TuneConfig(reuse_actors=True),
            run_config=tune.RunConfig(storage_path=out, verbose=0, callbacks=[Clock()]),
        ).fit()
    assert not results.errors and len(ends) == runs + 1
    return Cost(*(1000 * (a - b) / runs for a, b in zip(ends[-1], ends[0], strict=True)))


def actors_fed(seconds: float, batch_ms: float, run_ms: float) -> int:
    """For runs of this length. docs/sweeps.md explains the reckoning."""
    batch = min(max(int(BATCH_SECONDS / 2 / seconds), 1), driver.MAX_BATCH)
    return int(DRIVER_SHARE * 1000 * seconds / (run_ms + batch_ms / batch))


def measure(quick: bool = False) -> Results:
    runs, singles, larges, sample = (200, 40, 10, 4) if quick else (10_000, 3_000, 500, 200)
    clients = 1_000 if quick else 10_000
    wide = f"birch1:n={clients},clusters=4"
    bare = plain_loop(runs)
    overheads, feeds = [], []

    def overhead(name: str, count: int, cost: Cost) -> dict[str, Any]:
        return {
            "framework": name,
            "runs": count,
            "ms a run": round(cost.wall, 3),
            "ms added": round(cost.wall - bare, 3),
            "driver's CPU, ms a run": round(cost.driver, 3),
        }

    for backend in NAMES:
        with started(backend):
            batched = cost_a_run(runs, backend)
            overheads.append(overhead(f"pmsweep, {backend}", runs, batched))
            with mock.patch.object(driver, "MAX_BATCH", 1):
                alone = cost_a_run(singles, backend).driver
                large = cost_a_run(larges, backend, wide, p=clients).driver
            if backend == "ray":
                overheads.append(overhead("Ray Tune", sample, ray_tune(sample)))
        message = max(alone - batched.driver, 0)
        for size, cost in ((16, alone), (clients, max(large, alone))):
            feeds.append(
                {"backend": backend, "clients": size}
                | {"ms a batch": round(message, 3), "ms a run": round(cost - message, 3)}
                | {f"{s:g} s": actors_fed(s, message, cost - message) for s in RUN_SECONDS}
            )
    tables = {"overhead": pd.DataFrame(overheads), "actors": pd.DataFrame(feeds)}
    return Results(tables, {"plain_ms": bare})


def describe(results: Results) -> str:
    added = results.tables["overhead"].set_index("framework")["ms added"]
    tiny, large = results.tables["actors"].query("backend == 'ray'").to_dict("records")
    return f"""## The cost of a sweep

    A tiny run takes {results.figures["plain_ms"]:.2f} ms in a plain loop. Apart from starting up, a
    sweep on one worker adds {added["pmsweep, local"]:.2f} ms to each run locally, and
    {added["pmsweep, ray"]:.2f} ms on Ray. Ray Tune, with one reused actor and its default result
    files, adds {added["Ray Tune"]:.0f} ms.

    On Ray, the driver (the process that deals out runs and stores them) spends
    {tiny["ms a batch"]:.2f} ms of processor time on each batch of runs. On each run it spends
    {tiny["ms a run"]:.2f} ms if the instance has {tiny["clients"]} clients, and
    {large["ms a run"]:.1f} ms if it has {large["clients"]:,}. For runs of one second, it
    [follows](sweeps.md#how-many-actors-one-driver-can-feed) that one driver can keep {tiny["1 s"]}
    actors busy in the first case, and {large["1 s"]} in the second."""


if __name__ == "__main__":
    main(measure)
