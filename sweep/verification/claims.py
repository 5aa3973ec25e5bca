"""The checks that runs and frontiers have in common."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from pmsweep.solver.model.ids import of_sites
from pmsweep.solver.model.instance import Instance

from ..records.runs import FORCED
from .proof import Claim, Cost, Forced, Prover, Service
from .rules import Rule

TOLERANCE = 1e-9  # a share of the cost plus the size of the penalty

Row = Mapping[str, Any]


class FalseClaimError(Exception):
    """A stored value that the instance does not bear out."""


def require(holds: Any, problem: str) -> None:
    if not holds:
        raise FalseClaimError(problem)


def number(row: Row, name: str) -> float:
    value = row.get(name)
    if value is None or math.isnan(value):
        raise FalseClaimError(f"{name} is missing")
    return value


def require_equal(row: Row, name: str, true: float, slack: float | None = None) -> None:
    stored = number(row, name)
    close = abs(stored - true) <= (TOLERANCE * abs(true) if slack is None else slack)
    require(stored == true or close, f"{name} is {stored:.15g}, but should be {true:.15g}")


def require_gap(row: Row) -> None:
    lower, upper = number(row, "lower_bound"), number(row, "upper_bound")
    if lower >= upper:
        require_equal(row, "gap", 0.0, TOLERANCE)
    elif upper == 0 or math.isinf(upper) or math.isinf(lower):
        require(number(row, "gap") == math.inf, f"gap is {row['gap']}, but none is proved")
    else:
        gap = (upper - lower) / abs(upper)
        require_equal(row, "gap", gap, TOLERANCE * gap + 1e-15)


def _listed(row: Row, name: str) -> list[str]:
    with suppress(ValueError):
        ids = json.loads(row[name] or "[]")
        if isinstance(ids, list) and all(isinstance(site, str) for site in ids):
            return ids
    raise FalseClaimError(f"{name} cannot be read as a list of ids")


class Evidence:
    """What the store shows about one instance and rule. Arrays are by p, without penalty."""

    def __init__(self, instance: Instance, rule: Rule) -> None:
        self.instance, self.prover = instance, Prover(instance, rule)
        size = instance.n_sites + 1
        # For each choice of forced sites: the cheapest solutions, and the best lower bounds of
        # runs at one fixed p, of those that branched, of all that have passed their check, and
        # of those whose whole bound was checked.
        self.cheapest: dict[Forced, np.ndarray] = defaultdict(lambda: np.full(size, np.inf))
        self.branched: dict[Forced, np.ndarray] = defaultdict(lambda: np.zeros(size))
        self.claimed: dict[Forced, np.ndarray] = defaultdict(lambda: np.zeros(size))
        self.checked: dict[Forced, np.ndarray] = defaultdict(lambda: np.zeros(size))

    def forced(self, row: Row) -> Forced:
        opened, closed = (_listed(row, name) for name in FORCED)
        for site in (*opened, *closed):
            require(site in self._indices, f"the forced site {site!r} is not in the instance")
        require(not set(opened) & set(closed), "a site is forced both open and closed")
        return Forced(*(tuple(sorted({self._indices[s] for s in ids})) for ids in (opened, closed)))

    def admit(self, solution: Row) -> None:
        """Check what a row of `solutions` holds beyond its sites."""

    def sites(self, medians: Sequence[Any] | None, ids: Any) -> np.ndarray:
        valid = all(
            site is not None and 0 <= site < self.instance.n_sites for site in medians or ()
        )
        require(medians and valid, "the stored medians are not sites of the instance")
        sites = np.array(medians)
        require(len(np.unique(sites)) == len(sites), "a median is listed twice")
        is_named = ids == of_sites(self.instance)[sites].tolist()
        require(is_named, "the medians' ids are not those of their indices")
        return sites

    def cost(self, solution: Row, forced: Forced) -> Cost:
        """The cost of a stored solution, which must be a feasible one."""
        sites, names = (
            self.sites(solution["medians"], solution["median_ids"]),
            of_sites(self.instance),
        )
        chosen = set(sites.tolist())
        for site in set(forced.open) - chosen:
            raise FalseClaimError(f"site {names[site]} is forced open, but is no median")
        for site in set(forced.closed) & chosen:
            raise FalseClaimError(f"site {names[site]} is forced closed, but is a median")
        cost = self._cost(solution, sites)
        require(math.isfinite(cost.service), "a client can reach none of the medians")
        cheapest = self.cheapest[forced]
        cheapest[len(sites)] = min(cheapest[len(sites)], sum(cost))
        return cost

    def require_service(self, row: Row, medians: Sequence[int]) -> None:
        """Older stores lack some of these figures."""
        mean, unserved = self._service(row, np.array(medians))
        noise = self.prover.noise / (self.instance.weights.sum() or 1)
        if row["mean_distance"] is not None or "status" in row:
            require_equal(row, "mean_distance", mean, TOLERANCE * mean + noise)
        if row.get("unserved_weight") is not None:
            require_equal(row, "unserved_weight", unserved)

    def bounds(self, vectors: np.ndarray | None, forced: Forced, claim: Claim) -> np.ndarray:
        if vectors is None or vectors.shape[1] != self.instance.n_clients:
            raise FalseClaimError("the stored multipliers are not one for each client")
        require(np.isfinite(vectors).all(), "a stored multiplier is not a finite number")
        return self.prover.bounds(vectors, forced, claim)

    def _cost(self, row: Row, sites: np.ndarray) -> Cost:
        return self.prover.cost(sites)

    def _service(self, row: Row, sites: np.ndarray) -> Service:
        return self.prover.service(sites)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {site: index for index, site in enumerate(of_sites(self.instance).tolist())}
