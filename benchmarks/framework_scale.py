"""How a sweep scales: with its workers, and with the number of its runs.

Throughput is timed from when the workers are ready until the last row is stored. In `growth`,
figures a run are those beyond a sweep of one run, and the last two columns are the time to load the
store over that of `pandas.read_parquet` on one file of the same rows, best of 5.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq

import pmsweep
from benchmarks.common import Results, main
from benchmarks.framework import TINY, TINY_P
from pmsweep import analysis
from pmsweep.execution.backends import NAMES
from pmsweep.execution.driver import open_driver
from pmsweep.records.runs import Run
from pmsweep.records.sources import Source
from pmsweep.store import Store

MB = 10**6
ONE_SECOND = "birch1:n=4900,clusters=49"  # about what the paper's method takes on it

# In a process of its own, so that its time and peak memory are the driver's alone.
_DRIVER = """
import json, sys, time
from pmsweep.cli import main
start = time.perf_counter()
assert main(sys.argv[1:]) == 0
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([time.perf_counter() - start, time.process_time(), 1024 * int(peak.split()[1])]))
"""


def runs_a_second(source: Source, count: int, backend: str, workers: int) -> float:
    def wave(seeds: range, **parameters: Any) -> None:
        grid = {"penalty": "p^2", "method": "paper"} | parameters
        driver.submit([Run.of(source.fingerprint, grid | {"seed": seed}) for seed in seeds])
        assert all([outcome.error is None for _, outcome in driver.results()])

    with (
        tempfile.TemporaryDirectory() as out,
        open_driver(out, backend=backend, workers=workers) as driver,
    ):
        driver.register([source])
        ready = False
        while not ready:  # until every worker has joined, and has then had a run
            ready = driver.slots == workers
            wave(range(workers), max_iterations=1)
        start = time.perf_counter()
        wave(range(count))
        driver.store.flush()
        return count / (time.perf_counter() - start)


def throughput(quick: bool) -> pd.DataFrame:
    count, instance = (4, "birch1:n=100,clusters=4") if quick else (32, ONE_SECOND)
    lines = []
    for backend in NAMES:
        one, two = (
            runs_a_second(Source.of(pmsweep.load(instance)), count, backend, workers)
            for workers in (1, 2)
        )
        rates = {"runs a second, 1 worker": one, "2 workers": two}
        lines.append({"backend": backend} | rates | {"ratio": two / one})
    return pd.DataFrame(lines).round(2)


def growth(quick: bool) -> pd.DataFrame:
    lines = []
    for count in (1, 100, 400) if quick else (1, 10_000, 100_000):
        with tempfile.TemporaryDirectory() as name:
            spec, out, single = (Path(name, x) for x in ("spec.toml", "out", "single.parquet"))
            seeds = f"{{ from = 1, to = {count} }}"
            spec.write_text(f'instances = ["{TINY}"]\n[grid]\np = {TINY_P}\nseed = {seeds}\n')
            command = [sys.executable, "-c", _DRIVER, "run", str(spec), "--out", str(out)]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            wall, cpu, peak = json.loads(printed.splitlines()[-1])
            pq.write_table(Store(out).read("runs"), single)
            plain = _best(pd.read_parquet, single)
            lines.append(
                {"runs": count, "seconds": wall, "driver's CPU, s": cpu, "peak MB": peak / MB}
                | {"files": sum(1 for _ in out.glob("*/*.parquet"))}
                | {"read_parquet": _best(pd.read_parquet, out / "runs") / plain}
                | {"analysis.load": _best(analysis.load, out) / plain}
            )
    table = pd.DataFrame(lines)
    beyond = table - table.iloc[0]
    table.insert(3, "CPU ms a run", 1000 * beyond["driver's CPU, s"] / beyond["runs"])
    table.insert(5, "kB a run", 1000 * beyond["peak MB"] / beyond["runs"])
    return table.iloc[1:].round(2)


def _best(read: Callable[[Path], Any], path: Path) -> float:
    def timed() -> float:
        start = time.perf_counter()
        read(path)
        return time.perf_counter() - start

    return min(timed() for _ in range(5))


def measure(quick: bool = False) -> Results:
    return Results({"workers": throughput(quick), "growth": growth(quick)}, {})


def describe(results: Results) -> str:
    ratios = results.tables["workers"].set_index("backend")["ratio"]
    small, large = results.tables["growth"].to_dict("records")
    return f"""## Workers and large sweeps

    On runs of the paper's method on `{ONE_SECOND}`, two workers that have started are
    {ratios["local"]} times as fast as one locally, and {ratios["ray"]} times on Ray.

    In a local sweep of {small["runs"]:,} tiny runs, the driver spends {small["CPU ms a run"]} ms of
    processor time on each run, and its memory peaks at {small["peak MB"]:.0f} MB. With
    {large["runs"]:,} runs, those figures are {large["CPU ms a run"]} ms and
    {large["peak MB"]:.0f} MB. Loading the larger store's {large["files"]} files takes
    {large["analysis.load"]} times as long as loading the same rows from one Parquet file."""


if __name__ == "__main__":
    main(measure)
