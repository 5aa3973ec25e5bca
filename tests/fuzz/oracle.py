"""Solutions that owe nothing to the solver: from HiGHS, or a greedy one for a large case.

The checks trust only what they can recompute. So the oracle gives a solution, whose plain cost no
true lower bound can pass. Where HiGHS is misled by huge values, a fault may be missed, but none is
invented.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from . import plain

_SECONDS = 3  # after which its best solution so far serves


class Reference(NamedTuple):
    cost: float  # of an allowed solution; infinite if none was found
    settled: bool  # whether HiGHS says that it is optimal, or that there is none


def reference(case):
    solution, settled = (_greedy(case), False) if case.large else _by_highs(case)
    if solution is None:
        return Reference(np.inf, settled)
    if plain.violations(case, solution):  # HiGHS has tolerances, and the greedy search is rough
        return Reference(np.inf, False)
    return Reference(sum(plain.cost_parts(case, solution)), settled)


class _Model:
    """A mixed-integer program over named groups of variables, each from 0 to 1."""

    def __init__(self, costs, integral):
        self._costs, self._integral, self._rows = costs, integral, []

    def require(self, least, most, **terms):
        """`terms` gives the matrix of coefficients for each group that the rows hold."""
        height = next(iter(terms.values())).shape[0]
        blocks = [terms.get(name, (height, len(costs))) for name, costs in self._costs.items()]
        matrix = sparse.hstack([sparse.csr_matrix(block) for block in blocks])
        self._rows.append(LinearConstraint(matrix, least, most))

    def solve(self):
        """The values by group or else None, and whether that answer is final."""
        sizes = [len(costs) for costs in self._costs.values()]
        costs = np.concatenate(list(self._costs.values()))
        allowed = np.isfinite(costs)
        costs = np.where(allowed, costs, 0)
        unit = min(np.median(np.abs(costs[costs != 0])), 1) if costs.any() else 1
        found = milp(
            costs / unit,
            constraints=self._rows,
            integrality=np.repeat([name in self._integral for name in self._costs], sizes),
            bounds=Bounds(0, 1.0 * allowed),
            options={"mip_rel_gap": 0, "time_limit": _SECONDS},
        )
        if found.x is None:
            return None, found.status == 2
        values = np.split(found.x, np.cumsum(sizes)[:-1])
        return dict(zip(self._costs, values, strict=True)), found.status == 0


def _by_highs(case):
    """The strong formulation, with a binary variable for each number of open sites."""
    all_sites, counts = np.arange(case.n_sites), np.arange(case.p_min, case.p_max + 1)
    costs = case.costs(all_sites)
    clients, sites = np.nonzero(np.isfinite(costs) & (costs <= case.unserved_costs[:, None]))
    of_client = sparse.identity(case.n_clients, format="csr")[clients]  # pairs by clients
    of_site = sparse.identity(case.n_sites, format="csr")[sites]
    whole_clients = case.capacities is not None and not case.split
    model = _Model(
        {
            "opened": case.opening_costs,
            "count": case.penalty_at(counts),
            "served": costs[clients, sites],
            "left_out": case.unserved_costs,
        },
        integral={"opened", "count", *(["served", "left_out"] if whole_clients else [])},
    )
    model.require(1, 1, served=of_client.T, left_out=sparse.identity(case.n_clients))
    model.require(-np.inf, 0, served=sparse.identity(len(sites)), opened=-of_site)
    model.require(1, 1, count=np.ones((1, len(counts))))
    model.require(0, 0, opened=np.ones((1, case.n_sites)), count=-counts[None])
    for limit in case.limits:
        model.require(limit.least, limit.most, opened=1.0 * np.isin(all_sites, limit.sites)[None])
    if case.capacities is not None:
        rooms = sparse.diags(np.minimum(case.capacities, case.loads.sum()))
        loads = of_site.T @ sparse.diags(case.loads[clients])
        model.require(-np.inf, 0, served=loads, opened=-rooms)

    values, settled = model.solve()
    if values is None:
        return None, settled
    medians = np.flatnonzero(values["opened"] > 0.5)
    if case.capacities is None:
        return plain.nearest_solution(case, medians), settled
    shares = np.round(values["served"]) if whole_clients else values["served"]
    used = shares > 1e-12
    return plain.Solution(medians, clients[used], sites[used], shares[used]), settled


def _greedy(case):
    """Sites that reach the most clients not yet reached, and then the heaviest clients first."""
    closed, chosen = case.keywords.get("force_closed", []), case.keywords.get("force_open", [])
    sample = np.setdiff1d(np.arange(0, case.n_sites, 1 + case.n_sites // 1000), closed)
    sample = np.union1d(sample, chosen).astype(int)
    reaches, is_open = np.isfinite(case.costs(sample)), np.isin(sample, chosen)
    while is_open.sum() < min(case.p_max, 2 * case.usual_p):
        gains = reaches[~reaches[:, is_open].any(axis=1)].sum(axis=0)
        is_open[np.where(is_open, -1, gains).argmax()] = True
    medians = sample[is_open]
    if case.capacities is None:
        return plain.nearest_solution(case, medians)
    costs, rooms = case.costs(medians), case.capacities[medians]
    labels = np.full(case.n_clients, -1)
    for client in np.argsort(-case.loads):
        offers = np.where(rooms >= case.loads[client], costs[client], np.inf)
        if offers.min() < np.inf:
            labels[client] = medians[offers.argmin()]
            rooms[offers.argmin()] -= case.loads[client]
    served = np.flatnonzero(labels >= 0)
    return plain.Solution(medians, served, labels[served], np.ones(len(served)))
