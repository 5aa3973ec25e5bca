"""What a set of sites costs, and what a vector of multipliers proves.

For any multipliers `lam`, with the price of a site

    rho[u] = f[u] + sum over clients v of min(0, w[v] * d[v, u] - lam[v]),

every solution with p sites costs at least sum(lam), plus the prices of the sites that are forced
open, plus the lowest prices of the free sites up to p in all.
"""

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import Network

from .cheapest import cheapest_prices
from .distances import ANGULAR, Points, distances_of
from .paths import Paths
from .rules import Rule, Tariff

CACHE_BYTES = 2**27  # the runs of a sweep often repeat solutions and multipliers
# Sites are bounded in groups from so many points for each open site, in up to so many dimensions.
GROUPED_POINTS, GROUPED_DIMENSION = 800, 4
HELD_PAIRS = 4_000_000  # up to so many, a tree's costs are computed once
ROUNDOFF = 2.0**-53


class Forced(NamedTuple):
    """Sites by index."""

    open: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()


class Claim(NamedTuple):
    """That from p = `first` on, solutions cost at least `least`."""

    first: int
    least: np.ndarray
    likely: int  # about where it is tightest


class Cost(NamedTuple):
    service: float  # infinite if a client can reach no site
    opening: float


class Service(NamedTuple):
    mean_distance: float  # of the clients that are served
    unserved_weight: float


class Sums:
    """What one vector of multipliers proves, by the number of free sites that are opened."""

    def __init__(
        self,
        prover: "Prover",
        multipliers: np.ndarray,
        held: np.ndarray,
        prices: np.ndarray,
        constant: float = 0.0,
    ) -> None:
        self._prover, self._prices, self._held = prover, prices, len(held)
        self._sorted = np.sort(prices)
        chosen = np.append(held.sum() + constant, self._sorted)
        self._roundoff = (len(multipliers) + 8) * ROUNDOFF
        sizes = np.append(np.abs(held).sum() + abs(constant), np.abs(self._sorted)).cumsum()
        # Extended precision, as the error of a running sum grows with its length.
        sums = (multipliers.sum(dtype=np.longdouble) + chosen.cumsum(dtype=np.longdouble)).astype(
            float
        )
        self._sums = sums - self._roundoff * sizes - 24 * ROUNDOFF * np.abs(multipliers).sum()

    def by_count(self, counts: np.ndarray) -> np.ndarray:
        return self._prover.settled(self._sums[counts], self._held + counts)

    def with_choice(self, sites: np.ndarray, is_open: bool, counts: np.ndarray) -> np.ndarray:
        """By site and count, with that one of the free sites held open, or held closed."""
        return self._prover.settled(self.unsettled(counts, sites, is_open), self._held + counts)

    def unsettled(
        self, counts: np.ndarray, sites: np.ndarray | None = None, is_open: bool = True
    ) -> np.ndarray:
        """The same before the bounds are rounded up; with no `sites`, by count alone."""
        if sites is None:
            return self._sums[counts]
        sums, prices = np.concatenate([[np.inf], self._sums, [np.inf]]), self._prices[sites, None]
        # Either it is among the cheapest anyway, or it takes the place of the last of them.
        swapped = sums[counts] + prices if is_open else sums[counts + 2] - prices
        return np.maximum(sums[counts + 1], swapped - self._roundoff * np.abs(prices))


class Prover:
    def __init__(self, instance: Instance, rule: Rule | None = None) -> None:
        self.instance, self.tariff = instance, Tariff(rule or Rule(), instance.metric)
        self._distances = distances_of(instance)
        noise = self._distances.noise if isinstance(self._distances, Points) else 0.0
        # What the noise of angles can add to a cost, however small that is.
        self.noise = (
            noise
            * float(instance.weights.sum())
            * (instance.metric in ANGULAR and instance.rounding == "none")
        )
        entries = CACHE_BYTES // (8 * (instance.n_clients + instance.n_sites))
        remembered = lru_cache(maxsize=min(entries, 4096))
        self._cost, self._prices = remembered(self._cost_of), remembered(self._prices_of)
        self._cheapest = remembered(self._cheapest_of)

    def cost(self, medians: np.ndarray) -> Cost:
        return self._cost(medians.astype(np.int64).tobytes())

    def service(self, medians: np.ndarray) -> Service:
        weights = self.instance.weights
        if not self.tariff.applies and weights.any():
            return Service(self.cost(medians).service / weights.sum(), 0.0)
        distances = self._distances.nearest(medians)
        out = self.tariff.left_out(distances)
        served = weights[~out] if weights[~out].any() else np.ones(np.count_nonzero(~out))
        return Service(float(served @ distances[~out] / (served.sum() or 1)), weights[out].sum())

    def capped(self, multipliers: np.ndarray) -> np.ndarray:
        """No higher than what being left out costs. Lowering them so lowers no bound."""
        if self.tariff.forfeit == np.inf:
            return multipliers
        return np.minimum(multipliers, self.instance.weights * self.tariff.forfeit)

    def bounds(
        self, certificates: np.ndarray, forced: Forced, claim: Claim | None = None
    ) -> np.ndarray:
        """A lower bound on service and opening cost at each p; infinity where none can exist.

        Among many points, only so many prices are made exact as it takes to bear out a `claim`.
        """
        count = self.instance.n_sites
        if claim is not None and self._in_groups(claim.likely):
            count = 1 << claim.likely.bit_length()
        while True:
            bounds = self._bounds(certificates, forced, count)
            if claim is None or count >= self.instance.n_sites:
                return bounds
            short = np.flatnonzero(bounds[claim.first :][: len(claim.least)] < claim.least)
            if not len(short) or claim.first + short[0] <= count:
                return bounds
            count *= 4

    def _in_groups(self, count: int) -> bool:
        instance = self.instance
        return (
            isinstance(self._distances, Points)
            and self.tariff.rule.cover is None
            and self._distances.sites.shape[1] <= GROUPED_DIMENSION
            and min(instance.n_clients, instance.n_sites) >= GROUPED_POINTS * count
        )

    def _bounds(self, certificates: np.ndarray, forced: Forced, count: int) -> np.ndarray:
        free = self._free(forced)
        proved = np.zeros(1 + free.sum())  # no cost is negative
        for multipliers in map(self.capped, certificates):
            if count < self.instance.n_sites:
                prices = self._cheapest(multipliers.tobytes(), forced, count)
            else:
                prices = self._prices(multipliers.tobytes())
            sums = Sums(self, multipliers, prices[list(forced.open)], prices[free])
            proved = np.fmax(proved, sums.by_count(np.arange(len(proved))))
        bounds = np.full(self.instance.n_sites + 1, np.inf)
        bounds[len(forced.open) :][: len(proved)] = proved
        bounds[0] = np.inf
        return bounds

    def prices(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """For one case among many, each with other multipliers."""
        if self.instance.n_clients * self.instance.n_sites > HELD_PAIRS:
            return self._prices_of(multipliers.tobytes())[sites]
        savings = self.matrix[sites] - multipliers
        return self.instance.opening_costs[sites] + np.minimum(savings, 0, out=savings).sum(axis=1)

    def area(
        self, sites: np.ndarray, clients: np.ndarray, costs: np.ndarray, caps: np.ndarray
    ) -> "Prover":
        """For these sites and clients alone, with `costs` that are no higher than the `caps`."""
        return Prover(
            Instance(np.ones(len(clients)), self.instance.opening_costs[sites], matrix=costs)
        )

    def settled(self, bounds: np.ndarray, p: np.ndarray) -> np.ndarray:
        """With what is known of the cost of every solution with p sites. None is negative."""
        bounds = np.where(bounds > self._dearest[p], np.inf, np.fmax(bounds, 0.0))
        return np.ceil(bounds) if self.whole else bounds

    def pairs(self, caps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The client, the site and the cost of each pair that costs less than its client's cap."""
        found = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        for clients, sites, distances in self._distances.blocks(self._reach(caps)):
            costs = self._weighted(clients, distances)
            below = costs < caps[clients]
            clients, sites = (
                np.broadcast_to(each, costs.shape)[below] for each in (clients, sites)
            )
            found.append((clients, sites, costs[below]))
        client, site, cost = map(np.concatenate, zip(*found, strict=True))
        return client, site, cost

    @cached_property
    def matrix(self) -> np.ndarray:
        """All costs, by site."""
        costs = np.full((self.instance.n_sites, self.instance.n_clients), np.inf)
        client, site, cost = self.pairs(np.full(self.instance.n_clients, np.inf))
        costs[site, client] = cost
        return costs

    def _reach(self, multipliers: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a client of no weight reaches everywhere, or nowhere
            rates = np.where(multipliers > 0, multipliers / self.instance.weights, 0)
            return self.tariff.reach(rates, 1e-9)

    @cached_property
    def whole(self) -> bool:
        """Whether every solution costs a whole number, so that a bound may be rounded up."""
        instance = self.instance
        if not _whole(instance.opening_costs) or (self.tariff.rule.unserved_cost or 0) % 1:
            return False
        if self.tariff.rule.cover is not None:
            return _whole(instance.weights)
        exact = instance.metric in ("manhattan", "sqeuclidean")
        exact = exact and _whole(instance.points) and _whole(instance.site_points)
        if _whole(instance.weights) and (exact or instance.rounding != "none"):
            return True
        if isinstance(instance, Network):  # only this shows it without a search from every site
            return _whole(instance.weights) and _whole(instance.edge_lengths)
        everything = np.where(instance.weights > 0, np.inf, 0)
        return all(
            _whole(self._weighted(clients, distances))
            for clients, _, distances in self._distances.blocks(everything)
        )

    @cached_property
    def _dearest(self) -> np.ndarray:
        """By p, what no solution that serves every client costs more than."""
        opening = np.append(0.0, np.sort(self.instance.opening_costs)[::-1]).cumsum()
        return (self._dearest_service() + opening) * (1 + 1e-12)

    def _dearest_service(self) -> float:
        instance, tariff = self.instance, self.tariff
        limited = tariff.rule.max_distance is not None
        if tariff.forfeit < np.inf or (instance.points is not None and not limited):
            return np.inf  # every choice of sites will do, so no bound can show otherwise
        furthest = np.zeros(instance.n_clients)
        if instance.points is not None:
            return float(instance.weights @ tariff.rates(furthest + tariff.farthest))
        reach = tariff.reach(furthest + np.inf, 1e-9) if limited else furthest.copy()
        if isinstance(self._distances, Paths) and not limited:
            furthest += self._distances.longest
        for clients, _, distances in self._distances.blocks(reach):
            rates = tariff.rates(distances)
            rates[np.isinf(rates)] = 0
            np.maximum.at(furthest, clients.ravel(), rates.reshape(len(clients), -1).max(axis=1))
        return float(instance.weights @ furthest)

    def _cost_of(self, packed: bytes) -> Cost:
        medians = np.frombuffer(packed, dtype=np.int64)
        costs = self._weighted(np.arange(self.instance.n_clients), self._distances.nearest(medians))
        return Cost(float(costs.sum()), float(self.instance.opening_costs[medians].sum()))

    def _prices_of(self, packed: bytes) -> np.ndarray:
        multipliers = np.frombuffer(packed)
        prices = self.instance.opening_costs.copy()
        for clients, sites, distances in self._distances.blocks(self._reach(multipliers)):
            savings = self._weighted(clients, distances)
            savings -= multipliers[clients]
            np.minimum(savings, 0, out=savings)
            np.add.at(prices, sites, savings.sum(axis=0) if savings.ndim == 2 else savings)
        return prices

    def _cheapest_of(self, packed: bytes, forced: Forced, count: int) -> np.ndarray:
        assert isinstance(self._distances, Points)
        instance, multipliers = self.instance, np.frombuffer(packed)
        opening = instance.opening_costs.copy()
        if self.tariff.applies:  # the clients whose reach the rule cuts short are summed one by one
            cut = multipliers > instance.weights * min(self.tariff.plain, 1e200)
            opening = self._prices_of(np.where(cut, multipliers, 0.0).tobytes())
            multipliers = np.where(cut, 0.0, multipliers)
        opening[list(forced.closed)] = np.inf
        return cheapest_prices(
            self._distances,
            instance.weights,
            multipliers,
            opening,
            self._free(forced),
            count,
        )

    def _free(self, forced: Forced) -> np.ndarray:
        free = np.ones(self.instance.n_sites, dtype=bool)
        free[[*forced.open, *forced.closed]] = False
        return free

    def _weighted(self, clients: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """In place. An unreachable pair stays so for a client of no weight."""
        weights, distances = self.instance.weights[clients], self.tariff.rates(distances)
        reachable = True if weights.all() else np.isfinite(distances)
        return np.multiply(distances, weights, out=distances, where=reachable)


def _whole(values: np.ndarray | None) -> bool:
    return values is not None and bool((values == np.floor(values)).all())
