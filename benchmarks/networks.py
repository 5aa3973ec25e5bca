"""Road-like networks, from tables of edges and nodes in memory to a solution and its bound."""

import time
from typing import Any

import pandas as pd

import pmsweep
from benchmarks import census
from benchmarks.common import Figures, Results, inline, main, rounded
from benchmarks.processes import in_child


def solved(count: int | None, keywords: dict[str, Any]) -> Figures:
    for size, asked in ((3000, {"p": 30}), (count, keywords)):  # the first loads the kernels
        edges, nodes = census.network(size)
        started = time.perf_counter()
        instance = pmsweep.load(edges, format="edges", clients=nodes)
        result = pmsweep.solve(instance, threads=1, **asked)
    seconds = time.perf_counter() - started
    return {"nodes": instance.n_clients, "p": result.p, "gap, %": 100 * result.gap, "s": seconds}


def measure(quick: bool = False) -> Results:
    small, large = (3000, 4000) if quick else (13_389, None)
    runs = [
        {"settings": "default"} | in_child(solved, small, {"p": 100}, pinned=True),
        {"settings": "default"} | in_child(solved, small, {"p": 5}, pinned=True),
        {"settings": "gap = 0.005"}
        | in_child(solved, large, {"p": 1000, "gap": 0.005}, pinned=True),
    ]
    return Results({"runs": rounded(pd.DataFrame(runs).rename(columns={"peak_mb": "MB"}))}, {})


def describe(results: Results) -> str:
    return f"""## Networks

    No real road network was measured. These networks are the Delaunay triangulation of the census's
    block groups, or of a sample of them, and each edge is 1 to 1.5 times as long as its great
    circle. Nodes are weighted by population. The time includes reading the tables.

{inline(results.tables["runs"])}"""


if __name__ == "__main__":
    main(measure)
