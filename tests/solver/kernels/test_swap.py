"""The swap, add and drop search ends where no single move helps."""

import naive
import numpy as np
import pytest
from penalty_shapes import PENALTIES

from pmsweep import Instance
from pmsweep.solver.costs.choice import costs_of
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.kernels.swap import SwapSearch
from pmsweep.solver.runtime import Runtime

CLIENTS, SITES = 48, 20


def neighbours(sites, locked):
    closed, closable = set(range(SITES)) - sites, sites - set(range(locked))
    yield from (sites | {entering} for entering in closed)
    yield from (sites - {leaving} for leaving in closable)
    yield from (sites - {leaving} | {entering} for leaving in closable for entering in closed)


@pytest.mark.parametrize("locked", [0, 2])
@pytest.mark.parametrize("allowed", [range(1, SITES + 1), range(3, 6), range(4, 5)], ids=str)
@pytest.mark.parametrize("shape", PENALTIES)
def test_no_swap_add_or_drop_improves_the_result(shape, allowed, locked):
    phi = np.full(SITES + 2, np.inf)
    phi[allowed] = [PENALTIES[shape](p) for p in allowed]
    for seed in range(4):
        rng = np.random.default_rng(seed)
        distances = naive.distances(rng.random((CLIENTS, 2)), rng.random((SITES, 2)))
        instance = Instance.from_matrix(distances, 2 * rng.random(CLIENTS))
        order, opening = index_of(instance)["client_order"], rng.random(SITES) * (seed % 2)
        # Low caps leave rows sparse: a client with no site below its cap pays the cap.
        caps = instance.weights * (0.3 if seed > 1 else 2.0)
        costs = np.minimum(naive.weighted(distances, instance.weights), caps[:, None])
        rows = costs_of(instance, Runtime()).rows(np.arange(SITES), caps[order])
        search = SwapSearch(rows, caps[order], opening, locked, Runtime())
        start = np.arange(4)
        found = set(search.improve(start, rng.permutation(SITES), phi, 1e-6).tolist())

        rivals = [set(start), *filter(None, neighbours(found, locked))]
        totals = [naive.cost(costs, opening, sites) + phi[len(sites)] for sites in [found, *rivals]]
        assert len(found) in allowed and found >= set(range(locked))
        assert totals[0] <= min(totals) + 1e-4
