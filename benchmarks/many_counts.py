"""The frontier of the census tracts, and a shared sweep of penalties on them.

Times are by the wall clock from the call, so they include starting the workers and the store.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import pandas as pd

import pmsweep
from benchmarks import census
from benchmarks.common import Results, inline, main, rounded

GAP, UNIT_P = 1e-3, 20


def measure(quick: bool = False) -> Results:
    count, most, penalties = (6000, 6, 4) if quick else (None, 100, 200)
    solves = [pmsweep.solve(census.points("tracts", count), p=UNIT_P, threads=1) for _ in range(4)]
    unit = min(result.seconds for result in solves)
    rows = pd.DataFrame([_frontier(count, most, workers) for workers in (1, 2)])
    for column in ("all bounded", "all proved"):
        rows[f"{column}, solves"] = rows[f"{column}, s"] / unit
    alone, shared = (_swept(count, penalties, share) for share in (False, True))
    figures = {
        "p_max": most,
        "unit": unit,
        "penalties": penalties,
        "alone": alone,
        "shared": shared,
    }
    return Results({"frontier": rounded(rows)}, figures)


def _frontier(count: int | None, most: int, workers: int) -> dict[str, Any]:
    """The stored table is watched as a user would, until every p has both bounds."""
    instance, bounded = census.points("tracts", count), None
    with tempfile.TemporaryDirectory() as out, ThreadPoolExecutor(1) as thread:
        keywords = {"p_max": most, "gap": GAP, "out": out, "workers": workers, "progress": False}
        started = time.perf_counter()
        running = thread.submit(pmsweep.frontier, instance, **keywords)
        while bounded is None and not running.done():
            time.sleep(0.1)
            with suppress(OSError, KeyError, ValueError):  # before there is a table
                table = pd.read_parquet(f"{out}/frontier", columns=["gap"])
                bounded = time.perf_counter() - started if table["gap"].max() < 1 else None
        if running.result().gap > GAP:
            raise AssertionError(f"the frontier ended with a gap of {running.result().gap}")
        seconds = time.perf_counter() - started
    return {"workers": workers, "all bounded, s": bounded or seconds, "all proved, s": seconds}


def _swept(count: int | None, penalties: int, share: bool) -> dict[str, float]:
    weights = {"from": 1e6, "to": 1e8, "count": penalties, "scale": "log"}
    grid = {"penalty": "c*p^2", "c": weights, "gap": GAP}
    with tempfile.TemporaryDirectory() as out:
        instance = census.points("tracts", count)
        runs = pmsweep.sweep(instance, grid, out=out, share=share, workers=1, progress=False)
    return {"seconds": runs["seconds"].sum(), "counts": runs["p"].nunique()}


def describe(results: Results) -> str:
    figures, alone, shared = results.figures, results.figures["alone"], results.figures["shared"]
    return f"""## Many values of p

    This is the [frontier](frontier.md) of the 85,395 census tracts for p = 1 to {figures["p_max"]},
    timed by the wall clock. *All bounded* is the time until the stored table has a solution and a
    positive bound at every p, and *all proved* is the time until every gap is {GAP:.1%} or less.
    The last two columns give the same times in *solves*: multiples of the {figures["unit"]:.2f} s
    that a default run takes at p = {UNIT_P}.

{inline(results.tables["frontier"])}

    On the same tracts, a sweep solves {figures["penalties"]} penalties `c*p^2`, whose weights c
    span a factor of 100 and lead to {shared["counts"]} different values of p. The runs take
    {alone["seconds"]:.0f} s in all to prove a gap of {GAP:.1%}. When they share their bounds and
    solutions, they are {alone["seconds"] / shared["seconds"]:.1f} times faster."""


if __name__ == "__main__":
    main(measure)
