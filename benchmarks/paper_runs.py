"""The paper's 96 runs, from examples/paper.toml, beside its published tables."""

import shutil
import tempfile
import tomllib

import pandas as pd

import pmsweep
from benchmarks.cases import paper_cases
from benchmarks.common import OUT, ROOT, Results, main
from pmsweep import analysis

SPEC, STORE = ROOT / "examples" / "paper.toml", OUT / "paper"


def measure(quick: bool = False) -> Results:
    cases = paper_cases(quick)
    runs = _runs(cases, quick)
    if len(runs) != 2 * len(cases) or (runs["status"] != "ok").any():
        raise RuntimeError(f"{SPEC} must give two finished runs a case; see {STORE}")
    ours = analysis.paper_table(runs).set_index(["instance", "penalty"])
    ours = ours.loc[list(zip(cases["source"], cases["penalty"], strict=True))].set_axis(cases.index)
    rows = cases[["set", "penalty", "n", "p0"]].copy()
    for name in ("L1", "L2"):
        rows[f"{name}: iterations"] = ours[f"iterations_{name}"].astype(int)
        rows[f"{name}: paper's iterations"] = cases[f"iterations_{name}"]
        rows[f"{name}: Err, %"] = ours[f"err_percent_{name}"].round(3)
        rows[f"{name}: paper's Err, %"] = cases[f"err_percent_{name}"]
        rows[f"{name}: our gap, %"] = ours[f"gap_percent_{name}"].round(3)
    apart = (ours["err_percent_L2"] - cases["err_percent_L2"])[cases["set"] == 1].abs()
    worst = cases.loc[apart.idxmax(), ["n", "p0", "penalty"]].to_dict()
    return Results({"tables": rows}, {"apart": apart.max()} | worst)


def _runs(cases: pd.DataFrame, quick: bool) -> pd.DataFrame:
    if quick:
        sources, grid = list(cases["source"].unique()), tomllib.loads(SPEC.read_text())["grid"]
        with tempfile.TemporaryDirectory() as out:
            return pmsweep.sweep(sources, grid, out=out, workers=1, progress=False)
    shutil.rmtree(STORE, ignore_errors=True)  # stored rows may be those of an earlier solver
    return pmsweep.sweep(SPEC, out=STORE, workers=2)


def describe(results: Results) -> str:
    figures = results.figures
    return f"""## The paper's tables

    The paper measures a bound by its [Err](paper.md#what-can-be-compared), a percentage. In every
    row of set 1, our Err for the relaxation L2 is within {figures["apart"]:.3f} percentage points
    of the paper's. The largest difference is at {figures["n"]:,} points in {figures["p0"]}
    clusters, under the penalty `{figures["penalty"]}`."""


if __name__ == "__main__":
    main(measure)
