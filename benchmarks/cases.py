"""The instances that several benchmarks use, with their published figures."""

from pathlib import Path

import pandas as pd

from benchmarks.common import DATA, reference

PENALTY_WEIGHTS = {"p^2": 1.0, "5*p^2": 5.0}
GENERATORS = {1: "birch1", 2: "birch3"}
LARGEST_TSPLIB = "pla85900"
COST, BOUND = "cost above best, %", "bound below LP, %"


def paper_cases(quick: bool) -> pd.DataFrame:
    """The paper's 48 rows with a `source` each; `baseline` marks those that the baseline runs."""
    cases = reference("paper-tables")
    place = cases.groupby(["penalty", "set"]).cumcount()
    cases["baseline"] = (cases["set"] == 1) & ((place % 2 == 0) == (cases["penalty"] == "p^2"))
    cases["n"] //= 40 if quick else 1
    cases["source"] = [
        f"{GENERATORS[kind]}:n={n},clusters={p0},seed=0"
        for kind, n, p0 in zip(cases["set"], cases["n"], cases["p0"], strict=True)
    ]
    return cases[place == 0] if quick else cases


def tsplib_cases(largest: bool) -> pd.DataFrame:
    """The rows of pla85900, or all the others."""
    cases = reference("tsplib")
    return cases[(cases["instance"] == LARGEST_TSPLIB) == largest]


def ufllib_file(name: str) -> Path:
    (path,) = (
        each
        for each in DATA.glob(f"ufllib/**/{name}*")
        if each.name.removesuffix(".gz").removesuffix(".txt") == name
    )
    return path


def small_ufllib() -> pd.DataFrame:
    return reference("ufllib").query("family != 'KoerkelGhosh'")


def against_published(cases: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """TSPLIB cases with the figures of their runs, which are in the same order."""
    figures = runs[["upper_bound", "lower_bound", "gap", "seconds"]].set_axis(cases.index)
    rows = cases.join(figures)
    false = rows[rows["lower_bound"] > rows["best_known"]]
    if len(false):
        raise AssertionError(f"a lower bound is above a published solution:\n{false}")
    rows[COST] = 100 * (rows["upper_bound"] / rows["best_known"] - 1)
    rows[BOUND] = (100 * (1 - rows["lower_bound"] / rows["lp_bound"])).clip(lower=0)
    return rows
