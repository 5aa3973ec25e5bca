"""TSPLIB instances against the best known costs, the LP bounds and FasterPAM.

The published seconds are those of an exact method, with CPLEX on another machine. FasterPAM's
matrix is laid out by columns, as it reads those fastest. A case is won against it with less time
and a lower cost, or the same cost where that is the optimum.
"""

import pandas as pd

import pmsweep
from benchmarks.cases import BOUND, COST, against_published, tsplib_cases
from benchmarks.common import DATA, Results, main, rounded, save_rows, warm_up
from benchmarks.peers import PAM_INSTANCES, STARTS, fasterpam
from benchmarks.processes import kept


def measure(quick: bool = False) -> Results:
    warm_up()
    cases = tsplib_cases(largest=False)
    cases = cases.query("instance == 'rl1304' and p in (50, 400)") if quick else cases
    solved = [_solved(case.instance, case.p) for case in cases.itertuples()]
    rows = against_published(cases, pd.DataFrame(solved))
    summary = rows.groupby("instance", sort=False, as_index=False).agg(
        **{
            "cases": ("p", "size"),
            "cost above best, mean %": (COST, "mean"),
            "worst cost, %": (COST, "max"),
            "bound below LP, mean %": (BOUND, "mean"),
            "worst bound, %": (BOUND, "max"),
            "median s": ("seconds", "median"),
            "longest s": ("seconds", "max"),
            "published median s (other machine)": ("total_seconds", "median"),
        }
    )
    save_rows("tsplib", rows, quick)
    pam = _against_pam(rows if quick else rows[rows.instance.isin(PAM_INSTANCES)], quick)
    figures = {"mean_cost": rows[COST].mean(), "mean_bound": rows[BOUND].mean()}
    return Results({"quality": rounded(summary)} | pam.tables, figures | pam.figures)


def _solved(name: str, p: int) -> dict[str, float]:
    instance = pmsweep.load(DATA / "tsplib" / f"{name}.tsp", rounding="floor")
    return pmsweep.solve(instance, p=p, threads=1).figures()


def _against_pam(rows: pd.DataFrame, quick: bool) -> Results:
    peer = pd.DataFrame(
        [kept(fasterpam, case.instance, case.p, quick=quick) for case in rows.itertuples()],
        index=rows.index,
    )
    cheaper = (rows["upper_bound"] < peer["cost"]) | (rows["upper_bound"] <= rows["best_known"])
    rows = rows[["instance", "p", COST, "seconds"]].assign(
        **{
            "FasterPAM, %": 100 * (peer["cost"] / rows["best_known"] - 1),
            "FasterPAM, s": peer["seconds"],
            "times faster": peer["seconds"] / rows["seconds"],
            "won": cheaper & (rows["seconds"] < peer["seconds"]),
        }
    )
    save_rows("fasterpam", rows, quick)
    summary = rows.groupby("instance", sort=False, as_index=False).agg(
        **{
            "cases": ("p", "size"),
            "won": ("won", "sum"),
            "cost above best, mean %": (COST, "mean"),
            "FasterPAM, mean %": ("FasterPAM, %", "mean"),
            "times faster, median": ("times faster", "median"),
            "least": ("times faster", "min"),
        }
    )
    lost = rows[~rows["won"]].drop(columns="won")
    return Results(
        {"fasterpam": rounded(summary), "lost": rounded(lost)},
        {"cheaper": cheaper.sum(), "faster": (rows["times faster"] > 1).sum()},
    )


def describe(results: Results) -> str:
    quality, pam, figures = results.tables["quality"], results.tables["fasterpam"], results.figures
    costs = " and ".join(f"{percent:.2f}%" for percent in pam["FasterPAM, mean %"])
    times = " and ".join(f"{ratio:.1f}" for ratio in pam["times faster, median"])
    return f"""## TSPLIB and FasterPAM

    These are {quality["cases"].sum()} cases of the TSPLIB files {", ".join(quality["instance"])},
    with distances rounded down. The best known costs and the bounds of the linear relaxation (LP)
    are from Duran-Mateluna, Ales and Elloumi (EJOR 308, 2023). On average, pmsweep's cost is
    {figures["mean_cost"]:.4f}% above the best known, and at worst
    {quality["worst cost, %"].max():.4f}%. Its bound is on average {figures["mean_bound"]:.4f}%
    below the LP bound, and at worst {quality["worst bound, %"].max():.4f}%. A bound above the LP
    bound counts as 0% below it.

    FasterPAM (`kmedoids.fasterpam`) is a heuristic that gives no bound. It gets the best of
    {STARTS} random starts, and its time includes building its float32 matrix. Of
    {pam["cases"].sum()} cases, pmsweep is faster in {figures["faster"]}, and its solution is
    cheaper or optimal in {figures["cheaper"]}. On {" and ".join(pam["instance"])}, FasterPAM's cost
    is on average {costs} above the best known, and it takes a median of {times} times as long."""


if __name__ == "__main__":
    main(measure)
