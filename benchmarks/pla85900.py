"""The largest TSPLIB instance, with up to 80,000 medians.

The published seconds are for the LP bound alone, with CPLEX on another machine.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import BOUND, COST, LARGEST_TSPLIB, against_published, tsplib_cases
from benchmarks.common import DATA, OUT, Results, main, rounded, save_rows


def measure(quick: bool = False) -> Results:
    cases = tsplib_cases(largest=not quick)
    cases = cases.query("instance == 'rl1304' and p in (200, 500)") if quick else cases
    runs = pd.DataFrame(_solved(case) for case in cases.itertuples())
    rows = against_published(cases, runs).assign(**{"new best": runs["record"].to_numpy()})
    save_rows(LARGEST_TSPLIB, rows, quick)
    shown = rows[["p", "best_known", "proven", "upper_bound", COST, BOUND, "new best", "seconds"]]
    shown = shown.astype({"upper_bound": int}).rename(
        columns={"best_known": "best known", "upper_bound": "our cost"}
    )
    shown["published s (other machine)"] = rows["lp_seconds"].astype(int)
    return Results({"cases": rounded(shown)}, {})


def _solved(case: Any) -> dict[str, Any]:
    """Through a sweep, as `verify` reads a store."""
    source, grid = DATA / "tsplib" / f"{case.instance}.tsp", {"p": case.p, "rounding": "floor"}
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "store")
        run = pmsweep.sweep(source, grid, out=store, workers=1, progress=False).iloc[0].to_dict()
        if run["status"] != "ok":
            raise RuntimeError(f"p = {case.p}: {run['error']}")
        if run["upper_bound"] >= case.best_known:
            return run | {"record": ""}
        record = OUT / "records" / f"{case.instance}-p{case.p}-{run['upper_bound']:.0f}"
        shutil.rmtree(record, ignore_errors=True)
        shutil.copytree(store, record)
    verification = pmsweep.verify(record)
    if not verification.ok or case.proven == "yes":
        raise AssertionError(f"{record} is below the published cost, wrongly:\n{verification}")
    return run | {"record": "verified"}


def describe(results: Results) -> str:
    rows = results.tables["cases"]
    return f"""## Tens of thousands of medians

    On {LARGEST_TSPLIB} with p from {rows["p"].min():,} to {rows["p"].max():,}, and rounding and
    references as for TSPLIB above, {(rows["our cost"] == rows["best known"]).sum()} of {len(rows)}
    costs equal the best known and {(rows["new best"] == "verified").sum()} are below it, by up to
    {max(0, -rows[COST].min()):.2f}%. `pmsweep verify` checks those, and their stores are left in
    `out/benchmarks/records`. The bound is at most {rows[BOUND].max():.3f}% below the LP bound. A
    run takes {rows["seconds"].min():.0f} to {rows["seconds"].max():.0f} s."""


if __name__ == "__main__":
    main(measure)
