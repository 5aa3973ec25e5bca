"""Who is served from where once the sites are chosen, in the input's own order."""

from typing import NamedTuple

import numpy as np

from ..kernels.sparse_rows import pairs
from ..model.instance import Instance
from ..model.rule import Rule
from ..runtime import Runtime
from .choice import costs_of, distances_of
from .index import index_of

_TURNS = 5


class Assignment(NamedTuple):
    """By client."""

    labels: np.ndarray  # its site, or -1 if it is left out,
    distances: np.ndarray  # and then infinity
    rates: np.ndarray  # what a unit of its weight pays,
    next_rates: np.ndarray  # and would if its site closed; infinity if no other may serve it


def assignment(instance: Instance, medians: np.ndarray, rule: Rule) -> Assignment:
    index, steps = index_of(instance), rule.steps(instance.metric)
    sites = np.flatnonzero(np.isin(index["site_order"], medians))
    nearest = costs_of(instance, Runtime(), memory_mb=0).nearest(sites)
    positions = np.empty(instance.n_clients, np.int64)
    positions[index["client_order"]] = np.arange(instance.n_clients)
    floors = index["floors"][positions] if "floors" in index else 0.0
    first, second = nearest.first[positions] + floors, nearest.second[positions] + floors
    rates = steps.served_rates(first)
    served = np.isfinite(rates) & (rates <= steps.top)
    return Assignment(
        np.where(served, index["site_order"][nearest.site[positions]], -1),
        np.where(served, first, np.inf),
        steps.rates(first),
        steps.rates(second),
    )


def pair_distances(instance: Instance, clients: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Of pairs that have a route. Each client looks ever farther, until it has found its own."""
    index = index_of(instance)
    costs = distances_of(instance, index, Runtime())
    clients, sites = (
        np.argsort(index["client_order"])[clients],
        np.argsort(index["site_order"])[sites],
    )
    used, rows = np.unique(sites, return_inverse=True)
    wanted, found = rows * len(costs.weights) + clients, np.full(len(clients), np.nan)
    second = costs.nearest(used).second if len(used) else costs.weights
    usual = second[np.isfinite(second)]
    reach = second + (usual.mean() if usual.any() else np.inf)
    for turn in range(_TURNS + 1):
        if not len(missing := np.flatnonzero(np.isnan(found))):
            break
        caps = np.zeros(len(reach))
        caps[clients[missing]] = reach[clients[missing]] * 8.0**turn if turn < _TURNS else np.inf
        owners, reached, distances = pairs(costs.rows(used, caps, np.float64), caps)
        keys = owners * len(reach) + reached
        _, ours, theirs = np.intersect1d(wanted[missing], keys, True, return_indices=True)
        found[missing[ours]] = distances[theirs]
    return found + (index["floors"][clients] if "floors" in index else 0.0)
