"""A plan in the input's own terms, and what to say where there is none."""

from typing import Any

import numpy as np

from ..costs.assignment import assignment, pair_distances
from ..errors import InfeasibleError, InputError
from ..model.result import STOP_REASONS, Flows
from ..state.problem import Solution
from ..state.search_state import SearchState
from .model import LEFT_OUT
from .problem import CapacitatedProblem


def service(problem: CapacitatedProblem, best: Solution) -> dict[str, Any]:
    instance, plan = problem.instance, best.assignment
    medians, loads = np.sort(problem.site_order[plan.sites]), instance.client_loads
    parts = np.flatnonzero(
        (plan.owners != LEFT_OUT) & (problem.empty_model.loads[plan.clients] > 0)
    )
    clients, sites = (
        problem.client_order[plan.clients[parts]],
        problem.site_order[plan.owners[parts]],
    )
    # Those that take no room go where they would without capacities.
    nearest = assignment(instance, medians, problem.rule).labels
    light = np.flatnonzero((loads == 0) & (nearest >= 0))
    keys = np.append(clients, light) * instance.n_sites + np.append(sites, nearest[light])
    keys, positions = np.unique(keys, return_inverse=True)
    shares = np.bincount(positions, np.append(plan.shares[parts], np.ones(len(light))), len(keys))
    clients, sites = np.divmod(keys, instance.n_sites)
    flows = Flows(clients, sites, np.minimum(shares, 1.0), pair_distances(instance, clients, sites))
    labels, distances = flows.main(instance.n_clients)
    return {
        "labels": labels,
        "distances": distances,
        "service_cost": float((plan.shares * plan.costs).sum()) + problem.floor_cost,
        "mean_distance": flows.mean_distance(instance.weights),
        "unserved_weight": float((instance.weights * flows.unserved(instance.n_clients)).sum()),
        "flows": flows,
        "site_loads": flows.site_loads(loads, medians),
    }


def refusal(problem: CapacitatedProblem, state: SearchState, reason: str) -> InputError:
    """Only a bound shows that there is no solution."""
    most = state.region.p_max
    sites = f"at most {most:,} site{'s' * (most > 1)}"
    load = f"the load of {problem.needed:,.12g}" + " in whole clients" * problem.empty_model.single
    if state.lower_bound == np.inf:
        return InfeasibleError(f"no choice of {sites} can serve {load} within the capacities")
    ended = "the default effort was spent" if reason == "converged" else STOP_REASONS[reason]
    return InputError(
        f"{ended} before any way was found to serve {load} from {sites}, though one may exist:"
        " allow more sites or capacity, or search on with exact and a longer time limit"
    )
