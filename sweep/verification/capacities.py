"""What multipliers prove under capacities: the same sums, with each price a knapsack."""

from collections.abc import Iterator
from functools import cached_property, lru_cache

import numpy as np

from pmsweep.solver.model.instance import Instance

from .distances import Points
from .knapsack import Knapsack
from .proof import Forced, Prover
from .rules import Rule

MARGIN = 1e-12  # of a capacity, by which rounding errors may pass it
MOST_WHOLE = 128  # a certificate's knapsack of more clients is priced as if they could be split
GROUP = 1024  # sites whose pairs are held at a time

Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]  # clients, sites and distances


class KnapsackProver(Prover):
    def __init__(self, instance: Instance, rule: Rule, single: bool) -> None:
        super().__init__(instance, rule)
        assert instance.capacities is not None
        self.single, self.loads = single, instance.client_loads
        self.rooms = instance.capacities * (1 + MARGIN)
        if single and (self.loads % 1 == 0).all():
            self.rooms = np.floor(self.rooms)
        self.forfeits = np.full(instance.n_clients, np.inf)
        if self.tariff.forfeit < np.inf:
            self.forfeits = instance.weights * self.tariff.forfeit
        self._knapsacks = lru_cache(maxsize=2)(self._knapsacks_of)

    @cached_property
    def whole(self) -> bool:
        return self.single and super().whole

    def can_hold(self, opened: np.ndarray, free: np.ndarray) -> np.ndarray:
        """By the number of free sites that are opened, whether any so many hold the load."""
        rooms = np.cumsum(np.append(self.rooms[opened].sum(), np.sort(self.rooms[free])[::-1]))
        return rooms >= self.loads[np.isinf(self.forfeits)].sum() * (1 - 1e-10)

    def area(
        self, sites: np.ndarray, clients: np.ndarray, costs: np.ndarray, caps: np.ndarray
    ) -> Prover:
        instance = self.instance
        assert instance.capacities is not None
        limits = {"capacities": instance.capacities[sites], "loads": self.loads[clients]}
        part = Instance(
            np.ones(len(clients)), instance.opening_costs[sites], matrix=costs, **limits
        )
        return _AreaProver(part, self.single, caps)

    def near(self, reach: np.ndarray, sites: np.ndarray) -> Iterator[Pairs]:
        """At least the pairs with these sites that are within reach, all of one site together."""
        source = self._distances
        groups = source.groups(sites, GROUP) if isinstance(source, Points) else [sites]
        for group in groups:
            part = source.only(group) if isinstance(source, Points) else source
            wanted = np.isin(np.arange(self.instance.n_sites), group)
            found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
            for clients, own, distances in part.blocks(reach):
                own = own if part is source else group[own]
                kept = (distances < reach[clients]) & wanted[own]
                ends = (np.broadcast_to(each, kept.shape)[kept] for each in (clients, own))
                found.append((next(ends), next(ends), distances[kept]))
            client, site, distance = map(np.concatenate, zip(*found, strict=True))
            yield client, site, distance

    def _knapsacks_of(self, packed: bytes) -> tuple[np.ndarray, dict[int, Knapsack]]:
        """The prices for split clients, and the knapsacks that whole ones may make dearer."""
        multipliers, undecided = np.frombuffer(packed), {}
        prices, everyone = self.instance.opening_costs.copy(), np.arange(self.instance.n_sites)
        for clients, sites, distances in self.near(self._reach(multipliers), everyone):
            savings = multipliers[clients] - self._weighted(clients, distances)
            order = np.flatnonzero(savings > 0)
            order = order[np.argsort(sites[order], kind="stable")]
            for own in filter(len, np.split(order, np.flatnonzero(np.diff(sites[order])) + 1)):
                site = int(sites[own[0]])
                sack = Knapsack(
                    savings[own], self.loads[clients[own]], self.rooms[site], self.single
                )
                prices[site] -= sack.split
                if sack.is_open and sack.clients <= MOST_WHOLE:
                    undecided[site] = sack
        return prices, undecided

    def _in_groups(self, count: int) -> bool:
        return True

    def _prices_of(self, packed: bytes) -> np.ndarray:
        return self._cheapest_of(packed, Forced(), self.instance.n_sites)

    def _cheapest_of(self, packed: bytes, forced: Forced, count: int) -> np.ndarray:
        prices, undecided = self._knapsacks(packed)
        free = np.flatnonzero(self._free(forced))
        return refined(prices.copy(), dict(undecided), np.array(forced.open, int), free, count)

    def _bounds(self, certificates: np.ndarray, forced: Forced, count: int) -> np.ndarray:
        bounds = super()._bounds(certificates, forced, count)
        holds = self.can_hold(np.array(forced.open, int), np.flatnonzero(self._free(forced)))
        bounds[len(forced.open) + np.flatnonzero(~holds)] = np.inf
        return bounds

    def _dearest_service(self) -> float:
        if self.tariff.forfeit < np.inf or not isinstance(self._distances, Points):
            return super()._dearest_service()
        farthest = np.minimum(self._distances.farthest(), self.tariff.farthest)
        return float(self.instance.weights @ self.tariff.rates(farthest))


class _AreaProver(KnapsackProver):
    """Each client may be left out for its cap, which takes no room."""

    whole = False

    def __init__(self, instance: Instance, single: bool, caps: np.ndarray) -> None:
        super().__init__(instance, Rule(), single)
        self.forfeits = caps

    def capped(self, multipliers: np.ndarray) -> np.ndarray:
        return np.minimum(multipliers, self.forfeits)

    def _dearest_service(self) -> float:
        return np.inf


def refined(
    prices: np.ndarray,
    undecided: dict[int, Knapsack],
    opened: np.ndarray,
    free: np.ndarray,
    count: int,
) -> np.ndarray:
    """In place: for whole clients at the opened sites, and at the `count` cheapest free ones."""
    while True:
        cheapest = np.append(opened, free[np.argsort(prices[free])[:count]]).tolist()
        if not (waiting := [site for site in cheapest if site in undecided]):
            return prices
        for site in waiting:
            sack = undecided.pop(site)
            prices[site] += sack.split - sack.whole()
