"""A site's price under a capacity: its opening cost, less the most that its clients can save.

A client saves its multiplier less its cost. Split clients fill the room in the order of saving for
each unit of load (Dantzig, 1957). Whole clients make a 0-1 knapsack, which is searched outwards
from that solution (after Pisinger's expknap, 1995). Loads are never rounded. A search that is cut
short returns the split value, which is no less, so the price stays a lower bound.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..kernels.simd import at
from .model import Model

_MOST_STEPS = 3000  # of one search
_NOISE = 1e-13  # of the savings: a search ignores gains so small, and adds this to its result


class Items(NamedTuple):
    """Scratch: the clients that would save something at one site."""

    pairs: np.ndarray
    savings: np.ndarray
    loads: np.ndarray
    rates: np.ndarray  # savings for each unit of load
    path: np.ndarray  # of the search: the items whose choice is reversed, and the best such list
    best: np.ndarray
    frames: np.ndarray  # of the search, by depth: the next item to drop and to add
    sums: np.ndarray  # and the saving and load so far


class Picks(NamedTuple):
    """What each site's knapsack holds. Its pairs and shares begin where its row does."""

    prices: np.ndarray
    tolls: np.ndarray  # the rate of the item that fills it; 0 if all fit
    split_prices: np.ndarray
    counts: np.ndarray
    pairs: np.ndarray
    shares: np.ndarray
    items: Items
    most_unsplit: int  # a knapsack of more clients than this is priced as if they could be split


def new_picks(model: Model, most_unsplit: int) -> Picks:
    sites, size = len(model.capacities), int(np.diff(model.starts).max(initial=0)) + 2
    whole, real = np.empty((5, size), np.int64), np.empty((5, size))
    items = Items(whole[0], real[0], real[1], real[2], whole[1], whole[2], whole[3:], real[3:])
    by_pair = np.empty(len(model.costs), np.int64), np.empty(len(model.costs))
    prices, tolls, split = np.zeros((3, sites))
    return Picks(prices, tolls, split, np.zeros(sites, np.int64), *by_pair, items, most_unsplit)


@kernel
def price_sites(
    model: Model, multipliers: np.ndarray, level: float, span: tuple[int, int], picks: Picks
) -> None:
    """A price above `level` is only bounded from below."""
    for site in range(span[0], span[1]):
        price_site(model, site, multipliers, level, picks)


@inline
def quick_price(model: Model, site: int, multipliers: np.ndarray, toll: float) -> float:
    """A lower bound, whatever the toll: each unit of load pays it, and the room is paid back."""
    saving = toll * model.capacities[site]
    for pair in range(model.starts[site], model.starts[site + 1]):
        client = at(model.clients[at(pair)])
        saving += max(multipliers[client] - model.costs[at(pair)] - toll * model.loads[client], 0.0)
    return model.opening[site] - saving


@kernel
def price_site(
    model: Model, site: int, multipliers: np.ndarray, level: float, picks: Picks
) -> None:
    items, room, first = picks.items, model.capacities[site], model.starts[site]
    count, load = 0, 0.0
    for pair in range(first, model.starts[site + 1]):
        client = at(model.clients[at(pair)])
        saving = multipliers[client] - model.costs[at(pair)]
        items.pairs[at(count)], items.savings[at(count)] = pair, saving
        items.loads[at(count)] = model.loads[client]
        load += model.loads[client] * (saving > 0)
        count += saving > 0
    taken = count if load <= room else _fill(items, count, room, picks.tolls[site])
    saving = load = toll = share = 0.0
    for item in range(taken):
        saving, load = saving + items.savings[at(item)], load + items.loads[at(item)]
    if taken < count:
        toll, share = items.rates[taken], max(room - load, 0.0) / items.loads[taken]
    most = saving + (share * items.savings[taken] if share else 0.0)
    picks.tolls[site], picks.split_prices[site] = toll, model.opening[site] - most
    if (
        share
        and model.single
        and taken <= picks.most_unsplit
        and model.opening[site] - most < level
    ):
        gain, taken = _search(items, count, taken, room - load, most - saving, _NOISE * most)
        most, share = saving + gain, 0.0
    picks.prices[site], picks.counts[site] = model.opening[site] - most, taken + (share > 0)
    for item in range(picks.counts[site]):
        picks.pairs[at(first + item)] = items.pairs[at(item)]
        picks.shares[at(first + item)] = 1.0 if item < taken else share


@inline
def _swap(items: Items, one: int, other: int) -> None:
    a, b = at(one), at(other)
    items.pairs[a], items.pairs[b] = items.pairs[b], items.pairs[a]
    items.savings[a], items.savings[b] = items.savings[b], items.savings[a]
    items.loads[a], items.loads[b] = items.loads[b], items.loads[a]
    items.rates[a], items.rates[b] = items.rates[b], items.rates[a]


@kernel
def _fill(items: Items, count: int, room: float, guess: float) -> int:
    """Put first the items of highest rate that fit, then the next best. Returns how many fit."""
    rates = items.rates
    for item in range(count):
        rates[at(item)] = items.savings[at(item)] / items.loads[at(item)]
    low, high, pivot = 0, count, guess or rates[count // 2]
    while True:
        above, below, item, load = low, high, low, 0.0
        while item < below:
            if rates[at(item)] > pivot:
                load += items.loads[at(item)]
                _swap(items, item, above)
                item, above = item + 1, above + 1
            elif rates[at(item)] < pivot:
                below -= 1
                _swap(items, item, below)
            else:
                item += 1
        if load > room:
            high = above
        else:
            room -= load
            for item in range(above, below):
                if items.loads[at(item)] > room:
                    return item
                room -= items.loads[at(item)]
            low = below
        if low == high:  # only rounding errors said that these do not fit
            for item in range(high + 1, count):
                if rates[item] > rates[high]:
                    _swap(items, item, high)
            return high
        pivot = rates[(low + high) // 2]


@kernel
def _search(
    items: Items, count: int, taken: int, spare: float, most: float, noise: float
) -> tuple[float, int]:
    """A bound, at most `most`, on what whole items add to the first `taken`; and how many are in.

    The best choice that was found is put first.
    """
    first, last = _core(items, count, taken, most)
    frames, sums, rates = items.frames, items.sums, items.rates
    frames[0, 0], frames[1, 0], sums[0, 0], sums[1, 0] = taken - 1, taken, 0.0, spare
    best, changes, depth, steps = 0.0, 0, 0, 0
    while depth >= 0 and steps < _MOST_STEPS:
        gain, free = sums[0, depth], sums[1, depth]
        adds = free >= 0
        item = frames[1, depth] if adds else frames[0, depth]
        if not first <= item < last or gain + free * rates[item] <= best + noise:
            depth -= 1
            continue
        sign = 1 if adds else -1
        frames[1 if adds else 0, depth] += sign
        items.path[depth], depth, steps = item, depth + 1, steps + 1
        frames[0, depth], frames[1, depth] = frames[0, depth - 1], frames[1, depth - 1]
        sums[0, depth] = gain + sign * items.savings[item]
        sums[1, depth] = free - sign * items.loads[item]
        if sums[1, depth] >= 0 and sums[0, depth] > best:
            best, changes = sums[0, depth], depth
            for level in range(depth):
                items.best[level] = items.path[level]
    for item in range(first, last):
        rates[item] = item < taken
    for level in range(changes):
        rates[items.best[level]] = 1 - rates[items.best[level]]
    chosen = first
    for item in range(first, last):
        if rates[item]:
            _swap(items, item, chosen)
            chosen += 1
    return (most if depth >= 0 else min(best + noise, most)), chosen


@inline
def _core(items: Items, count: int, taken: int, most: float) -> tuple[int, int]:
    """Sort around item `taken` those whose reversal loses less than `most`; give their range."""
    toll, first, last = items.rates[taken], taken, taken + 1
    for item in range(taken - 1, -1, -1):
        if items.savings[item] - toll * items.loads[item] < most:
            first -= 1
            _swap(items, item, first)
    for item in range(taken + 1, count):
        if toll * items.loads[item] - items.savings[item] < most:
            _swap(items, item, last)
            last += 1
    _sort(items, first, taken)
    _sort(items, taken + 1, last)
    return first, last


@kernel
def _sort(items: Items, first: int, last: int) -> None:
    """By falling rate, after Shell."""
    stride = 1
    while 9 * stride < last - first:
        stride = 3 * stride + 1
    while stride:
        for start in range(first + stride, last):
            item = start
            while item - stride >= first and items.rates[at(item - stride)] < items.rates[at(item)]:
                _swap(items, item, item - stride)
                item -= stride
        stride //= 3
