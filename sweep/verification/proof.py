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
from .distances import Points, distances_of
from .paths import Paths

CACHE_BYTES = 2**27  # the runs of a sweep often repeat solutions and multipliers
# Sites are bounded in groups from so many points for each open site, in up to so many dimensions.
GROUPED_POINTS, GROUPED_DIMENSION = 800, 4
NOISE = 1e-14  # rounding error of a sum, as a share of the sizes of its terms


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


class Prover:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self._distances = distances_of(instance)
        entries = CACHE_BYTES // (8 * (instance.n_clients + instance.n_sites))
        remembered = lru_cache(maxsize=min(entries, 4096))
        self._cost, self._prices = remembered(self._cost_of), remembered(self._prices_of)
        self._cheapest = remembered(self._cheapest_of)

    def cost(self, medians: np.ndarray) -> Cost:
        return self._cost(medians.astype(np.int64).tobytes())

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
            and self._distances.sites.shape[1] <= GROUPED_DIMENSION
            and min(instance.n_clients, instance.n_sites) >= GROUPED_POINTS * count
        )

    def _bounds(self, certificates: np.ndarray, forced: Forced, count: int) -> np.ndarray:
        free = self._free(forced)
        proved = np.zeros(1 + free.sum())  # no cost is negative
        for multipliers in certificates:
            if count < self.instance.n_sites:
                prices = self._cheapest(multipliers.tobytes(), forced, count)
            else:
                prices = self._prices(multipliers.tobytes())
            chosen = np.append(prices[list(forced.open)].sum(), np.sort(prices[free]))
            error = NOISE * (np.abs(multipliers).sum() + np.abs(chosen).cumsum())
            # Extended precision, as the error of a running sum grows with its length.
            total = multipliers.sum() + chosen.cumsum(dtype=np.longdouble).astype(np.float64)
            proved = np.fmax(proved, total - error)
        proved[proved > self._dearest] = np.inf  # so many sites cannot serve every client
        bounds = np.full(self.instance.n_sites + 1, np.inf)
        bounds[len(forced.open) :][: len(proved)] = np.ceil(proved) if self.whole else proved
        bounds[0] = np.inf
        return bounds

    @cached_property
    def whole(self) -> bool:
        """Whether every solution costs a whole number, so that a bound may be rounded up."""
        instance = self.instance
        if not _whole(instance.opening_costs):
            return False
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
    def _dearest(self) -> float:
        """No solution that serves every client costs more."""
        instance = self.instance
        if instance.points is not None:
            return np.inf  # every site serves every client, so no bound can show otherwise
        furthest = np.zeros(instance.n_clients)
        if isinstance(self._distances, Paths):
            furthest += self._distances.longest
        for clients, _, distances in self._distances.blocks(furthest * 0):
            distances[np.isinf(distances)] = 0
            np.maximum.at(
                furthest, clients.ravel(), distances.reshape(len(clients), -1).max(axis=1)
            )
        return (instance.weights @ furthest + instance.opening_costs.sum()) * (1 + 1e-12)

    def _cost_of(self, packed: bytes) -> Cost:
        medians = np.frombuffer(packed, dtype=np.int64)
        costs = self._weighted(np.arange(self.instance.n_clients), self._distances.nearest(medians))
        return Cost(float(costs.sum()), float(self.instance.opening_costs[medians].sum()))

    def _prices_of(self, packed: bytes) -> np.ndarray:
        multipliers = np.frombuffer(packed)
        with np.errstate(all="ignore"):  # a client of no weight reaches everywhere, or nowhere
            reach = np.where(multipliers > 0, multipliers / self.instance.weights, 0) * (1 + 1e-9)
        prices = self.instance.opening_costs.copy()
        for clients, sites, distances in self._distances.blocks(reach):
            savings = self._weighted(clients, distances)
            savings -= multipliers[clients]
            np.minimum(savings, 0, out=savings)
            np.add.at(prices, sites, savings.sum(axis=0) if savings.ndim == 2 else savings)
        return prices

    def _cheapest_of(self, packed: bytes, forced: Forced, count: int) -> np.ndarray:
        assert isinstance(self._distances, Points)
        instance, opening = self.instance, self.instance.opening_costs.copy()
        opening[list(forced.closed)] = np.inf
        return cheapest_prices(
            self._distances,
            instance.weights,
            np.frombuffer(packed),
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
        weights = self.instance.weights[clients]
        reachable = True if weights.all() else np.isfinite(distances)
        return np.multiply(distances, weights, out=distances, where=reachable)


def _whole(values: np.ndarray | None) -> bool:
    return values is not None and bool((values == np.floor(values)).all())
