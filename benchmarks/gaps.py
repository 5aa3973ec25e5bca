"""The default method on the paper's 48 cases: its gaps, and its time to the baseline's bound."""

import math
from statistics import geometric_mean
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import paper_cases
from benchmarks.common import Results, main, rounded, save_rows, warm_up
from benchmarks.peers import dense_run
from benchmarks.processes import kept

WITHIN = 1e-4


def measure(quick: bool = False) -> Results:
    warm_up()
    solved, raced = [], []
    for case in paper_cases(quick).itertuples():
        result = pmsweep.solve(pmsweep.load(case.source), case.penalty, threads=1)
        solved.append(
            {"set": case.set, "penalty": case.penalty, "source": case.source}
            | {"percent": 100 * result.gap}
            | result.figures()
        )
        if case.baseline:
            raced.append(_race(case, result, quick))
    runs, races = pd.DataFrame(solved), pd.DataFrame(raced)
    save_rows("gaps", runs, quick)
    groups = runs.groupby(["set", "penalty"], as_index=False).agg(
        **{
            "cases": ("percent", "size"),
            "above 0.1%": ("percent", lambda gaps: int((gaps > 0.1).sum())),
            "median gap, %": ("percent", "median"),
            "worst gap, %": ("percent", "max"),
            "median s": ("seconds", "median"),
            "longest s": ("seconds", "max"),
        }
    )
    figures = {"median_gap": runs["percent"].median()}
    figures["whole_run"] = _mean(races["ratio, whole run"])
    figures["to_the_level"] = _mean(races["ratio, to the level"])
    return Results({"proven": rounded(groups), "baseline": rounded(races)}, figures)


def _race(case: Any, result: pmsweep.Result, quick: bool) -> dict[str, Any]:
    trace = kept(dense_run, case.source, case.penalty, quick=quick)["trace"]
    whole, final = trace[-1]
    level = final * (1 - WITHIN)
    theirs = next(seconds for seconds, bound in trace if bound >= level)
    ours = next((point.seconds for point in result.trace if point.lower_bound >= level), math.nan)
    return {
        "n": case.n,
        "p0": case.p0,
        "penalty": case.penalty,
        "s to the level": ours,
        "baseline: iterations": len(trace),
        "s, whole run": whole,
        "s, to the level": theirs,
        "ratio, whole run": whole / ours,
        "ratio, to the level": theirs / ours,
    }


def _mean(ratios: pd.Series) -> float:
    return geometric_mean(ratios.dropna()) if ratios.notna().any() else math.nan


def describe(results: Results) -> str:
    gaps, races, figures = results.tables["proven"], results.tables["baseline"], results.figures
    ratios = races["ratio, to the level"]
    missed = f" It never did in {ratios.isna().sum()} cases." if ratios.isna().any() else ""
    return f"""## The paper's cases by the default method

    On the {gaps["cases"].sum()} [regenerated cases](paper.md), the median proven gap is
    {figures["median_gap"]:.4f}%. In {gaps["above 0.1%"].sum()} cases the gap is above 0.1%, and the
    worst is {gaps["worst gap, %"].max():.2f}%. The longest run takes
    {gaps["longest s"].max():.1f} s.

    The *dense baseline*, `benchmarks/dense.py`, is our own vectorised numba version of the paper's
    method over a float32 matrix. On {len(races)} cases of the paper's set 1, both are timed until
    their bound comes within 0.01% of the baseline's final bound. pmsweep gets there
    {figures["to_the_level"]:.0f} times sooner than the baseline does, and
    {figures["whole_run"]:.0f} times sooner than the baseline ends.{missed} The smallest of the
    first ratios is {ratios.min():.0f}. pmsweep's time includes building its index and finding a
    first solution. The baseline's time includes building its matrix, but not finding the upper
    bound that steers its steps."""


if __name__ == "__main__":
    main(measure)
