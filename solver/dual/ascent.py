"""The fast dual: rounds of cheap iterations on a working set, each ending in full pricing."""

from collections.abc import Iterator

import numpy as np

from ..costs.points import MANY_PAIRS
from ..state import workset
from ..state.iterate import Iterate
from ..state.pricing import Aim, Pricing
from ..state.region import Region
from ..state.relaxations import PenaltyRange, theorem_2
from ..state.search_state import Certificate, SearchState
from .steering import Steering

_REMOTE_SCALE = 0.3  # of what a site is worth


class Ascent:
    """Raises the bound of one region. Where phi is not convex, it steers by the convex hull."""

    def __init__(self, state: SearchState, region: Region, start: Iterate, is_root: bool) -> None:
        """A root holds all of the run's sites, so its multipliers certify the run's bound."""
        self._state, self._problem, self._is_root = state, state.problem, is_root
        self.region, self.iterate = region, start
        self.phi = PenaltyRange(state.phi, region)
        self.bound = -np.inf  # true, with the penalty
        self.pricing: Pricing | None = None  # the pass that gave `bound`
        self.prices = np.empty(0)  # of the free sites, estimated at `iterate`
        self._working = np.empty(0, np.int64)  # positions among the free sites
        self._missed = 0.0

    def climb(self, steering: Steering, iterations: int, breadth: int) -> Iterator[None]:
        """Yield after each round. The working set has about `breadth` sites for each open one."""
        self.price_once()
        while True:
            with self._problem.runtime.on_dual():
                self._round(steering, iterations, breadth)
            yield
            if steering.finished:
                return

    def scales(self) -> np.ndarray:
        """By client, the size of move that is natural for its multiplier."""
        gap = self._state.best.total - self._state.lower_bound
        problem, multipliers = self._problem, self.iterate.multipliers
        found = problem.scales(multipliers, gap)
        if (net := problem.net) is not None:
            # One client at the edge of its reach may have to pay for a site, whatever its weight.
            remote = net.clients[multipliers[net.clients] >= problem.served_at_most[net.clients]]
            if problem.only_covers:  # the others would add little but work
                found[:] = 0.0
            wanted = np.minimum(_REMOTE_SCALE * self._state.site_worth, problem.ceiling[remote])
            found[remote] = np.maximum(found[remote], wanted)
        return found

    def candidates(self, size: int, *wanted: np.ndarray) -> np.ndarray:
        """Positions among the free sites: those partly open, `wanted`, and about `size` more."""
        free = self.region.free
        if size >= len(free):
            return np.arange(len(free))
        active = np.flatnonzero(self.iterate.openness[free] > 0)
        many = not self._problem.certifies or len(free) ** 2 >= MANY_PAIRS * self.iterate.p
        chosen = workset.promising(self.prices, size, self._working, thinned=many)
        needed = workset.cheapest(self.prices, self.phi.fewest + 1)
        return workset.union(len(free), active, chosen, needed, *wanted)

    def _round(self, steering: Steering, iterations: int, breadth: int) -> None:
        problem, region = self._problem, self.region
        iterations = problem.runtime.take_iterations(iterations)
        scale = self.scales()
        caps = np.minimum(self.iterate.multipliers + steering.headroom() * scale, problem.ceiling)
        count = max(self.phi.fewest, int(self.iterate.openness[region.free].sum()))
        size = workset.affordable(problem, region, caps, breadth * (count + 10))
        self._working = self.candidates(size)
        work = workset.build(problem, region, region.free[self._working], caps)
        self.iterate = steering.advance(work, self.iterate, scale, iterations, self._missed)
        del work
        self.price()
        if len(self._working) < len(region.free):
            seen = theorem_2(self.prices[self._working], self.phi).value
            self._missed = (seen - theorem_2(self.prices, self.phi).value) / (scale.sum() or 1.0)

    def price_once(self) -> None:
        """Price the start, unless that is done."""
        if not len(self.prices):
            self.price()

    def price(self) -> None:
        """Make a pass at the present iterate."""
        iterate = self.iterate
        aim = Aim(iterate.p, self._state.upper_bound, -iterate.count_price, not self._is_root)
        pricing = Pricing(self._problem, self.region, iterate, aim)
        self.prices, bounds = pricing.estimates, pricing.by_p()
        bound = float((bounds[self.region.span] + self.phi.values).min())
        if bound >= self.bound:
            self.bound, self.pricing = bound, pricing
        if self._is_root:
            self._state.certify(Certificate(pricing.multipliers, bounds))
