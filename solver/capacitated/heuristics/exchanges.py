"""Moving a site from where room is cheap to where it is dear, however far apart those are.

A plan's tolls give each client a worth. At those, a closed site's knapsack overstates what opening
it saves, and the clients' next choices understate what closing an open one costs. The pair that
promises most is tried, with all clients assigned afresh.

Why it ends: a plan is kept only if it is cheaper by a fixed fraction, and the failures in a row
are limited.
"""

from collections.abc import Iterator

import numpy as np

from ..assignment.planner import Planner
from ..knapsack import new_picks, price_sites
from ..model import LEFT_OUT, Model, Plan

_MOST_FAILURES = 12  # in a row


def exchanges(planner: Planner, plan: Plan, held: np.ndarray, phi: np.ndarray) -> Iterator[Plan]:
    """Ever better plans. `phi` is infinite at each p that is not allowed."""
    model, failures = planner.model, 0
    # How often opening a site for this client, and closing this site, has failed.
    thwarted, spared = np.zeros(len(model.loads)), np.zeros(len(model.capacities))

    def total(each: Plan) -> float:
        return each.cost(model.opening) + phi[len(each.sites)]

    while failures < _MOST_FAILURES:
        worths, losses = _worths(model, plan)
        picks, p = new_picks(model, 0), len(plan.sites)
        price_sites(model, worths, -np.inf, (0, len(model.capacities)), picks)
        gains, used = -picks.prices, picks.counts > 0
        gains[used] *= 0.7 ** thwarted[model.clients[picks.pairs[model.starts[:-1][used]]]]
        gains[plan.sites] = -np.inf
        losses = np.where(
            held[plan.sites],
            np.inf,
            losses + spared[plan.sites] * abs(np.median(np.minimum(losses, 1e300))),
        )
        add, drop = int(gains.argmax()), int(losses.argmin())
        promises = [
            gains[add] - losses[drop],
            gains[add] - (phi[p + 1] - phi[p]),
            -losses[drop] - (phi[p - 1] - phi[p]) if p > 1 else -np.inf,
        ]
        if not max(promises) > 0:
            return
        move = int(np.argmax(promises))
        kept = plan.sites if move == 1 else np.delete(plan.sites, drop)
        found = planner.assign(kept if move == 2 else np.append(kept, add))
        if found is not None and found.feasible:
            found = planner.improved(found, ~held)
        if found is not None and total(found) < total(plan) * (1 - 1e-9 * np.sign(total(plan))):
            plan, failures = found, 0
            yield plan
            continue
        failures += 1
        if move != 2 and (move == 1 or failures % 2):
            row = slice(model.starts[add], model.starts[add + 1])
            thwarted[model.clients[row][model.costs[row] < worths[model.clients[row]]]] += 1
        spared[plan.sites[drop]] += move != 1


def _worths(model: Model, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """What each client pays, toll included; and by open site, about what closing it would cost."""
    opened = model.below(plan.sites, model.unserved_costs)
    slots, labels = opened.owners, plan.slots(len(model.capacities))
    paid = opened.costs + plan.tolls[slots] * model.loads[opened.clients]
    main = plan.costs[plan.main_parts()]
    worths = np.minimum(
        main + np.append(plan.tolls, 0.0)[labels] * model.loads, model.unserved_costs
    )
    elsewhere, away = model.unserved_costs.copy(), slots != labels[opened.clients]
    np.minimum.at(elsewhere, opened.clients[away], paid[away])
    served = labels != LEFT_OUT
    losses = np.bincount(labels[served], (elsewhere - main)[served], len(plan.sites))
    return worths, losses - model.opening[plan.sites]
