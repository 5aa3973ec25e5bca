"""Fixing by prices: a choice that lifts the bound past the incumbent is ruled out."""

from typing import NamedTuple

import numpy as np

from ..state.problem import Problem, Region
from ..state.relaxations import Pricing, discounted, settled


class Narrowed(NamedTuple):
    region: Region | None  # what is left
    cut: float  # a bound on all that was cut off
    opened: np.ndarray  # the sites that were fixed
    closed: np.ndarray


def narrowed(problem: Problem, pricing: Pricing, cutoff: float) -> Narrowed:
    """A region without the solutions whose bound reaches `cutoff`."""
    region, sums = pricing.region, pricing.sums()
    held = len(region.opened)
    counts = np.arange(region.p_min, region.p_max + 1) - held
    totals = settled(problem, sums[counts]) + problem.phi[counts + held]
    alive = np.flatnonzero(totals < cutoff)
    if not len(alive):
        return Narrowed(None, float(totals.min()), region.free[:0], region.free[:0])
    cut = np.delete(totals, slice(alive[0], alive[-1] + 1)).min(initial=np.inf)
    counts = counts[alive[0] : alive[-1] + 1]

    order = np.argsort(pricing.prices, kind="stable")
    if_open, if_closed = _bounds_by_choice(problem, pricing, pricing.prices[order], sums, counts)
    closes, opens = if_open >= cutoff, if_closed >= cutoff
    cut = min(cut, if_open[closes].min(initial=np.inf), if_closed[opens].min(initial=np.inf))
    left = Region(
        np.sort(region.free[order[~closes & ~opens]]),
        np.sort(np.append(region.opened, region.free[order[opens]])),
        int(counts[0]) + held,
        int(counts[-1]) + held,
    )
    rest = None if (closes & opens).any() else tightened(left)
    return Narrowed(rest, float(cut), region.free[order[opens]], region.free[order[closes]])


def tightened(region: Region) -> Region | None:
    """The region with the range of p that its sites allow, or None if that is empty."""
    p_min = max(region.p_min, len(region.opened))
    p_max = min(region.p_max, len(region.opened) + len(region.free))
    return region._replace(p_min=p_min, p_max=p_max) if p_min <= p_max else None


def _bounds_by_choice(
    problem: Problem, pricing: Pricing, prices: np.ndarray, sums: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each free site, cheapest first, L2 with it held open and with it held closed.

    At a count k, opening a site outside the k cheapest displaces the k-th, and closing one
    inside them admits the next. Otherwise the choice is free.
    """
    phi = problem.phi[counts + len(pricing.region.opened)]
    edged = np.concatenate([[np.inf], sums, [np.inf]])
    # With one p, phi is added last, so that whole costs can be rounded up first.
    offset = phi.min()
    fewer, same, more = (edged[counts + shift] + (phi - offset) for shift in range(3))
    inside = np.clip(np.arange(len(prices)) + 1 - counts[0], 0, len(counts))  # from this count on

    def below(values: np.ndarray) -> np.ndarray:
        return np.append(np.inf, np.minimum.accumulate(values))[inside]

    def above(values: np.ndarray) -> np.ndarray:
        return np.append(np.minimum.accumulate(values[::-1])[::-1], np.inf)[inside]

    # Adding and taking away a price costs a few more roundings than `Pricing` allows for.
    slip = 2.0**-50 * (np.abs(prices) + np.abs(sums).max())
    if_open = np.minimum(below(fewer) + prices, above(same)) - slip
    if_closed = np.minimum(below(same), above(more) - prices) - slip
    if (phi == offset).all():
        return settled(problem, if_open) + offset, settled(problem, if_closed) + offset
    return discounted(problem, if_open) + offset, discounted(problem, if_closed) + offset
