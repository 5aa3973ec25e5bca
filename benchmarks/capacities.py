"""Capacities: the public sets by default and to the optimum, spopt on SJC, and the census tracts.

Every default run on the public sets is stored and verified.
"""

import tempfile
import time
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import pmsweep
from benchmarks import census
from benchmarks.common import DATA, Figures, Results, inline, main, reference, rounded
from benchmarks.processes import cap, in_child, kept
from pmsweep import store
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.warm_up import warm_up

FOLDER = DATA / "capacitated"
EXACT, LARGE = ("cpmp", "warehouse", "holmberg"), ("p3038", "fnl4461")
LIMIT_SECONDS, PEER_SECONDS, PEER_GAP = 120, 300, 0.005
TRACTS_P, TRACTS_ROOM, TRACTS_GAP = 500, 1.1, 0.01
UNEVEN_N, UNEVEN_K, UNEVEN_SIZES = 700, 30, (26, 35, 47)


def cases() -> pd.DataFrame:
    medians, others = reference("capacitated-p-median"), reference("capacitated-location")
    medians["file"] = [
        next((FOLDER / "p-median").glob(f"{name}.txt*")) for name in medians["instance"]
    ]
    medians["family"] = medians["instance"].str.extract(r"^(cpmp|SJC|[^_]+)")
    medians["rounding"] = np.where(medians["distance"] == "floor_euclid", "floor", "none")
    others["family"], others["rounding"] = others["file"].str.split("/").str[0], "none"
    return pd.concat([medians.assign(assignment="single"), others], ignore_index=True)


def loaded(case: Any) -> pmsweep.Instance:
    capacity = "given" if pd.isna(case.capacity) else case.capacity
    return pmsweep.load(FOLDER / case.file, capacity=capacity, rounding=case.rounding)


def spopt_capacitated(name: str) -> Figures:
    """Its weights are both the loads and the costs' factors, so the costs are divided by them."""
    import pulp
    from spopt.locate import PMedian

    instance = pmsweep.load(FOLDER / "p-median" / f"{name}.txt", capacity="given")
    loads = np.maximum(instance.client_loads, 1e-6)
    costs = cdist(instance.points, instance.points) / loads[:, None]
    cap(PEER_SECONDS)
    started = time.process_time()
    model = PMedian.from_cost_matrix(
        costs, loads, instance.default_p, facility_capacities=np.array(instance.capacities)
    )
    model.solve(pulp.HiGHS(msg=False, threads=1, gapRel=PEER_GAP), results=False)
    return {"seconds": time.process_time() - started, "cost": model.problem.objective.value()}


def tracts(assignment: str, count: int | None, p: int, seconds: float) -> Figures:
    plain = census.points("tracts", count)
    room = TRACTS_ROOM * plain.weights.sum() / p
    instance = pmsweep.Instance.from_points(
        plain.points, plain.weights, metric="haversine", capacities=room
    )
    warm_up(instance, Settings())
    result = pmsweep.solve(
        instance, p=p, assignment=assignment, gap=TRACTS_GAP, time_limit=seconds, threads=1
    )
    return {"assignment": assignment, "gap, %": 100 * result.gap, "s": result.seconds}


def uneven(size: int, quick: bool) -> Figures:
    instance = pmsweep.load(f"birch3:n={UNEVEN_N},clusters={UNEVEN_K}", capacity=size)
    result = pmsweep.solve(instance, p=UNEVEN_K, time_limit=2 if quick else None, threads=1)
    return {"capacity": size, "gap, %": 100 * result.gap, "s": result.seconds}


def measure(quick: bool = False) -> Results:
    chosen = cases()
    chosen = chosen[chosen["instance"].isin(["cpmp01", "SJC1", "cap41"])] if quick else chosen
    rows = pd.DataFrame(_row(case, quick) for case in chosen.itertuples())
    size = (3000, 20, 5) if quick else (None, TRACTS_P, 2 * LIMIT_SECONDS)
    large = pd.DataFrame(in_child(tracts, way, *size) for way in ("split", "single"))
    large["MB"] = large.pop("peak_mb")
    clusters = pd.DataFrame(uneven(size, quick) for size in UNEVEN_SIZES)
    tables = {"cases": rows, "tracts": large, "uneven": clusters}
    return Results({name: rounded(table) for name, table in tables.items()}, {})


def _row(case: Any, quick: bool) -> dict[str, Any]:
    instance, how = loaded(case), {"assignment": case.assignment, "threads": 1}
    limited = how | {"time_limit": LIMIT_SECONDS if case.family in LARGE else None}
    warm_up(instance, Settings())
    default = pmsweep.solve(instance, **limited)
    with tempfile.TemporaryDirectory() as out:
        store.save(out, instance, Settings(**limited), default)
        if not (found := pmsweep.verify(out)).ok:
            raise AssertionError(f"{case.instance}: {found}")
    if default.lower_bound > case.best_known + 0.03:
        raise AssertionError(f"{case.instance}: {default.lower_bound} is above a known cost")
    row = {"instance": case.instance, "family": case.family}
    row |= {"above best, %": round(100 * (default.upper_bound / case.best_known - 1), 3)}
    row |= {"gap, %": 100 * default.gap, "s": default.seconds}
    if case.family in EXACT:
        exact = pmsweep.solve(instance, exact=True, time_limit=5 * LIMIT_SECONDS, **how)
        if exact.optimal and abs(exact.upper_bound - case.best_known) > 0.03:
            raise AssertionError(f"{case.instance}: {exact.upper_bound} is not the optimum")
        row |= {"proved": exact.optimal, "exact, s": exact.seconds}
    if case.family == "SJC":
        row["to 0.5%, s"] = pmsweep.solve(instance, gap=PEER_GAP, **how).seconds
        peer = kept(spopt_capacitated, case.instance, quick=quick)
        if abs(peer.get("cost", case.best_known) / case.best_known - 1) > 1.01 * PEER_GAP:
            raise AssertionError(f"{case.instance}: spopt finds {peer}")
        row["spopt, s"] = peer.get("seconds", PEER_SECONDS)
    return row


def describe(results: Results) -> str:
    rows = results.tables["cases"]
    summary = rows.groupby("family", sort=False, as_index=False).agg(
        **{
            "cases": ("s", "size"),
            "above best, mean %": ("above best, %", "mean"),
            "worst %": ("above best, %", "max"),
            "widest gap, %": ("gap, %", "max"),
            "longest s": ("s", "max"),
        }
    )
    exact, peers = rows.dropna(subset="exact, s"), rows.dropna(subset="spopt, s")
    slowest = exact.loc[exact["exact, s"].idxmax()]
    ratios = peers["spopt, s"] / peers["to 0.5%, s"]
    sooner = float(f"{geometric_mean(ratios):.2g}")
    capped = (peers["spopt, s"] >= PEER_SECONDS).sum()
    return f"""## Capacities

    The table compares default runs on public families of instances with their optimal or best known
    costs. `verify` checks each run. Runs on the families p3038 and fnl4461 are limited to
    {LIMIT_SECONDS} s. In {(rows["above best, %"] < -0.01).sum()} cases, pmsweep's cost is more than
    0.01% below the listed one.

{inline(rounded(summary))}

    With `exact = true`, pmsweep proves the optimum in {exact["proved"].astype(bool).sum()} of the
    {len(exact)} cases of cpmp, warehouse and holmberg. The median time is
    {exact["exact, s"].median():.2g} s, and the slowest case, {slowest["instance"]}, takes
    {slowest["exact, s"]:.3g} s.

    On the {len(peers)} SJC instances, pmsweep reaches a proven gap of {PEER_GAP:.1%} about
    {sooner:,.0f} times sooner than `spopt` with HiGHS. The smallest ratio is {ratios.min():.0f}. On
    {capped} of them, `spopt` was stopped after {PEER_SECONDS} s.

    The next runs open {TRACTS_P} sites among the census tracts. A tract's load is its population,
    and each capacity is {TRACTS_ROOM} times the mean load of a site. A run stops at a gap of
    {TRACTS_GAP:.0%}, or after {2 * LIMIT_SECONDS} s.

{inline(results.tables["tracts"])}

    The last table has default runs on `birch3:n={UNEVEN_N},clusters={UNEVEN_K}`, whose clusters are
    of uneven size. With p = {UNEVEN_K}, the mean load of a site is {UNEVEN_N / UNEVEN_K:.1f}.

{inline(results.tables["uneven"])}"""


if __name__ == "__main__":
    main(measure)
