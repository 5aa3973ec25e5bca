"""Tuning against a grid of 500 settings of the paper's constants, on instances of its set 1.

A score is the mean gap from a run's bound to the best cost known for its instance.
"""

import tempfile
from statistics import median

import pandas as pd

import pmsweep
from benchmarks.common import Results, inline, main, rounded
from pmsweep.tuning.launch import Tuning

INSTANCES = [f"birch1:n={n},clusters={k}" for n, k in ((2500, 25), (3600, 36), (4900, 49))]
KEPT_ASIDE = ["birch1:n=10000,clusters=25", "birch1:n=9600,clusters=64"]
FIXED = {"penalty": "5*p^2", "method": "paper"}
ITERATIONS, SEEDS, SHARE = 100, 5, 0.2
SPACE = {
    "beta": {"from": 0.05, "to": 4, "count": 5, "scale": "log"},
    "beta_decay": {"from": 0.3, "to": 0.9, "count": 5},
    "patience": {"from": 2, "to": 40, "count": 5, "scale": "log"},
    "target_factor": {"from": 1.0, "to": 1.15, "count": 4},
}


def measure(quick: bool = False) -> Results:
    instances = ["birch1:n=200,clusters=4", "birch1:n=300,clusters=9"] if quick else INSTANCES
    space = {name: SPACE[name] for name in list(SPACE)[: 2 if quick else None]}
    grid = FIXED | space | {"max_iterations": ITERATIONS}
    best = {x: pmsweep.solve(pmsweep.load(x), FIXED["penalty"]) for x in instances + KEPT_ASIDE}
    costs = {pmsweep.load(name).name: result.upper_bound for name, result in best.items()}

    def scored(runs: pd.DataFrame) -> pd.DataFrame:
        gaps = 100 * (1 - runs["lower_bound"] / runs["instance"].map(costs))
        return runs.assign(score=gaps).groupby([*space])["score"].agg(["mean", "size"])

    with tempfile.TemporaryDirectory() as out:
        runs = pmsweep.sweep(instances, grid, out=f"{out}/grid", progress=False)
        target, budget = scored(runs)["mean"].min(), SHARE * runs["iterations"].sum()
        searches = []
        for seed in range(2 if quick else SEEDS):
            folder, trials = f"{out}/{seed}", 12 if quick else 200
            found = pmsweep.tune(
                instances, grid, out=folder, trials=trials, seed=seed, holdout=0, progress=False
            )
            scores = scored(pmsweep.analysis.load(folder))["mean"]
            searches.append({"seed": seed} | _within(found, scores, target, budget))
    rows = pd.DataFrame(searches)
    winner = {
        name: rows.sort_values("score, %")[name].iloc[len(rows) // 2].item() for name in space
    }
    first, second = (float(f"{x:.3g}") for x in scored(runs)["mean"].nsmallest(2))
    figures = {"settings": len(scored(runs)), "grid": first, "next": second, "winner": winner}
    aside = _against_the_paper(instances if quick else KEPT_ASIDE, winner, costs)
    return Results({"searches": rounded(rows), "kept-aside": rounded(aside)}, figures)


def _within(found: Tuning, scores: pd.Series, target: float, budget: float) -> dict:
    """The best complete trial within the budget, and when one first reached the grid's score."""
    trials, names = found.trials, list(scores.index.names)
    spent = trials["iterations"].cumsum() + found.iterations - trials["iterations"].sum()
    spent = spent.groupby(trials["trial"] // 4).transform("max")  # a wave ends together
    trials = trials.assign(
        spent=spent, score=scores[pd.MultiIndex.from_frame(trials[names])].values
    )
    complete = trials[trials["state"] == "complete"]
    best = complete[complete["spent"] <= max(budget, spent.min())].sort_values("score").iloc[0]
    first = complete["spent"][complete["score"] <= target].min()
    return {"score, %": best["score"], "share, %": 100 * SHARE * first / budget, **best[names]}


def _against_the_paper(names: list[str], winner: dict, costs: dict) -> pd.DataFrame:
    rows = []
    for label, constants in (("the paper's", {}), ("tuned", winner)):
        row: dict = {"constants": label}
        for column, limit in ((f"{ITERATIONS} iterations, %", ITERATIONS), ("to the end, %", None)):
            how = FIXED | constants | {"max_iterations": limit}
            runs = {x.name: pmsweep.solve(x, **how) for x in map(pmsweep.load, names)}
            gaps = [100 * (1 - run.lower_bound / costs[name]) for name, run in runs.items()]
            row[column] = sum(gaps) / len(gaps)
        rows.append(row | {"iterations then": median(run.iterations for run in runs.values())})
    return pd.DataFrame(rows)


def describe(results: Results) -> str:
    rows, figures = results.tables["searches"], results.figures
    winner = ", ".join(f"`{name} = {value:g}`" for name, value in figures["winner"].items())
    return f"""## Tuning

    A setting's *score* is the mean gap of the paper's method after {ITERATIONS} iterations. It is
    taken under the penalty `5*p^2`, on three instances of set 1 with 2,500 to 4,900 points. In a
    grid of {figures["settings"]} settings, the best scores {figures["grid"]}% and the second best
    {figures["next"]}%. `tune` searches the same ranges with a fifth of the grid's iterations. Over
    {len(rows)} seeds its median score is {rows["score, %"].median():.3g}%, and
    {(rows["share, %"] <= 100 * SHARE).sum()} of the seeds reach the grid's best.

    The median seed chooses {winner}. The table compares those constants with the paper's on two
    larger instances that the search never saw. It gives the gap after {ITERATIONS} iterations, the
    gap when the method stops by itself, and the iterations that it has taken by then.

{inline(results.tables["kept-aside"])}"""


if __name__ == "__main__":
    main(measure)
