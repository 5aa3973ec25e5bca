"""Give a run's tree a known optimum, and fail as soon as a node that holds it is cut."""

from contextlib import contextmanager
from unittest import mock

import numpy as np

from pmsweep.solver.search.tree import Tree
from pmsweep.solver.state.search_state import SearchState


@contextmanager
def watching(sites, total, homes=None):
    """`homes` is each client's site, where that is a choice. Yields a list with an item a step.

    Once a run knows the optimum, it may cut every node. So the optimum is withheld from it for as
    long as an open node holds it, and that node may only end by offering it.
    """
    step, offer, steps, withheld = Tree.step, SearchState.offer, [], []
    slack = 1e-9 * abs(total)

    def offered(state, solution):
        is_optimum = solution.feasible and solution.total <= total - state.problem.offset + slack
        if is_optimum and state._best is not None and (not steps or steps[-1]):
            withheld.append(solution)
            return False
        return offer(state, solution)

    def watched(tree):
        withheld.clear()
        work, state = step(tree), tree._goal
        if isinstance(state, SearchState):
            problem = state.problem
            own = total - problem.offset
            assert tree.bound <= own + slack
            holders = [node for node in tree.open_nodes() if _holds(problem, node, sites, homes)]
            if withheld and not holders:
                offer(state, withheld[-1])
            assert len(holders) == 1 or state.cutoff <= own + slack, "the optimum was cut off"
            steps.append(len(holders))
        return work

    with mock.patch.object(Tree, "step", watched), mock.patch.object(SearchState, "offer", offered):
        yield steps


def _holds(problem, node, sites, homes):
    if not node.region.holds(problem.own_sites(sites)):
        return False
    if homes is None:
        return True
    own = np.argsort(problem.site_order)[homes[problem.client_order]]
    model, bound = node.detail
    pairs = set(zip(model.owners.tolist(), model.clients.tolist(), strict=True))
    decision = node.decision
    if hasattr(decision, "serves") and (own[decision.client] == decision.site) != decision.serves:
        return False
    return all(bound[v] == u or (u, v) in pairs for v, u in enumerate(own.tolist()))
