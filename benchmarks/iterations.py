"""The paper's method: time per iteration and memory, against the dense baseline."""

from itertools import islice
from statistics import geometric_mean

import numpy as np
import pandas as pd

import pmsweep
from benchmarks import dense
from benchmarks.cases import PENALTY_WEIGHTS, paper_cases
from benchmarks.common import Table, main, table, targets, warm_up
from benchmarks.processes import Figures, in_child, peak_mb

SAMPLE = 20

METHOD = f"""`method = "paper"` with L2 runs to its end on the 12 instances of set 1, the two
penalties alternating. Its time per iteration is `dual_seconds / iterations`, which includes the
float64 passes that certify its bounds. The baseline, `benchmarks/dense.py`, is the same method over
a dense float32 matrix in vectorised numba. It then runs in the same process, and its time is the
median of {SAMPLE} iterations, without building the matrix. One thread each. Memory is the peak of
the whole process, before the baseline starts and after it."""


def both(source: str, penalty: str) -> Figures:
    instance = pmsweep.load(source)
    result = pmsweep.solve(instance, penalty, method="paper", threads=1)
    own_mb = peak_mb()
    trace = dense.trace(instance.points, PENALTY_WEIGHTS[penalty], result.steering_bound)
    seconds = [seconds for seconds, _ in islice(trace, SAMPLE + 1)]
    return {
        "iterations": result.iterations,
        "ms": 1000 * result.dual_seconds / result.iterations,
        "baseline, ms": 1000 * float(np.median(np.diff(seconds))),
        "MB": own_mb,
    }


def measure(quick: bool = False) -> list[Table]:
    warm_up("paper")
    rows = pd.DataFrame(
        {"n": case.n, "p0": case.p0, "penalty": case.penalty}
        | in_child(both, case.source, case.penalty, pinned=True)
        for case in paper_cases(quick).query("baseline").itertuples()
    )
    rows["baseline, MB"] = rows.pop("peak_mb")
    rows.insert(6, "times faster", rows["baseline, ms"] / rows["ms"])
    ratio, n = geometric_mean(rows["times faster"]), rows["n"].max()
    memory = rows.loc[rows["n"] == n, "MB"].max()
    return [
        targets(
            (
                "Paper's method on set 1: an iteration, against the dense baseline",
                "8 times faster (geometric mean)",
                f"{ratio:.1f} times; least {rows['times faster'].min():.1f}",
                ratio >= 8,
            ),
            (f"Paper's method at n = {n:,}", "under 600 MB", f"{memory:.0f} MB", memory < 600),
        ),
        table("An iteration of the paper's method", METHOD, rows),
    ]


if __name__ == "__main__":
    main(measure)
