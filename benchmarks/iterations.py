"""The paper's method: time per iteration and memory, against the dense baseline.

The 12 cases are the instances of set 1, with the two penalties alternating. The baseline runs
second in the same process, so the two peaks of memory are those before it starts and after it.
"""

from itertools import islice
from statistics import geometric_mean

import numpy as np
import pandas as pd

import pmsweep
from benchmarks import dense
from benchmarks.cases import PENALTY_WEIGHTS, paper_cases
from benchmarks.common import Figures, Results, main, rounded, warm_up
from benchmarks.processes import in_child, peak_mb

SAMPLE = 20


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


def measure(quick: bool = False) -> Results:
    warm_up("paper")
    rows = pd.DataFrame(
        {"n": case.n, "p0": case.p0, "penalty": case.penalty}
        | in_child(both, case.source, case.penalty, pinned=True)
        for case in paper_cases(quick).query("baseline").itertuples()
    )
    rows["baseline, MB"] = rows.pop("peak_mb")
    rows.insert(6, "times faster", rows["baseline, ms"] / rows["ms"])
    return Results({"cases": rounded(rows)}, {"ratio": geometric_mean(rows["times faster"])})


def describe(results: Results) -> str:
    rows = results.tables["cases"]
    return f"""## An iteration of the paper's method

    On the same {len(rows)} cases, an iteration of `method = "paper"` with the relaxation L2 is
    {results.figures["ratio"]:.1f} times faster than one of the dense baseline. The smallest ratio
    is {rows["times faster"].min():.1f}. pmsweep's time is `dual_seconds / iterations` of a whole
    run, which includes the passes over all sites that certify its bounds. The baseline's time is
    the median of {SAMPLE} iterations, without building the matrix. At n = {rows["n"].max():,},
    pmsweep's memory peaks at {rows["MB"].max():,.0f} MB, and the baseline's at
    {rows["baseline, MB"].max():,.0f} MB."""


if __name__ == "__main__":
    main(measure)
