"""5,000 MNIST digits: how soon we reach the cost that FasterPAM ends with, matrix included."""

import time

import numpy as np
import pandas as pd

import pmsweep
from benchmarks.common import DATA, Figures, Results, main, rounded
from benchmarks.processes import in_child

P, SEEDS = 30, 7


def raced(count: int | None) -> Figures:
    import kmedoids
    from sklearn.metrics import pairwise_distances

    digits = pd.read_csv(DATA / "features" / "mnist.csv.gz", header=None).to_numpy(float)[:count]
    pmsweep.solve(pmsweep.Instance.from_points(digits[:700]), p=5, threads=1)
    rows = []
    for seed in range(SEEDS):
        started = time.perf_counter()
        peer = kmedoids.fasterpam(pairwise_distances(digits).T, P, random_state=seed, n_cpu=1)
        between = time.perf_counter()
        instance = pmsweep.Instance.from_points(digits)
        copying = time.perf_counter() - between
        result = pmsweep.solve(instance, p=P, seed=seed, threads=1)
        as_good = [at.seconds for at in result.trace if at.upper_bound <= peer.loss * (1 + 1e-9)]
        row = {"FasterPAM, s": between - started, "FasterPAM, cost": float(peer.loss)}
        row |= {
            "as good, s": copying + min(as_good, default=np.inf),
            "end, s": copying + result.seconds,
        }
        rows.append({"seed": seed} | row | {"cost": result.upper_bound, "gap, %": 100 * result.gap})
    return {"rows": rows}


def measure(quick: bool = False) -> Results:
    rows = pd.DataFrame(in_child(raced, 800 if quick else None, pinned=True)["rows"])
    costs = ["FasterPAM, cost", "cost"]
    rows[["FasterPAM above best, %", "above best, %"]] = 100 * (
        rows[costs] / rows[costs].min(axis=None) - 1
    )
    return Results({"seeds": rounded(rows.drop(columns=costs))}, {})


def describe(results: Results) -> str:
    rows = results.tables["seeds"]
    typical, sooner = rows.median(), (rows["as good, s"] < rows["FasterPAM, s"]).sum()
    return f"""## Digits

    The instance is 5,000 MNIST digits in 784 dimensions, with p = {P}, and each figure is a median
    over {len(rows)} seeds. FasterPAM, on a matrix that scikit-learn computes with BLAS, takes
    {typical["FasterPAM, s"]:.2f} s and ends {typical["FasterPAM above best, %"]:.3f}% above the
    best cost seen. pmsweep reaches that cost in {typical["as good, s"]:.2f} s, and is the sooner of
    the two with {sooner} of the seeds. It ends after {typical["end, s"]:.1f} s, with a proven gap
    of {typical["gap, %"]:.2f}%."""


if __name__ == "__main__":
    main(measure)
