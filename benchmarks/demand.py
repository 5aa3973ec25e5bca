"""A few sites for a great many people: the time to a proven gap.

Seconds are the run's own, from points in memory, and memory is the process's peak. A short run is
repeated, and its best time counts.
"""

import hashlib
import tempfile
import time
from typing import Any

import pandas as pd

import pmsweep
from benchmarks import census
from benchmarks.common import Figures, Results, inline, main, rounded
from benchmarks.processes import in_child, peak_mb

GAP, REPEAT_SECONDS = 1e-3, 5


def solved(name: str, count: int | None, keywords: dict[str, Any]) -> Figures:
    # Large enough to load every kernel, that of the threads too.
    pmsweep.solve(
        census.points("people", 40_000), p=60, max_iterations=200, threads=keywords["threads"]
    )
    result = pmsweep.solve(census.points(name, count), **keywords)
    seconds, peak = [result.seconds], peak_mb()
    while sum(seconds) < REPEAT_SECONDS and len(seconds) < 3:
        seconds.append(pmsweep.solve(census.points(name, count), **keywords).seconds)
    digest = hashlib.sha256(result.medians.tobytes() + result.certificates.tobytes())
    answer = f"{result.lower_bound!r} {result.upper_bound!r} {digest.hexdigest()}"
    return {"s": min(seconds), "gap, %": 100 * result.gap, "answer": answer, "peak_mb": peak}


def verified(count: int, p: int) -> Figures:
    with tempfile.TemporaryDirectory() as out:
        grid = {"p": p, "gap": GAP}
        pmsweep.sweep(census.points("people", count), grid, out=out, workers=1, progress=False)
        started = time.perf_counter()
        found = pmsweep.verify(out)
    if not found.ok or (found.checks["checked_bound"] < found.checks["lower_bound"]).any():
        raise AssertionError(str(found))
    return {"seconds": time.perf_counter() - started}


def measure(quick: bool = False) -> Results:
    groups, tenth = (6000, 5000) if quick else (None, 100_000)
    counts = (2, 3, 4) if quick else (10, 100, 1000)
    people = [_row("people", n, p, n > tenth) for n in (tenth, 10 * tenth) for p in counts]
    if not quick:
        people.append(_row("people", 100 * tenth, 100, False))
    census_rows = [_with_default(groups, p) for p in ((2, 3, 4) if quick else (5, 20, 100))]
    check = in_child(verified, 10 * tenth, counts[1], pinned=True)["seconds"]
    tables = {"block-groups": pd.DataFrame(census_rows), "people": pd.DataFrame(people)}
    figures = {"verify": {"n": 10 * tenth, "p": counts[1], "seconds": round(check)}}
    return Results({name: rounded(rows) for name, rows in tables.items()}, figures)


def _row(name: str, count: int | None, p: int, threaded: bool) -> dict[str, Any]:
    one = in_child(solved, name, count, {"p": p, "gap": GAP, "threads": 1}, pinned=True)
    row = {"n": count, "p": p, "s": one["s"], "gap, %": one["gap, %"], "MB": one["peak_mb"]}
    if threaded:
        two = in_child(solved, name, count, {"p": p, "gap": GAP, "threads": 2})
        if two["answer"] != one["answer"]:
            raise AssertionError(f"two threads give another result on {name} at p = {p}")
        row["two threads"] = one["s"] / two["s"]
    return row


def _with_default(count: int | None, p: int) -> dict[str, Any]:
    row = _row("block-groups", count, p, True)
    default = in_child(solved, "block-groups", count, {"p": p, "threads": 1}, pinned=True)
    del row["n"]
    return row | {"default, s": default["s"], "default gap, %": default["gap, %"]}


def describe(results: Results) -> str:
    groups, people = results.tables["block-groups"], results.tables["people"]
    shown = ["p", "s", "two threads", "default, s", "default gap, %"]
    check = results.figures["verify"]
    return f"""## A few sites for many people

    The first table is for the 242,335 block groups of the US census, weighted by population, with
    great-circle distances. It gives the time from points in memory to a proven gap of {GAP:.1%}.
    *Two threads* is the speed-up from a second thread, which leaves the result the same bit for
    bit. The last two columns give the time and the gap of a default run.

{inline(groups[shown])}

    The second table is for n people. They are drawn from the block groups by population, and moved
    by 0.01 degrees of noise.

{inline(people[["n", "p", "s", "MB", "two threads"]])}

    `pmsweep verify` takes {check["seconds"]} s at n = {check["n"]:,} and p = {check["p"]}."""


if __name__ == "__main__":
    main(measure)
