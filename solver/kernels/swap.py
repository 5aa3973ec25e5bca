"""Swap, add and drop search over stored rows (after Whitaker, and Resende and Werneck).

One scan of a closed site's row prices its exchange with every open site at once. A client
with no open site below its cap pays the cap, so the search sees a slightly hopeful cost.

Why it ends: a sweep tries each site once, and the sweeps are limited in number.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..runtime import Runtime
from .simd import LANES, at, equal, first_lane, less, load, most, select, store, total
from .sparse_rows import Nearest, Rows, aligned, offer, single

_MAX_SWEEPS = 60  # rounding errors must not keep a cycle of moves alive
_CHUNK_ENTRIES = 4_000_000


class _Sites(NamedTuple):
    """By row. One more slot stands for no site."""

    opening: np.ndarray
    locked: np.ndarray  # open for good
    is_open: np.ndarray
    loss: np.ndarray  # what the clients of an open site would pay more without it
    gain: np.ndarray  # of opening a closed site, when last seen
    seen: np.ndarray  # the number of moves at that time


class _Clients(NamedTuple):
    caps: np.ndarray
    nearest: Nearest
    changed: np.ndarray  # by block: the number of moves at its last change
    head: np.ndarray  # by block: a list of the entries of open sites,
    link: np.ndarray  # linked through these
    owner: np.ndarray  # by entry: its row


class _Tallies(NamedTuple):
    counts: np.ndarray  # open sites, moves, touched sites
    touched: np.ndarray
    marked: np.ndarray
    relief: np.ndarray  # by touched site: how much of its loss the candidate takes away
    heap: np.ndarray  # a tournament tree of what closing each site costs


class SwapSearch:
    """Local search among the sites of `rows`, which it knows by their positions."""

    def __init__(
        self, rows: Rows, caps: np.ndarray, opening: np.ndarray, locked: int, runtime: Runtime
    ) -> None:
        """The first `locked` sites must be in every start, and are never closed."""
        count, blocks = len(opening), len(caps) // LANES
        self._rows, self._runtime = rows, runtime
        self._sites = _Sites(
            np.append(opening, 0.0),
            np.arange(count + 1) < locked,
            np.zeros(count + 1, np.bool_),
            np.zeros(count + 1),
            np.zeros(count + 1),
            np.zeros(count + 1, np.int64),
        )
        nearest = Nearest(aligned(len(caps), np.int32), aligned(len(caps)), aligned(len(caps)))
        links = np.empty((2, len(rows.blocks)), np.int32)
        self._clients = _Clients(
            single(caps), nearest, np.zeros(blocks, np.int64), np.empty(blocks, np.int32), *links
        )
        self.caps = self._clients.caps
        self._tallies = _Tallies(
            np.zeros(3, np.int64),
            np.empty(count + 1, np.int64),
            np.zeros(count + 1, np.bool_),
            np.zeros(count + 1),
            np.empty(2 << count.bit_length()),
        )
        self._chunk = max(1, int(_CHUNK_ENTRIES * count / max(1, rows.entries)))

    def improve(
        self, start: np.ndarray, order: np.ndarray, phi: np.ndarray, tolerance: float
    ) -> np.ndarray:
        """The local optimum reached from `start`, trying sites in `order`.

        `phi` is indexed by p, and infinite where p is not allowed.
        """
        state = self._rows, self._sites, self._clients, self._tallies
        _reset(*state, start)
        for _ in range(_MAX_SWEEPS):
            moves = self._tallies.counts[1]
            for first in range(0, len(order), self._chunk):
                self._runtime.check()
                _sweep(*state, order[first : first + self._chunk], phi, tolerance)
            if self._tallies.counts[1] == moves:
                break
        return np.flatnonzero(self._sites.is_open)

    @property
    def cost(self) -> float:
        """Of the last local optimum as the search sees it, without the penalty."""
        opening = self._sites.opening[self._sites.is_open].sum()
        return float(self._clients.nearest.first.sum(dtype=np.float64) + opening)


@kernel
def _reset(
    rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, start: np.ndarray
) -> None:
    for site in range(len(sites.loss)):
        sites.is_open[site], sites.loss[site], sites.seen[site] = False, 0.0, -1
    for node in range(len(tallies.heap)):
        tallies.heap[node] = np.inf
    for block in range(len(clients.head)):
        clients.head[block], clients.changed[block] = -1, 0
    tallies.counts[0] = tallies.counts[1] = 0
    for site in start:
        _open(rows, sites, clients, tallies, site)
    for block in range(len(clients.head)):
        _assign(rows, sites, clients, tallies, block)
    _rank_touched(sites, tallies)


@kernel
def _sweep(
    rows: Rows,
    sites: _Sites,
    clients: _Clients,
    tallies: _Tallies,
    order: np.ndarray,
    phi: np.ndarray,
    tolerance: float,
) -> None:
    for site in order:
        p = tallies.counts[0]
        if tallies.heap[1] + phi[p - 1] - phi[p] < -tolerance:
            _move(rows, sites, clients, tallies, -1, _cheapest_to_close(tallies))
            p -= 1
        if sites.is_open[site]:
            continue
        room = phi[p + 1] - phi[p]
        if sites.gain[site] - min(tallies.heap[1], room) <= tolerance and not _stale(
            rows, sites, clients, site
        ):
            continue
        leaving, price = _best_exchange(rows, sites, clients, tallies, site)
        if room < price:
            leaving, price = -1, room
        if sites.gain[site] - price > tolerance:
            _move(rows, sites, clients, tallies, site, leaving)


@inline
def _stale(rows: Rows, sites: _Sites, clients: _Clients, site: int) -> bool:
    for entry in range(rows.starts[site], rows.ends[site]):
        if clients.changed[at(rows.blocks[at(entry)])] > sites.seen[site]:
            return True
    return sites.seen[site] < 0


@inline
def _best_exchange(
    rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, site: int
) -> tuple[int, float]:
    """Note the gain of opening `site`; return the best site to close then, and at what cost."""
    nearest, gain = clients.nearest, -sites.opening[site]
    for entry in range(rows.starts[site], rows.ends[site]):
        first = np.int64(rows.blocks[at(entry)]) * LANES
        cost, second = load(rows.values, entry * LANES), load(nearest.second, first)
        helped = less(cost, second)
        if helped:
            best = load(nearest.first, first)
            gain += total(most(best - cost, 0.0))
            _credit(tallies.relief, tallies, nearest.site, first, helped, second - most(cost, best))
    sites.gain[site], sites.seen[site] = gain, tallies.counts[1]

    leaving, price = -1, np.inf
    for position in range(tallies.counts[2]):
        other = tallies.touched[position]
        closing = tallies.heap[len(tallies.heap) // 2 + other] - tallies.relief[other]
        if closing < price:
            leaving, price = other, closing
        tallies.relief[other], tallies.marked[other] = 0.0, False
    tallies.counts[2] = 0
    if tallies.heap[1] < price:
        return _cheapest_to_close(tallies), tallies.heap[1]
    return leaving, price


@inline
def _credit(
    account: np.ndarray, tallies: _Tallies, owners: np.ndarray, first: int, lanes: int, amounts: Any
) -> None:
    """Add each lane's amount to the account of that client's nearest site."""
    block, left = load(owners, first), lanes
    while left:
        owner = owners[at(first + first_lane(left))]
        own = equal(block, owner) & lanes
        left &= ~own
        account[at(owner)] += total(select(own, amounts, 0.0))
        _touch(tallies, owner)


@inline
def _touch(tallies: _Tallies, site: int) -> None:
    if not tallies.marked[at(site)]:
        tallies.marked[at(site)] = True
        tallies.touched[at(tallies.counts[2])] = site
        tallies.counts[2] += 1


@inline
def _move(
    rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, entering: int, leaving: int
) -> None:
    tallies.counts[1] += 1
    if entering >= 0:
        _open(rows, sites, clients, tallies, entering)
    if leaving >= 0:
        _close(rows, sites, clients, tallies, leaving)
    nearest = clients.nearest
    for site in (np.int64(entering), np.int64(leaving)):
        if site < 0:
            continue
        for entry in range(rows.starts[site], rows.ends[site]):
            block = np.int64(rows.blocks[entry])
            first = block * LANES
            second = load(nearest.second, first)
            beyond = less(second, load(rows.values, entry * LANES))
            if clients.changed[block] < tallies.counts[1] and beyond != (1 << LANES) - 1:
                clients.changed[block] = tallies.counts[1]
                margin = load(nearest.first, first) - second
                _credit(sites.loss, tallies, nearest.site, first, less(margin, 0.0), margin)
                _assign(rows, sites, clients, tallies, block)
    _rank_touched(sites, tallies)


@inline
def _open(rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, site: int) -> None:
    sites.is_open[site] = True
    tallies.counts[0] += 1
    _touch(tallies, site)
    for entry in range(rows.starts[site], rows.ends[site]):
        block = rows.blocks[entry]
        clients.link[entry], clients.owner[entry] = clients.head[block], site
        clients.head[block] = entry


@inline
def _close(rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, site: int) -> None:
    sites.is_open[site], sites.seen[site] = False, -1
    tallies.counts[0] -= 1
    _touch(tallies, site)
    for entry in range(rows.starts[site], rows.ends[site]):
        block = rows.blocks[entry]
        before = clients.head[block]
        if before == entry:
            clients.head[block] = clients.link[entry]
            continue
        while clients.link[before] != entry:
            before = clients.link[before]
        clients.link[before] = clients.link[entry]


@inline
def _assign(rows: Rows, sites: _Sites, clients: _Clients, tallies: _Tallies, block: int) -> None:
    """Find a block's nearest two open sites afresh, and add its part of their losses."""
    nearest, first = clients.nearest, block * LANES
    store(nearest.site, first, len(sites.loss) - 1)
    store(nearest.first, first, load(clients.caps, first))
    store(nearest.second, first, load(clients.caps, first))
    entry = clients.head[block]
    while entry >= 0:
        offer(nearest, first, clients.owner[entry], load(rows.values, np.int64(entry) * LANES))
        entry = clients.link[entry]
    margin = load(nearest.second, first) - load(nearest.first, first)
    _credit(sites.loss, tallies, nearest.site, first, less(0.0, margin), margin)


@inline
def _rank_touched(sites: _Sites, tallies: _Tallies) -> None:
    for position in range(tallies.counts[2]):
        site = tallies.touched[position]
        tallies.marked[site] = False
        node = len(tallies.heap) // 2 + site
        closable = sites.is_open[site] and not sites.locked[site]
        tallies.heap[node] = sites.loss[site] - sites.opening[site] if closable else np.inf
        while node > 1:
            node //= 2
            lowest = min(tallies.heap[2 * node], tallies.heap[2 * node + 1])
            if tallies.heap[node] == lowest:
                break
            tallies.heap[node] = lowest
    tallies.counts[2] = 0


@inline
def _cheapest_to_close(tallies: _Tallies) -> int:
    node = 1
    while node < len(tallies.heap) // 2:
        node = 2 * node + (tallies.heap[2 * node] != tallies.heap[node])
    return node - len(tallies.heap) // 2
