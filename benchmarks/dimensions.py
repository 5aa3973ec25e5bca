"""Points in 64 dimensions, where boxes rule nothing out."""

import gc

import numpy as np
import pandas as pd

import pmsweep
from benchmarks import dense
from benchmarks.common import Table, main, median_seconds, table, targets
from benchmarks.processes import Figures, in_child, peak_mb
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.problem import Problem

DIMENSIONS, P, SECONDS = 64, 100, 15
BUDGETS = (Settings().memory_mb, 128)

METHOD = f"""Standard normal points in {DIMENSIONS} dimensions, on one thread. Under each
`memory_mb`, a process solves for p = {P} for {SECONDS} s, and then prices every site at the
multipliers it reached: by the pass that steers, and by the float64 pass that certifies. Each is
timed after one warm pass, which builds any table of distances that the budget allows. Added memory
is the peak beyond that of the same process after a toy run. The dense baseline reads a float32
matrix, whose building is not counted in its pass."""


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


def measure(quick: bool = False) -> list[Table]:
    _warm_up()
    n, seconds = (800, 0.2) if quick else (20_000, SECONDS)
    runs = [in_child(ours, n, budget, seconds, pinned=True) for budget in BUDGETS]
    matrix = in_child(baseline, n, pinned=True)
    ratio = runs[0]["pass, s"] / matrix["pass, s"]
    rows = pd.DataFrame([*runs, matrix])
    rows["peak MB"] = rows.pop("peak_mb")
    return [
        targets(
            (
                f"{n:,} points in {DIMENSIONS} dimensions: a pricing pass",
                "no slower than the dense baseline's",
                f"{ratio:.2f} times its time",
                ratio <= 1,
            ),
            *(
                (
                    f"{n:,} points in {DIMENSIONS} dimensions: memory",
                    f"within memory_mb = {budget}",
                    f"{run['added MB']:,.0f} MB added",
                    run["added MB"] * 1e6 <= budget * 2**20,
                )
                for budget, run in zip(BUDGETS, runs, strict=True)
            ),
        ),
        table(f"{n:,} points in {DIMENSIONS} dimensions", METHOD, rows),
    ]


if __name__ == "__main__":
    main(measure)
