"""Other solvers on the same instances. `python -m benchmarks.peers` measures what is not kept.

A peer's time is the CPU time of its process, so other load on the machine is not held against it.
"""

import time

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import pmsweep
from benchmarks.cases import PENALTY_WEIGHTS, paper_cases, small_ufllib, tsplib_cases, ufllib_file
from benchmarks.common import DATA, Figures
from benchmarks.processes import cap, kept

CAP_SECONDS = 120
LONG_CAP_SECONDS = 1800
PMED_SAMPLE = [f"pmed{number}" for number in range(4, 41, 4)]
STARTS = 10
PAM_INSTANCES = ("pcb3038", "usa13509")


def spopt_highs(name: str) -> Figures:
    import pulp
    from spopt.locate import PMedian

    instance = pmsweep.load(DATA / "orlib" / f"{name}.txt")
    matrix = np.array(instance.matrix, float)
    cap(CAP_SECONDS)
    started = time.process_time()
    model = PMedian.from_cost_matrix(matrix, np.ones(len(matrix)), instance.default_p)
    model.solve(pulp.HiGHS(msg=False, threads=1), results=False)
    return {"seconds": time.process_time() - started, "cost": model.problem.objective.value()}


def pbp(name: str) -> Figures:
    import pbp_pmedian

    instance = pmsweep.load(DATA / "orlib" / f"{name}.txt")
    matrix = np.array(instance.matrix.T, float, order="C")
    cap(CAP_SECONDS)
    started = time.process_time()
    cost, *_ = pbp_pmedian.solve(matrix, instance.default_p)
    return {"seconds": time.process_time() - started, "cost": float(cost)}


def highs_location(name: str) -> Figures:
    """The strong formulation, without the pairs that cost more than opening a nearer site."""
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    instance = pmsweep.load(ufllib_file(name))
    costs, opening = instance.matrix, instance.opening_costs
    cap(CAP_SECONDS)
    started = time.process_time()
    client, site = np.nonzero(costs <= (costs + opening).min(axis=1, keepdims=True))
    pairs, ones = np.arange(len(site)), np.ones(len(site))
    width = len(pairs) + len(opening)
    served = sparse.coo_array((ones, (client, pairs)), (len(costs), width))
    opened = sparse.coo_array((-ones, (pairs, site)), (len(pairs), len(opening)))
    linked = sparse.hstack([sparse.eye_array(len(pairs)), opened])
    found = milp(
        np.append(costs[client, site], opening),
        constraints=[LinearConstraint(served, 1, 1), LinearConstraint(linked, ub=0)],
        integrality=np.arange(width) >= len(pairs),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return {"seconds": time.process_time() - started, "cost": found.fun}


def fasterpam(name: str, p: int) -> Figures:
    """The best of `STARTS` random starts, over a float32 matrix of rounded-down distances."""
    import kmedoids

    points = pmsweep.load(DATA / "tsplib" / f"{name}.tsp").points
    cap(LONG_CAP_SECONDS)
    started = time.process_time()
    matrix = np.empty((len(points), len(points)), np.float32)  # exact: all are below 2^24
    for at in range(0, len(points), 32):
        np.floor(cdist(points[at : at + 32], points), out=matrix[at : at + 32])
    columns = matrix.T  # the same numbers, in the order in which FasterPAM reads them fastest
    found = [kmedoids.fasterpam(columns, p, random_state=seed, n_cpu=1) for seed in range(STARTS)]
    seconds = time.process_time() - started
    costs = [matrix[each.medoids].min(axis=0).sum(dtype=np.float64) for each in found]
    return {"seconds": seconds, "cost": float(min(costs))}


def dense_run(source: str, penalty: str) -> Figures:
    """The dense baseline to its end. Its BUB is pmsweep's, and comes free of charge."""
    from benchmarks import dense

    instance = pmsweep.load(source)
    first = pmsweep.solve(instance, penalty, method="paper", max_iterations=1, threads=1)
    cap(LONG_CAP_SECONDS)
    trace = dense.trace(instance.points, PENALTY_WEIGHTS[penalty], first.steering_bound)
    return {"upper_bound": first.steering_bound, "trace": list(trace)}


PMED_PEERS = {"spopt": spopt_highs, "pbp-pmedian": pbp}


def pam_cases() -> pd.DataFrame:
    cases = tsplib_cases(largest=False)
    return cases[cases["instance"].isin(PAM_INSTANCES)]


def measure_all() -> None:
    for name in small_ufllib()["instance"]:
        kept(highs_location, name)
    for name in PMED_SAMPLE:
        for peer in PMED_PEERS.values():
            kept(peer, name)
    for case in paper_cases(quick=False).query("baseline").itertuples():
        kept(dense_run, case.source, case.penalty)
    for case in pam_cases().itertuples():
        kept(fasterpam, case.instance, case.p)


if __name__ == "__main__":
    measure_all()
