"""The two Lagrangian relaxations of Vasilyev and Ushakov (2011), and the bounds they certify.

Both relax "each client is served once". The price of a site is then its opening cost plus the
sum over clients of min(0, cost - multiplier).
"""

from typing import NamedTuple

import numpy as np

from ..costs.base import Screen, Verdict
from .problem import Problem, Region

_ROUNDOFF = 2.0**-53
_SLACK = 0.03  # of the gap: what a pass in groups may give away


class Relaxed(NamedTuple):
    """The optimum of a relaxation, less the multipliers' sum and the prices of sites held open."""

    value: float
    chosen: np.ndarray  # the free sites that it opens
    count_slack: float  # the subgradient in L1's multiplier of the count


class PenaltyRange:
    """Phi over a region's range, by the number of free sites opened."""

    def __init__(self, problem: Problem, region: Region) -> None:
        self.values = problem.phi[region.span]
        self.held = len(region.opened)
        self.fewest = region.p_min - self.held
        self.slopes = np.diff(self.values)
        self.increasing = bool((self.slopes >= 0).all())
        noise = 8 * _ROUNDOFF * np.abs(self.values[2:])  # a straight line must count as convex
        self.convex = bool((np.diff(self.slopes) >= -noise).all())


def theorem_1(prices: np.ndarray, phi: PenaltyRange, count_price: float) -> Relaxed:
    """L1 also relaxes the count, so each site opens on its own account."""
    chosen = np.flatnonzero(prices < count_price)
    totals = phi.values + count_price * np.arange(phi.fewest, phi.fewest + len(phi.values))
    best = int(totals.argmin())
    value = (prices[chosen] - count_price).sum() + totals[best]
    return Relaxed(float(value), chosen, float(phi.fewest + best - len(chosen)))


def theorem_2(prices: np.ndarray, phi: PenaltyRange, count_price: float = 0.0) -> Relaxed:
    """L2 keeps the count, so it opens the p cheapest sites for the best p."""
    most = min(proposition_1(prices, phi), len(prices))
    cheapest = np.sort(prices)[:most]
    if phi.convex:
        count = proposition_2(cheapest, phi)
    else:
        sums = np.cumsum(np.append(0.0, cheapest))[phi.fewest :]
        count = phi.fewest + int((sums + phi.values[: len(sums)]).argmin())
    value = cheapest[:count].sum() + phi.values[count - phi.fewest]
    chosen = np.flatnonzero(prices <= (cheapest[count - 1] if count else -np.inf))
    if len(chosen) > count:  # of tied sites, the first
        chosen = np.sort(chosen[np.argsort(prices[chosen], kind="stable")[:count]])
    return Relaxed(float(value), chosen, 0.0)


def proposition_1(prices: np.ndarray, phi: PenaltyRange) -> int:
    """The most free sites worth opening: under a rising phi, only those of negative price."""
    most = phi.fewest + len(phi.slopes)
    if not phi.increasing:
        return most
    return min(most, max(phi.fewest, int(np.count_nonzero(prices < 0))))


def proposition_2(cheapest: np.ndarray, phi: PenaltyRange) -> int:
    """Under a convex phi, the best number of free sites is the one before the first rise."""
    optional = cheapest[phi.fewest :]
    return phi.fewest + int(np.searchsorted(optional + phi.slopes[: len(optional)], 0.0))


RELAXATIONS = {"L1": theorem_1, "L2": theorem_2}


class Aim(NamedTuple):
    """What a pass is for. With it, the sites that cannot matter may be bounded in groups."""

    p: int  # about how many sites open
    upper_bound: float  # the bound may lose a small part of its distance from this
    level: float = -np.inf  # the price below which a site is of interest to the dual
    fixing: bool = False  # whether it should show which sites are too dear to open


class Pricing:
    """A float64 pass over all sites of a region, rounded so that its bounds are true.

    Every figure is pushed down by the most that rounding errors can have lifted it. So `prices`
    are lower bounds, and under an `aim` only the cheapest are close; `estimates` are for steering.
    """

    def __init__(
        self, problem: Problem, region: Region, multipliers: np.ndarray, aim: Aim | None = None
    ) -> None:
        self._problem, self.region, self.multipliers = problem, region, multipliers
        instance, self._saves = problem.instance, multipliers is not problem.cheapest
        self._slip = (instance.n_clients + instance.n_sites + 16) * _ROUNDOFF
        held = self._prices(region.opened).sum() if len(region.opened) else 0.0
        self.base = float(multipliers.sum() * (1 - 64 * _ROUNDOFF) + held)
        screened = None
        if aim and aim.upper_bound < np.inf and len(region.free) and self._saves:
            screen = _screen(problem, region, aim, self.base)
            screened = problem.costs.screened(multipliers, region.free, problem.opening, screen)
        self.prices = self._prices(region.free, screened and screened.savings)
        self.estimates = screened.estimates if screened else self.prices
        self._close = 2 * screen.most if screened else len(self.prices)  # how many are told apart

    def _prices(self, sites: np.ndarray, savings: np.ndarray | None = None) -> np.ndarray:
        problem = self._problem
        prices = problem.opening[sites] * (1 - self._slip)
        if not self._saves:
            return prices
        if savings is None:
            savings = problem.costs.savings(self.multipliers, sites, problem.certifies)
        prices += savings * (1 + self._slip)
        return prices

    def sums(self) -> np.ndarray:
        """L2 without phi, by the number of free sites opened, before it is `settled`."""
        prices, close = self.prices, self._close
        if close >= len(prices):
            return self.base + np.cumsum(np.append(0.0, np.sort(prices)))
        lowest = np.sort(np.partition(prices, close)[: close + 1])
        sums = np.arange(-close, len(prices) + 1.0 - close)  # each of the rest counts as the next
        sums *= lowest[-1]
        sums[: close + 1] = self.base + np.cumsum(np.append(0.0, lowest[:-1]))
        sums[close + 1 :] += sums[close]
        return sums

    def by_p(self) -> np.ndarray:
        """For every p, a bound on service and opening cost; infinity where p is impossible."""
        bounds = np.full(len(self._problem.phi), np.inf)
        held = len(self.region.opened)
        bounds[held : held + len(self.prices) + 1] = settled(self._problem, self.sums())
        return bounds


def _screen(problem: Problem, region: Region, aim: Aim, base: float) -> Screen:
    held = len(region.opened)
    count = max(aim.p - held, 1)
    most = min(region.p_max - held, max(4 * count, region.p_min - held))

    def judge(cheapest: np.ndarray) -> Verdict:
        """The threshold is the dearest price that opens, or at which one more site would."""
        phi = PenaltyRange(problem, region._replace(p_max=held + most))
        if len(cheapest) < phi.fewest:
            return Verdict(np.inf, 0.0, aim.level)
        value, chosen, _ = theorem_2(cheapest, phi)
        threshold, extra = cheapest[chosen].max(initial=-np.inf), len(chosen) - phi.fewest
        if extra < len(phi.slopes) and len(chosen) < most:
            threshold = max(threshold, -phi.slopes[extra])
        gap = max(aim.upper_bound - base - value, 0.0)
        level = max(aim.level, threshold + gap) if aim.fixing else aim.level
        return Verdict(threshold, _SLACK * gap / count, level)

    return Screen(count, max(most, 1), judge, problem.certifies)


def discounted(problem: Problem, bounds: np.ndarray) -> np.ndarray:
    """Allow for rounding errors in the distances themselves."""
    lowered = bounds * (1 - problem.costs.relative_error)
    lowered -= problem.costs.error
    return np.maximum(lowered, 0.0, out=lowered)


def settled(problem: Problem, bounds: np.ndarray) -> np.ndarray:
    """Discount bounds on cost, then use what is known of every solution's cost."""
    bounds = discounted(problem, bounds)
    if not problem.complete:
        bounds[bounds > problem.dearest * (1 + 1e-9)] = np.inf
    return np.ceil(bounds) if problem.whole else bounds
