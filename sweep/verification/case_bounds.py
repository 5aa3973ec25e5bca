"""What a case's multipliers prove about a part of the solutions, with or without capacities."""

from typing import NamedTuple

import numpy as np

from .capacities import KnapsackProver, refined
from .knapsack import Knapsack
from .parts import CLOSED, OPEN, Part
from .proof import Prover, Sums


class NearestBounds:
    """Each client goes to its nearest open site, so there is nothing to ask about pairs."""

    allows_pairs = False

    def __init__(self, prover: Prover) -> None:
        self._prover = prover

    def possible(self, part: Part) -> Part:
        return part.possible()

    def least_cost(self, part: Part) -> float:
        """A bound that needs no multipliers. It is exact where the part is a single solution."""
        service = self._prover.cost(np.flatnonzero(part.status != CLOSED)).service
        return service + float(self._prover.instance.opening_costs[part.opened].sum())

    def priced(
        self, part: Part, multipliers: np.ndarray, quota_prices: np.ndarray, least: np.ndarray
    ) -> tuple[Part, Sums]:
        """The part without what the multipliers rule out, and their sums for fixing its sites."""
        prover, (charges, constant) = self._prover, part.charges(quota_prices)
        multipliers, opened = prover.capped(multipliers), part.opened
        sites = np.append(opened, part.free)
        prices = prover.prices(multipliers, sites) + charges[sites]
        sums = Sums(prover, multipliers, prices[: len(opened)], prices[len(opened) :], constant)
        return _below(part, sums, least), sums


class _Remainder(NamedTuple):
    """The assignment that a part leaves open."""

    part: Part
    costs: np.ndarray  # by site and client; infinity for a pair that is not left
    rooms: np.ndarray
    paid: np.ndarray  # by client: what it pays if it takes none of those pairs

    @property
    def floors(self) -> np.ndarray:
        return np.minimum(self.costs.min(axis=0), self.paid)


class KnapsackBounds:
    """As `NearestBounds`. A proof does not list the pairs that prices rule out; they follow."""

    def __init__(self, prover: KnapsackProver) -> None:
        self._prover, self.allows_pairs = prover, prover.single

    def possible(self, part: Part) -> Part:
        return self._remainder(part).part

    def least_cost(self, part: Part) -> float:
        rest = self._remainder(part)
        return float(
            rest.floors.sum() + self._prover.instance.opening_costs[rest.part.opened].sum()
        )

    def priced(
        self, part: Part, multipliers: np.ndarray, quota_prices: np.ndarray, least: np.ndarray
    ) -> tuple[Part, Sums]:
        prover, rest, (charges, constant) = (
            self._prover,
            self._remainder(part),
            part.charges(quota_prices),
        )
        opened, free = part.opened, part.free
        values = np.minimum(np.maximum(multipliers, rest.floors), rest.paid)
        prices, sacks = prover.instance.opening_costs + charges, {}
        for site in np.append(opened, free).tolist():
            saves = rest.costs[site] < values
            savings = values[saves] - rest.costs[site, saves]
            sacks[site] = Knapsack(savings, prover.loads[saves], rest.rooms[site], prover.single)
            prices[site] -= sacks[site].split
        split_prices, undecided = prices.copy(), dict(sacks)
        # The cheapest sites decide the bound. Fixing, in a part that is left, needs all.
        for count in (int(part.counts.max()) - len(opened), len(free)):
            refined(prices, undecided, opened, free, count)
            sums = Sums(prover, values, prices[opened], prices[free], constant)
            if not len((part := _below(part, sums, least)).counts):
                return part, sums
        if not prover.single:
            return part, sums
        ruled_out = np.isinf(rest.costs)
        chosen = part.counts - len(opened)
        if_open = [sums.unsettled(chosen)] * len(opened) + [
            *sums.unsettled(chosen, np.arange(len(free)))
        ]
        for site, bounds in zip(np.append(opened, free).tolist(), if_open, strict=True):
            clients = np.flatnonzero(~ruled_out[site])
            reduced, sack = rest.costs[site, clients] - values[clients], sacks[site]
            # With a client taken in, the price rises by its reduced cost, and the room shrinks.
            crowding = sack.split - sack.split_within(rest.rooms[site] - prover.loads[clients])
            rise = reduced + np.maximum(
                crowding * (1 - 1e-12) + split_prices[site] - prices[site], 0
            )
            raised = prover.settled(
                bounds + np.maximum(rise, 0)[:, None] * (1 - 1e-12), part.counts
            )
            ruled_out[site, clients] = (raised >= least[part.counts]).all(axis=1)
        ruled_out &= np.isfinite(rest.costs)
        known = ruled_out if part.ruled_out is None else ruled_out | part.ruled_out
        return part._replace(ruled_out=known), sums

    def _remainder(self, part: Part) -> _Remainder:
        """Bind the clients that must go to one site, until there are no more or nothing fits."""
        prover = self._prover
        costs, rooms, paid = prover.matrix.copy(), prover.rooms.copy(), prover.forfeits.copy()
        if part.ruled_out is not None:
            costs[part.ruled_out] = np.inf
        for (site, client, _, _), serves in part.answers.items():
            if client >= 0 and serves:
                costs[np.arange(len(costs)) != site, client] = paid[client] = np.inf
            elif client >= 0:
                costs[site, client] = np.inf
        while len((part := self._with_room(part.possible()).possible()).counts):
            costs[part.status == CLOSED] = np.inf
            if prover.single:
                costs[prover.loads > rooms[:, None]] = np.inf
            ways = np.where(np.isinf(paid), np.isfinite(costs).sum(axis=0), 2)
            if not ways.all() or (rooms < 0).any():
                part = part.only(part.counts[:0])
            elif prover.single and len(clients := np.flatnonzero(ways == 1)):
                sites = costs[:, clients].argmin(axis=0)
                paid[clients], costs[:, clients] = costs[sites, clients], np.inf
                rooms -= np.bincount(sites, prover.loads[clients], len(rooms))
                part = part.deciding(sites, OPEN)
                continue
            break
        return _Remainder(part, costs, rooms, paid)

    def _with_room(self, part: Part) -> Part:
        opened = part.opened
        return part.only(
            part.counts[self._prover.can_hold(opened, part.free)[part.counts - len(opened)]]
        )


def bounds_of(prover: Prover) -> NearestBounds | KnapsackBounds:
    return KnapsackBounds(prover) if isinstance(prover, KnapsackProver) else NearestBounds(prover)


def _below(part: Part, sums: Sums, least: np.ndarray) -> Part:
    """With the counts that the sums do not rule out."""
    bounds = sums.by_count(part.counts - np.count_nonzero(part.status == OPEN))
    return part.only(part.counts[~(bounds >= least[part.counts])])
