"""The default method on the paper's 48 cases: its gaps, and its time to the baseline's bound."""

import math
from statistics import geometric_mean
from typing import Any

import pandas as pd

import pmsweep
from benchmarks.cases import paper_cases
from benchmarks.common import Table, main, save_rows, table, targets, warm_up
from benchmarks.peers import dense_run
from benchmarks.processes import kept

WITHIN = 1e-4

GAPS = """Default settings on one thread, on [regenerated instances](paper.md). The gap is proven:
it lies between our own solution and our own bound."""

RACE = """The 12 instances of set 1, the two penalties alternating; one thread each. The level is
0.01% below the final bound of the dense baseline, `benchmarks/dense.py`. Our time is that of the
first certified bound at the level in the trace of a default run, with the index and the first
solution included. The baseline's times include its matrix, but not the upper bound that steers it,
which it is given. Its whole run goes on well past the level, so its own time to the level is the
stricter comparison."""


def measure(quick: bool = False) -> list[Table]:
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
    worst, median = runs["percent"].max(), runs["percent"].median()
    return [
        targets(
            (
                f"The paper's {len(runs)} cases: proven gap",
                "each at most 0.1%, median at most 0.01%",
                f"worst {worst:.4f}%, median {median:.4f}%",
                worst <= 0.1 and median <= 0.01,
            ),
            _speed(races["ratio, whole run"], "whole run"),
            _speed(races["ratio, to the level"], "own time to that level"),
        ),
        table("Proven gaps on the paper's cases", GAPS, groups),
        table("Time to the dense baseline's bound", RACE, races),
    ]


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


def _speed(ratios: pd.Series, against: str) -> tuple[str, str, str, bool]:
    reached, missed = ratios.dropna(), int(ratios.isna().sum())
    mean = geometric_mean(reached) if len(reached) else math.nan
    return (
        f"Set 1: time to within 0.01% of the dense baseline's bound, against its {against}",
        "50 times faster (geometric mean), toward 200",
        f"{mean:.0f} times; least {reached.min():.0f}"
        + (f"; level not reached in {missed} of {len(ratios)}" if missed else ""),
        mean >= 50 and not missed,
    )


if __name__ == "__main__":
    main(measure)
