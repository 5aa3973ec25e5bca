"""Points in 64 dimensions, where boxes rule nothing out.

Every site is priced at the multipliers that the run reached: by the pass that steers, and by the
float64 pass that certifies.
"""

import gc

import numpy as np
import pandas as pd

import pmsweep
from benchmarks import dense
from benchmarks.common import Figures, Results, inline, main, median_seconds, rounded
from benchmarks.processes import in_child, peak_mb
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.problem import Problem

DIMENSIONS, P, SECONDS = 64, 100, 15
BUDGETS = (Settings().memory_mb, 128)


def _points(n: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n, DIMENSIONS))


def _warm_up() -> None:
    pmsweep.solve(pmsweep.Instance.from_points(_points(200)), p=10, threads=1)


def ours(n: int, memory_mb: int, seconds: float) -> Figures:
    _warm_up()
    idle, instance = peak_mb(), pmsweep.Instance.from_points(_points(n))
    result = pmsweep.solve(instance, p=P, threads=1, memory_mb=memory_mb, time_limit=seconds)
    gc.collect()
    costs = Problem(instance, Settings(p=P, memory_mb=memory_mb), Runtime(1)).costs
    sites = np.arange(n)
    multipliers = np.zeros(len(costs.weights))
    multipliers[:n] = result.multipliers[index_of(instance)["client_order"]]
    return {
        "way": f"pmsweep, memory_mb = {memory_mb}",
        "pass, s": median_seconds(lambda: costs.savings(multipliers, sites, False), 3),
        "float64 pass, s": median_seconds(lambda: costs.savings(multipliers, sites, True), 1),
        "gap, %": 100 * result.gap,
        "added MB": peak_mb() - idle,
    }


def baseline(n: int) -> Figures:
    multipliers = np.full(n, np.sqrt(DIMENSIONS), np.float32)  # its time does not depend on them
    dense.site_prices(dense.distance_matrix(_points(8)), multipliers[:8])
    idle, matrix = peak_mb(), dense.distance_matrix(_points(n))
    seconds = median_seconds(lambda: dense.site_prices(matrix, multipliers), 7)
    return {"way": "dense baseline", "pass, s": seconds, "added MB": peak_mb() - idle}


def measure(quick: bool = False) -> Results:
    _warm_up()
    n, seconds = (800, 0.2) if quick else (20_000, SECONDS)
    runs = [in_child(ours, n, budget, seconds, pinned=True) for budget in BUDGETS]
    matrix = in_child(baseline, n, pinned=True)
    rows = pd.DataFrame([*runs, matrix])
    rows["peak MB"] = rows.pop("peak_mb")
    return Results({"passes": rounded(rows)}, {"n": n, "seconds": seconds})


def describe(results: Results) -> str:
    figures, rows = results.figures, results.tables["passes"]
    return f"""## Many dimensions

    {figures["n"]:,} standard normal points in {DIMENSIONS} dimensions are solved for p = {P}, with
    a limit of {figures["seconds"]} s. Then one *pass*, which prices every site at the multipliers
    that the run reached, is timed. Any table or matrix of distances is already built by then. The
    added memory is the peak beyond that of a toy run.

{inline(rows[["way", "pass, s", "gap, %", "added MB"]])}"""


if __name__ == "__main__":
    main(measure)
