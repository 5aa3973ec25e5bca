"""Service rules on the census tracts, and spopt on a sample of them that it can do."""

import time
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics.pairwise import haversine_distances

import pmsweep
from benchmarks import census
from benchmarks.common import Figures, Results, inline, main, rounded
from benchmarks.peers import CAP_SECONDS
from benchmarks.processes import cap, kept

GAP, P, LIMIT_SECONDS = 0.01, 100, 120
RULES: list[dict[str, Any]] = [
    {"max_distance": 400},
    {"max_distance": 300},
    {"max_distance": 250},
    {"unserved_cost": 100},
    {"max_distance": 100, "unserved_cost": 1000},
    {"cover": 25},
    {"cover": 50},
    {"cover": 100},
]
# As few sites reach as far on the sample.
SAMPLE, SAMPLE_P = 400, 20
SAMPLE_RULES = {"max_distance": 500, "unserved_cost": 250, "cover": 200}


def spopt_ruled(name: str, value: float, count: int) -> Figures:
    """Its MCLP for a cover; else its p-median, with capped costs or a high one out of reach."""
    import pulp
    from spopt.locate import MCLP, PMedian

    instance = census.points("tracts", count)
    matrix = census.EARTH_KM * haversine_distances(np.radians(instance.points))
    weights = np.array(instance.weights)
    cap(CAP_SECONDS)
    started = time.process_time()
    if name == "cover":
        model = MCLP.from_cost_matrix(matrix, weights, value, SAMPLE_P)
    else:
        costs = np.where(matrix <= value, matrix, value if name == "unserved_cost" else 1e8)
        model = PMedian.from_cost_matrix(costs, weights, SAMPLE_P)
    model.solve(pulp.HiGHS(msg=False, threads=1, gapRel=1e-6), results=False)
    cost = model.problem.objective.value()
    cost = weights.sum() - cost if name == "cover" else cost
    return {"seconds": time.process_time() - started, "cost": float(cost)}


def measure(quick: bool = False) -> Results:
    tracts, count = census.points("tracts", 3000 if quick else None), 60 if quick else SAMPLE
    pmsweep.solve(census.points("tracts", 3000), p=P, max_distance=300, max_iterations=300)
    runs = []
    for rule in RULES[:: 5 if quick else 1]:
        result = pmsweep.solve(tracts, p=P, gap=GAP, time_limit=LIMIT_SECONDS, threads=1, **rule)
        words = ", ".join(f"{name} = {value}" for name, value in rule.items())
        runs.append({"rule, km": words, "gap, %": 100 * result.gap, "s": result.seconds})
    peers = []
    for name, value in SAMPLE_RULES.items():
        ours = pmsweep.solve(
            census.points("tracts", count), p=SAMPLE_P, exact=True, threads=1, **{name: value}
        )
        theirs = kept(spopt_ruled, name, value, count, quick=quick)
        if abs(theirs.get("cost", ours.upper_bound) / ours.upper_bound - 1) > 1e-5:
            raise AssertionError(f"{name}: spopt finds {theirs}, and we {ours.upper_bound}")
        peers.append(
            {
                "rule, km": f"{name} = {value}",
                "s": ours.seconds,
                "spopt, s": theirs.get("seconds", CAP_SECONDS),
            }
        )
    return Results(
        {"tracts": rounded(pd.DataFrame(runs)), "spopt": rounded(pd.DataFrame(peers))}, {}
    )


def describe(results: Results) -> str:
    return f"""## Service rules

    These runs open {P} sites among the 85,395 census tracts. Each stops at a gap of {GAP:.0%}, or
    after {LIMIT_SECONDS} s.

{inline(results.tables["tracts"])}

    The next table compares the time to prove the optimum with that of `spopt` with HiGHS, on
    {SAMPLE} of the tracts with p = {SAMPLE_P}. For `cover`, `spopt` uses its covering model. For
    the other rules it uses its p-median model, with the rule written into the costs.

{inline(results.tables["spopt"])}"""


if __name__ == "__main__":
    main(measure)
