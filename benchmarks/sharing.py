"""200 penalties on one instance: runs that share bounds against independent ones.

`SWEEPS` has the weights, which are evenly spaced in the logarithm. Seconds are the sums of the
runs' own times; the wall ratio adds starting the worker and writing the store.
"""

import tempfile
import time
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.common import Results, main

GAP = 1e-3
TIME_LIMIT = 1.5

# Sweep -> for each template, its least and greatest weight. They divide the runs evenly.
SWEEPS = {
    "wide": {
        "c*p^2": (0.1, 10),
        "c*p": (10, 1000),
        "c*p*log(p)": (2, 200),
        "c*sqrt(p)": (200, 20_000),
    },
    "narrow": {"c*p^2": (1, 5)},
}
CASES = (("wide", 100), ("wide", 25), ("narrow", 25))  # with the instance's clusters


def measure(quick: bool = False) -> Results:
    size, count = (400, 8) if quick else (10_000, 200)
    rows = [_compared(size, count, sweep, clusters) for sweep, clusters in CASES]
    return Results({"sweeps": pd.DataFrame(rows)}, {"n": size, "penalties": count})


def _compared(size: int, count: int, sweep: str, clusters: int) -> dict[str, Any]:
    instance = pmsweep.load(f"birch1:n={size},clusters={clusters},seed=0")
    pmsweep.solve(instance, p=5, max_iterations=200, threads=1)  # neither side pays for compiling
    spacing = {"count": count // len(SWEEPS[sweep]), "scale": "log"}
    grid = [
        {"penalty": template, "c": {"from": least, "to": most} | spacing}
        | {"gap": GAP, "time_limit": TIME_LIMIT}
        for template, (least, most) in SWEEPS[sweep].items()
    ]
    (alone, alone_wall), (shared, shared_wall) = (_swept(instance, grid, s) for s in (False, True))
    both = (alone["gap"] <= GAP) & (shared["gap"] <= GAP)
    row: dict[str, Any] = {"sweep": sweep, "clusters": clusters}
    for name, runs in (("independent", alone), ("shared", shared)):
        row[f"{name}: reached the gap"] = int((runs["gap"] <= GAP).sum())
        row[f"{name}: s"] = round(runs["seconds"].sum(), 2)
    return row | {
        "shared: with no iteration": int((shared["iterations"] == 0).sum()),
        "ratio": round(alone["seconds"].sum() / shared["seconds"].sum(), 1),
        "wall ratio": round(alone_wall / shared_wall, 1),
        "ratio where both reached": round(
            alone["seconds"][both].sum() / shared["seconds"][both].sum(), 1
        ),
    }


def _swept(instance: Any, grid: list[dict[str, Any]], share: bool) -> tuple[pd.DataFrame, float]:
    with tempfile.TemporaryDirectory() as out:
        started = time.perf_counter()
        runs = pmsweep.sweep(instance, grid, out=out, share=share, workers=1, progress=False)
        return runs.set_index("penalty"), time.perf_counter() - started


def describe(results: Results) -> str:
    figures, rows = results.figures, results.tables["sweeps"]
    wide, narrow = rows[rows["sweep"] == "wide"], rows[rows["sweep"] == "narrow"].iloc[0]

    def span(column: str) -> str:
        return f"{wide[column].min()} to {wide[column].max()}"

    return f"""## Many penalties

    One worker solves {figures["penalties"]} penalties on `birch1:n={figures["n"]}`. Each run stops
    at a gap of {GAP:.1%}, or after {TIME_LIMIT} s. Four such sweeps, one for each shape of penalty,
    have weights that span a factor of 100. In those,
    [sharing](sweeps.md#sharing-bounds-across-penalties) bounds between the runs cuts their summed
    time by a factor of {span("ratio")}, and {span("shared: reached the gap")} of the sharing runs
    reach the gap. Among the runs that reach it both with and without sharing, the factor is
    {span("ratio where both reached")}. On a narrow sweep from `p^2` to `5*p^2`, which favours
    sharing, the factor is {narrow["ratio"]}, or {narrow["wall ratio"]} by the wall clock."""


if __name__ == "__main__":
    main(measure)
