"""The largest TSPLIB instance, with up to 80,000 medians."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import BOUND, COST, LARGEST_TSPLIB, against_published, tsplib_cases
from benchmarks.common import DATA, OUT, Table, main, save_rows, table, targets

METHOD = """Default settings on one thread, with distances rounded down. The best known costs, LP
bounds and published seconds are those of Duran-Mateluna, Ales and Elloumi (EJOR 308, 2023); their
seconds are for the LP bound alone, with CPLEX on another machine, and cannot be compared with ours.
A cost below the best known is checked by `pmsweep verify`, and its store is left under
`out/benchmarks/records`."""


def measure(quick: bool = False) -> list[Table]:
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
    cost, bound = rows[COST].max(), rows[BOUND].max()
    records = (rows["new best"] == "verified").sum()
    return [
        targets(
            (
                f"{LARGEST_TSPLIB}, {len(rows)} cases: cost above the best known",
                "at most 0.5%",
                f"worst {cost:.3f}%; {records} below it and verified",
                cost <= 0.5,
            ),
            (
                f"{LARGEST_TSPLIB}: bound below the LP bound",
                "at most 0.1%",
                f"worst {bound:.3f}%",
                bound <= 0.1,
            ),
        ),
        table(LARGEST_TSPLIB, METHOD, shown),
    ]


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


if __name__ == "__main__":
    main(measure)
