"""Who is served from where once the sites are chosen, in the input's own order."""

from typing import NamedTuple

import numpy as np

from ..model.instance import Instance
from ..model.rule import Rule
from ..runtime import Runtime
from .choice import costs_of
from .index import index_of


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
