"""A solution in the input's own terms, and what to say where there is none."""

from typing import Any

import numpy as np

from ..costs.assignment import assignment
from ..errors import InfeasibleError, InputError
from ..model.result import STOP_REASONS, mean_distance
from ..state.problem import Problem, Solution
from ..state.search_state import SearchState


def service(problem: Problem, best: Solution) -> dict[str, Any]:
    weights, cost = problem.instance.weights, float(best.nearest_cost.sum()) + problem.floor_cost
    if problem.rule:
        medians = np.sort(problem.site_order[best.sites])
        labels, distances, _, _ = assignment(problem.instance, medians, problem.rule)
        mean, unserved = mean_distance(distances, weights), float(weights[labels < 0].sum())
    else:
        labels, distances = _served(problem, best)
        mean, unserved = float(cost / weights.sum() if weights.any() else distances.mean()), 0.0
    return {
        "labels": labels,
        "distances": distances,
        "service_cost": cost,
        "mean_distance": mean,
        "unserved_weight": unserved,
    }


def _served(problem: Problem, best: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Each client's site and distance, in the input's order."""
    count = problem.instance.n_clients
    labels, distances = np.empty(count, problem.site_order.dtype), np.empty(count)
    labels[problem.client_order] = problem.site_order[best.nearest[:count]]
    floors = 0.0 if problem.floors is None else problem.floors
    distances[problem.client_order] = best.distance[:count] + floors
    return labels, distances


def refusal(state: SearchState, reason: str) -> InputError:
    """Only a bound shows that there is no solution."""
    left_out, most = state.problem.unserved(state.best), state.region.p_max
    sites, every = f"at most {most:,} site{'s' * (most > 1)}", "every client"
    detail = f"the best found cannot serve {left_out}"
    if (net := state.problem.net) is not None:
        enough = state.enough_sites or len(np.union1d(net.cover, state.region.opened))
        every += f" within {state.problem.settings.max_distance:,.12g}"
        detail = f"p = {enough:,} works. With {state.best.p:,}, {detail}"
    if state.lower_bound == np.inf:
        small = "" if net is None else "p is too small: "
        return InfeasibleError(f"{small}no choice of {sites} serves {every}; {detail}")
    if reason == "converged":
        return InputError(
            f"no choice of {sites} was found that serves {every}, though one may exist: allow"
            f" more sites, or search on with exact and a time limit; {detail}"
        )
    return InputError(f"{STOP_REASONS[reason]} before any solution served {every}; {detail}")
