"""From the sites' prices to a proven bound, and to the sites that this bound fixes.

By Theorem 2 of Vasilyev and Ushakov (2011), a solution with p sites costs at least

    sum of the multipliers + prices of the opened sites + lowest prices of free sites, p in all.

A formulation only says what each site saves its clients. All allowance for round-off in this sum
is made here: every figure is pushed down by the most that round-off can have lifted it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .iterate import Iterate
from .precision import ROUNDOFF, Precision
from .region import Region


class Fixing(NamedTuple):
    """What is left of a region once the solutions that reach a cutoff are ruled out."""

    region: Region | None
    cut: float  # a bound on the total of all that was ruled out
    opened: np.ndarray  # the sites that were fixed
    closed: np.ndarray
    # By `sites` of the former region: if one is open and its price rises by more than this, the
    # bound reaches the cutoff.
    headroom: np.ndarray


class Selection:
    """The prices of a region's sites at one iterate, as lower bounds, and what they prove."""

    def __init__(
        self,
        region: Region,
        iterate: Iterate,
        opening: np.ndarray,
        precision: Precision,
    ) -> None:
        """`opening` is by site. `hold` and `choose_from` give it the savings, in that order."""
        self.region, self.multipliers = region, iterate.multipliers
        self.limit_prices = region.limits.prices_from(iterate.limit_prices)
        self._opening, self._precision = opening, precision
        terms = len(self.multipliers) + len(opening) + region.limits.size
        self._roundoff = (terms + 16) * ROUNDOFF
        self.base = float(self.multipliers.sum() * (1 - 64 * ROUNDOFF))
        if region.limits.size:
            refunds = self.limit_prices * region.limits.most
            self.base -= float(refunds.sum() + self._roundoff * np.abs(refunds).sum())
        self.prices = np.empty(0)  # of the free sites
        self._told_apart = 0

    def hold(self, savings: np.ndarray) -> None:
        """Add the prices of the opened sites to `base`. Savings are zero or negative."""
        self.base += float(self._prices(self.region.opened, savings).sum())

    def choose_from(self, savings: np.ndarray, told_apart: int | None = None) -> None:
        """Price the free sites. Beyond the `told_apart` cheapest, each counts as the next."""
        self.prices = self._prices(self.region.free, savings)
        self._told_apart = len(savings) if told_apart is None else told_apart

    def _prices(self, sites: np.ndarray, savings: np.ndarray) -> np.ndarray:
        prices = self._opening[sites] * (1 - self._roundoff)
        prices += savings * (1 + self._roundoff)
        if self.region.limits.size:
            charges = self.limit_prices[:, None] * self.region.limits.among(sites)
            prices += (charges - self._roundoff * np.abs(charges)).sum(axis=0)
        return prices

    @cached_property
    def sums(self) -> np.ndarray:
        """The sum above by the number of free sites opened, before `Precision` is applied."""
        prices, close = self.prices, self._told_apart
        if close >= len(prices):
            return self.base + np.cumsum(np.append(0.0, np.sort(prices)))
        lowest = np.sort(np.partition(prices, close)[: close + 1])
        sums = np.arange(-close, len(prices) + 1.0 - close)
        sums *= lowest[-1]
        sums[: close + 1] = self.base + np.cumsum(np.append(0.0, lowest[:-1]))
        sums[close + 1 :] += sums[close]
        return sums

    @property
    def in_range(self) -> np.ndarray:
        """The sums for the region's range of p."""
        held = len(self.region.opened)
        return self.sums[self.region.p_min - held : self.region.p_max - held + 1]

    def by_p(self) -> np.ndarray:
        """For every p, a bound on service and opening cost; infinity where p is impossible."""
        bounds = np.full(len(self._opening) + 2, np.inf)
        held = len(self.region.opened)
        bounds[held : held + len(self.sums)] = self._precision.proved(self.sums)
        return bounds

    def totals(self, phi: np.ndarray) -> np.ndarray:
        """A bound on the total at each p of the region's range."""
        return self._precision.proved(self.in_range) + phi[self.region.span]

    def fixing(self, phi: np.ndarray, cutoff: float) -> Fixing:
        """Reduced-cost fixing: rule out each p and each choice of a site that reaches `cutoff`."""
        region, totals = self.region, self.totals(phi)
        alive = np.flatnonzero(totals < cutoff)
        if not len(alive):
            return Fixing(None, float(totals.min()), region.free[:0], region.free[:0], totals[:0])
        first, last = int(alive[0]), int(alive[-1])
        region = region._replace(p_min=region.p_min + first, p_max=region.p_min + last)
        # The least penalty is added last, so that integral costs can be rounded up first.
        least = phi[region.span].min()
        extra = phi[region.span] - least
        precision = self._precision.plus(extra)
        bound, if_open, if_closed = self._by_choice(region, extra)
        headroom = precision.threshold(cutoff - least) - np.append(
            np.full(len(region.opened), bound), if_open
        )
        if_open, if_closed = precision.proved(if_open) + least, precision.proved(if_closed) + least
        closes, opens = if_open >= cutoff, if_closed >= cutoff
        ruled_out = totals[:first], totals[last + 1 :], if_open[closes], if_closed[opens]
        cut = float(np.concatenate(ruled_out).min(initial=np.inf))
        opened, closed = region.free[opens], region.free[closes]
        rest = region._replace(
            free=region.free[~closes & ~opens], opened=np.sort(np.append(region.opened, opened))
        )
        return Fixing(None if (closes & opens).any() else rest, cut, opened, closed, headroom)

    def _by_choice(self, region: Region, extra: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The least of the sums plus `extra`; and that with each free site open, and closed.

        At a count k, opening a site outside the k cheapest displaces the k-th, and closing one
        inside them admits the next. Otherwise the choice is free.
        """
        prices, first = self.prices, region.p_min - len(region.opened)
        edged = np.concatenate([[np.inf], self.sums, [np.inf]])
        fewer, same, more = (edged[first + shift :][: len(extra)] + extra for shift in range(3))
        ranks = np.empty(len(prices), np.int64)
        ranks[np.argsort(prices, kind="stable")] = np.arange(len(prices))
        inside = np.minimum(np.maximum(ranks + 1 - first, 0), len(extra))  # from this count on

        def below(values: np.ndarray) -> np.ndarray:
            return np.append(np.inf, np.minimum.accumulate(values))[inside]

        def above(values: np.ndarray) -> np.ndarray:
            return np.append(np.minimum.accumulate(values[::-1])[::-1], np.inf)[inside]

        # Adding and taking away a price costs a few more roundings than the sums allow for.
        roundoff = 8 * ROUNDOFF * (np.abs(prices) + np.abs(self.sums).max() + extra.max())
        if_open = np.minimum(below(fewer) + prices, above(same)) - roundoff
        if_closed = np.minimum(below(same), above(more) - prices) - roundoff
        return float(same.min()), if_open, if_closed
