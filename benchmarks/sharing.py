"""200 penalties on one instance: runs that share bounds against independent ones."""

import tempfile
import time
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.common import Table, main, targets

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

METHOD = f"""200 distinct penalties on `birch1:n=10000`, to `gap = {GAP}` on one worker, with and
without `share = true`. The wide sweep, on which the target of 10 times is judged, has 50 weights
for each of `c*p^2` (0.1 to 10), `c*p` (10 to 1,000), `c*p*log(p)` (2 to 200) and `c*sqrt(p)` (200
to 20,000), evenly spaced in the logarithm. The narrow sweep, from `p^2` to `5*p^2`, is picked as a
favourable case: many penalties have the same best p. A run is cut after {TIME_LIMIT} s, and the
last ratio leaves out the penalties at which either way missed the gap. Seconds are the sums of the
runs' own times; the wall ratio adds starting the worker and writing the store."""


def measure(quick: bool = False) -> list[Table]:
    size, count = (400, 8) if quick else (10_000, 200)
    rows = [_compared(size, count, sweep, clusters) for sweep, clusters in CASES]
    wide = [row["ratio"] for row in rows if row["sweep"] == "wide"]
    reached = min(row["shared: reached the gap"] for row in rows if row["sweep"] == "wide")
    target = (
        f"{count} penalties to a gap of 0.1%, shared against independent runs",
        "10 times faster",
        f"{min(wide)} to {max(wide)} times; at least {reached} reach the gap",
        min(wide) >= 10 and reached == count,
    )
    return [
        targets(target),
        ("Sharing bounds across penalties", " ".join(METHOD.split()), pd.DataFrame(rows)),
    ]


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


if __name__ == "__main__":
    main(measure)
