"""The largest published cases: all of pla85900, and those that were left open after ten hours.

Every run is stored, and checked by `verify`.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import BOUND, COST, LARGEST_TSPLIB, against_published, tsplib_cases
from benchmarks.common import DATA, OUT, Results, inline, main, reference, rounded


def measure(quick: bool = False) -> Results:
    if quick:
        cases = tsplib_cases(largest=False).query("instance == 'rl1304' and p in (200, 500)")
    else:
        cases = pd.concat([reference("open-cases").assign(proven="no"), tsplib_cases(largest=True)])
        cases = cases.drop_duplicates(["instance", "p"]).sort_values(
            ["instance", "p"], ignore_index=True
        )
    rows = against_published(cases, pd.DataFrame(_solved(case) for case in cases.itertuples()))
    rows = rows.assign(gap=100 * rows["gap"]).astype({"upper_bound": int})
    shown = rows[
        ["instance", "p", "best_known", "proven", "upper_bound", COST, BOUND, "gap", "seconds"]
    ]
    names = {"best_known": "best known", "upper_bound": "our cost", "gap": "gap, %"}
    return Results({"cases": rounded(shown.rename(columns=names))}, {})


def _solved(case: Any) -> dict[str, Any]:
    """Through a sweep, as `verify` reads a store."""
    (source,) = (*DATA.glob(f"tsplib/{case.instance}.tsp"), *DATA.glob(f"large/{case.instance}.*"))
    grid = {"p": case.p, "rounding": "floor"}
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "store")
        run = pmsweep.sweep(source, grid, out=store, workers=1, progress=False).iloc[0].to_dict()
        verification, is_record = pmsweep.verify(store), run["upper_bound"] < case.best_known
        if run["status"] != "ok" or not verification.ok or (is_record and case.proven == "yes"):
            raise AssertionError(f"{case}: {run}\n{verification}")
        if is_record:
            record = OUT / "records" / f"{case.instance}-p{case.p}-{run['upper_bound']:.0f}"
            shutil.rmtree(record, ignore_errors=True)
            shutil.copytree(store, record)
    return run


def describe(results: Results) -> str:
    rows = results.tables["cases"]
    proved, left = rows[rows["proven"] == "yes"], rows[rows["proven"] == "no"]
    return f"""## The largest published cases

    These are the cases that Duran-Mateluna, Ales and Elloumi left open after ten hours. Distances
    are rounded down, and costs are compared with the best that they list. `pmsweep verify` checks
    each run. The benchmark leaves the stores of the runs that beat the listed cost in
    `out/benchmarks/records`.

{inline(left[["instance", "p", COST, "gap, %", "seconds"]])}

    They proved {len(proved)} optima on {LARGEST_TSPLIB}, with up to {proved["p"].max():,} medians.
    pmsweep finds {(proved["our cost"] == proved["best known"]).sum()} of them, each within
    {proved["seconds"].max():.0f} s."""


if __name__ == "__main__":
    main(measure)
