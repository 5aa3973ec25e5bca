"""The paper's 96 runs, from examples/paper.toml, beside its published tables."""

import shutil
import tempfile
import tomllib

import pandas as pd

import pmsweep
from benchmarks.cases import paper_cases
from benchmarks.common import OUT, ROOT, Table, main, table, targets
from pmsweep import analysis

SPEC, STORE = ROOT / "examples" / "paper.toml", OUT / "paper"
POINTS = 0.75
NOTES = {
    1: "Regenerated instances of the paper's own design.",
    2: "Instances of the same kind only: these rows cannot be compared one by one.",
}


def measure(quick: bool = False) -> list[Table]:
    cases = paper_cases(quick)
    runs = _runs(cases, quick)
    if len(runs) != 2 * len(cases) or (runs["status"] != "ok").any():
        raise RuntimeError(f"{SPEC} must give two finished runs a case; see {STORE}")
    ours = analysis.paper_table(runs).set_index(["instance", "penalty"])
    ours = ours.loc[list(zip(cases["source"], cases["penalty"], strict=True))].set_axis(cases.index)
    rows = cases[["penalty", "n", "p0"]].copy()
    for name in ("L1", "L2"):
        pairs = zip(ours[f"iterations_{name}"], cases[f"iterations_{name}"], strict=True)
        rows[f"{name}: iterations"] = [f"{own:.0f} ({published})" for own, published in pairs]
        pairs = zip(ours[f"err_percent_{name}"], cases[f"err_percent_{name}"], strict=True)
        rows[f"{name}: Err, %"] = [f"{own:.3f} ({published:.3f})" for own, published in pairs]
        rows[f"{name}: our gap, %"] = ours[f"gap_percent_{name}"].round(3)
    apart = (ours["err_percent_L2"] - cases["err_percent_L2"])[cases["set"] == 1].abs()
    worst = cases.loc[apart.idxmax()]
    return [
        targets(
            (
                "Set 1: L2's Err against the paper's",
                f"within {POINTS} points in every row",
                f"largest difference {apart.max():.3f},"
                f" at n = {worst['n']:,}, p0 = {worst['p0']}, {worst['penalty']}",
                (apart <= POINTS).all(),
            )
        ),
        *(
            table(f"Set {kind}", f"{note} The paper's figures are in brackets.", rows[chosen])
            for kind, note in NOTES.items()
            if (chosen := cases["set"] == kind).any()
        ),
    ]


def _runs(cases: pd.DataFrame, quick: bool) -> pd.DataFrame:
    if quick:
        sources, grid = list(cases["source"].unique()), tomllib.loads(SPEC.read_text())["grid"]
        with tempfile.TemporaryDirectory() as out:
            return pmsweep.sweep(sources, grid, out=out, workers=1, progress=False)
    shutil.rmtree(STORE, ignore_errors=True)  # stored rows may be those of an earlier solver
    return pmsweep.sweep(SPEC, out=STORE, workers=2)


if __name__ == "__main__":
    main(measure)
