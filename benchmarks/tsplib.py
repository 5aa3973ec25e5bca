"""TSPLIB instances against the best known costs, the LP bounds and FasterPAM."""

import pandas as pd

import pmsweep
from benchmarks.cases import BOUND, COST, against_published, tsplib_cases
from benchmarks.common import DATA, Table, Target, main, save_rows, table, targets, warm_up
from benchmarks.peers import PAM_INSTANCES, STARTS, fasterpam
from benchmarks.processes import kept

QUALITY = """Default settings on one thread, with distances rounded down. The best known costs and
LP bounds are those of Duran-Mateluna, Ales and Elloumi (EJOR 308, 2023). A bound above the LP bound
counts as 0 below it. The published seconds are for their exact method, with CPLEX on another
machine, and cannot be compared with ours."""

PAM = f"""The same runs against the best of {STARTS} random starts of `kmedoids.fasterpam`, on one
thread. Its time is that of the starts and of its float32 matrix, which is laid out by columns, as
it reads those fastest; it gives no bound. A case is won with less time and a lower cost, or the
same cost where that is the optimum."""


def measure(quick: bool = False) -> list[Table]:
    warm_up()
    cases = tsplib_cases(largest=False)
    cases = cases.query("instance == 'rl1304' and p in (50, 400)") if quick else cases
    figures = [_solved(case.instance, case.p) for case in cases.itertuples()]
    rows = against_published(cases, pd.DataFrame(figures))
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
    won, compared = _against_pam(rows if quick else rows[rows.instance.isin(PAM_INSTANCES)], quick)
    return [
        targets(
            _within(rows[COST], "cost above the best known", 0.05, 0.25),
            _within(rows[BOUND], "bound below the LP bound", 0.02, 0.1),
            won,
        ),
        table("TSPLIB", QUALITY, summary),
        *compared,
    ]


def _solved(name: str, p: int) -> dict[str, float]:
    instance = pmsweep.load(DATA / "tsplib" / f"{name}.tsp", rounding="floor")
    return pmsweep.solve(instance, p=p, threads=1).figures()


def _within(percents: pd.Series, what: str, mean: float, worst: float) -> Target:
    return (
        f"TSPLIB, {len(percents)} cases: {what}",
        f"mean at most {mean}%, worst at most {worst}%",
        f"mean {percents.mean():.4f}%, worst {percents.max():.4f}%",
        percents.mean() <= mean and percents.max() <= worst,
    )


def _against_pam(rows: pd.DataFrame, quick: bool) -> tuple[Target, list[Table]]:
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
    tables = [table("Against FasterPAM", PAM, summary)]
    if len(lost := rows[~rows["won"]].drop(columns="won")):
        tables.append(table("Cases not won against FasterPAM", "", lost))
    target = (
        f"TSPLIB, n above 3,000: against the best of {STARTS} FasterPAM starts",
        "lower cost in less time",
        f"won {rows['won'].sum()} of {len(rows)}: on cost {cheaper.sum()},"
        f" on time {(rows['times faster'] > 1).sum()}",
        rows["won"].all(),
    )
    return target, tables


if __name__ == "__main__":
    main(measure)
