"""The checks that runs and frontiers have in common."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.ids import of_sites
from pmsweep.solver.model.instance import Instance

from ..records.runs import FORCED
from .proof import Claim, Cost, Forced, Prover, Service
from .rivals import Rival, Rivals
from .rules import Rule

TOLERANCE = 1e-9  # a share of the cost plus the size of the penalty

Row = Mapping[str, Any]


class FalseClaimError(Exception):
    """A stored value that the instance does not bear out."""


# A value that was altered can also be one that no reader accepts.
FALSE = (FalseClaimError, InputError, json.JSONDecodeError)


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


class Terms(NamedTuple):
    """All that the cost of a solution depends on, beside the penalty."""

    fingerprint: str
    rule: Rule
    single: bool  # whether a client goes whole to one site


class Evidence:
    """What the store shows about one instance and rule. Arrays are by p, without penalty."""

    def __init__(self, instance: Instance, terms: Terms, rivals: Rivals) -> None:
        self.instance, self.prover = instance, Prover(instance, terms.rule)
        self._terms, self._rivals = terms, rivals
        self._costs: dict[bytes, Cost] = {}  # by the sites, in ascending order
        self._cheapest: dict[tuple[Forced, int, bool], tuple[float, str]] = {}
        size = instance.n_sites + 1
        # For each choice of forced sites: the best lower bounds of runs at one fixed p, of those
        # that branched, of all that have passed their check, and of those whose whole bound was
        # checked.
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
        return cost

    def require_unrefuted(
        self, claim: str, forced: Forced, first: int, least: np.ndarray, proved: np.ndarray
    ) -> None:
        """No stored solution with p = `first`, `first` + 1, ... sites may cost less than `least`.

        Where the multipliers have `proved` as much, nothing can. There the comparison only guards
        against a fault in this check, so it keeps to the solutions that are costed anyway.
        """
        for p in self._rivals.counts(first, first + len(least) - 1):
            key = forced, p, not proved[p - first] >= least[p - first]
            if key not in self._cheapest:
                self._cheapest[key] = self._cheapest_rival(*key)
            cost, name = self._cheapest[key]
            if cost < least[p - first]:
                sites = f"{p:,} site{'s' * (p > 1)}"
                found = f"a stored solution costs {cost:.15g} before any penalty"
                raise FalseClaimError(f"{claim}, but {found}: that of {name}, with {sites}")

    def _cheapest_rival(self, forced: Forced, p: int, of_any_terms: bool) -> tuple[float, str]:
        costs = [
            (self._rival_cost(rival), rival.name)
            for rival in self._rivals.at(p)
            if (of_any_terms or self._terms in rival.terms) and _obeys(rival, forced)
        ]
        return min(costs, default=(math.inf, ""))

    def _rival_cost(self, rival: Rival) -> float:
        """Under these terms; infinity if they do not allow it."""
        return sum(self._cost({}, rival.sites))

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
        key = np.sort(sites).astype(np.int64).tobytes()
        if key not in self._costs:
            self._costs[key] = self.prover.cost(sites)
        return self._costs[key]

    def _service(self, row: Row, sites: np.ndarray) -> Service:
        return self.prover.service(sites)

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {site: index for index, site in enumerate(of_sites(self.instance).tolist())}


def _obeys(rival: Rival, forced: Forced) -> bool:
    if forced == Forced():
        return True
    chosen = set(rival.sites.tolist())
    return chosen.issuperset(forced.open) and chosen.isdisjoint(forced.closed)
