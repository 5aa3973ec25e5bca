"""Rivals: the stored solutions with which a bound, or a claim that there is none, is compared.

A rival need not come from the same problem, and its own row need not be true: it is tested and
costed afresh under the terms of the claim (see `Evidence.require_unrefuted`).
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from typing import Any

import numpy as np

from pmsweep.solver.model.instance import Instance

from ..store.schema import FLOWS

# The fields in which instances may differ, and still have the same clients, sites and distances.
_BESIDE_DISTANCES = (
    *("weights", "opening_costs", "capacities", "loads"),
    *("client_names", "site_names", "default_p", "clusters"),
)


def distances_key(instance: Instance) -> str:
    """A hash that is the same for the instances whose solutions are rivals of each other."""
    return instance._described(**dict.fromkeys(_BESIDE_DISTANCES)).fingerprint


@dataclass(eq=False)
class Rival:
    name: str  # for a message
    sites: np.ndarray
    flows: dict[str, np.ndarray] | None  # the stored assignment, under capacities
    terms: set[Hashable] = field(default_factory=set)  # of the rows that hold it


class Rivals:
    """Distinct solutions, by their number of sites."""

    def __init__(self, n_sites: int) -> None:
        self._n_sites = n_sites
        self._by_count: dict[int, dict[bytes, Rival]] = defaultdict(dict)

    def add(self, solution: Mapping[str, Any], name: str, terms: Hashable) -> None:
        """A malformed one is passed over, as the check of its own row reports it."""
        medians = solution["medians"]
        if not medians or not all(x is not None and 0 <= x < self._n_sites for x in medians):
            return
        sites, flows = np.unique(medians).astype(np.int64), None
        if None not in map(solution.get, FLOWS):
            flows = {column: np.array(solution[column], float) for column in FLOWS}
        key = sha256(b"".join(part.tobytes() for part in (sites, *(flows or {}).values())))
        rival = self._by_count[len(sites)].setdefault(key.digest(), Rival(name, sites, flows))
        rival.terms.add(terms)

    def counts(self, least: int, most: int) -> list[int]:
        return sorted(p for p in self._by_count if least <= p <= most)

    def at(self, p: int) -> list[Rival]:
        return list(self._by_count[p].values())
