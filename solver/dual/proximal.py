"""The proximal step rule: a primal-dual iteration on the sites' openness and the multipliers.

The relaxation opens a site wholly or not at all, so its subgradient jumps whenever two prices
cross. Here each site has an openness from 0 to 1 that only drifts against its price, and the
multipliers follow the cover that the openness gives (Chambolle and Pock's scheme, with a step for
each client and each site). It approaches the LP solution, which the primal side rounds.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..kernels.barrier import CAN_MEET, meet, new_barrier, release
from ..kernels.boxes import padded
from ..kernels.simd import LANES, at, least, less, like, load, most, select, store, total
from ..kernels.sparse_rows import Rows, cover_row, first_entries, row_saving, single
from ..state.iterate import Iterate, by_site
from ..state.problem import Problem
from ..state.region import Region
from ..state.relaxations import PenaltyRange
from ..state.workset import WorkingSet
from .limit_prices import LimitPrices, follow_limits

CROWD = 6.0  # sites taken to be in play around any client; fewer lets the openness oscillate
_CHUNK_ENTRIES = 5e7  # work between two looks at the clock
_THREAD_ENTRIES = 20_000  # the least work an iteration that pays for a thread


class Sites(NamedTuple):
    """By row. The arrays are padded to whole vectors with sites that never open."""

    opening: np.ndarray
    least_openness: np.ndarray  # 1 for a site that is held open
    openness: np.ndarray
    steps: np.ndarray
    targets: np.ndarray  # scratch: the openness after a step, before the count is enforced


class Clients(NamedTuple):
    multipliers: np.ndarray
    floors: np.ndarray
    caps: np.ndarray
    demand: np.ndarray
    steps: np.ndarray
    cover: np.ndarray  # scratch
    mean: np.ndarray  # of the multipliers over the last call


class Count(NamedTuple):
    slopes: np.ndarray  # phi(p + 1) - phi(p) from p_min on, rising
    p_min: int
    price: np.ndarray  # one number: what an open site pays for raising the count


class Master(NamedTuple):
    """The side of the iteration that chooses sites, which is the same for every formulation."""

    sites: Sites
    number: Count
    limits: LimitPrices
    rows: np.ndarray  # the site of each row,
    n_sites: int  # among so many

    @classmethod
    def of(cls, region: Region, phi: PenaltyRange, rows: np.ndarray, start: Iterate) -> "Master":
        """`rows` are the region's opened sites, and then some of its free ones."""
        sites = Sites(*np.zeros((5, padded(len(rows)))))
        limits = LimitPrices.of(region.limits, rows, start.limit_prices)
        if region.limits.size:
            sites.opening[: len(rows)] = limits.charges
        sites.openness[: len(rows)] = start.openness[rows]
        sites.least_openness[: phi.held] = sites.openness[: phi.held] = 1.0
        slopes = phi.convex_slopes[: len(rows) - region.p_min]
        count = Count(slopes, region.p_min, np.array([start.count_price], np.float64))
        return cls(sites, count, limits, rows, len(start.openness))

    def iterate(self, multipliers: np.ndarray) -> Iterate:
        """Where the iteration stands, with these multipliers."""
        openness = by_site(self.rows, self.sites.openness[: len(self.rows)], self.n_sites)
        prices = np.maximum(self.limits.mean, 0.0)
        return Iterate(multipliers, openness, float(self.number.price[0]), prices)


class _Part(NamedTuple):
    """What one thread works on."""

    rows: tuple[int, int]
    clients: tuple[int, int]
    confined: Rows  # every row, cut to those clients
    barrier: np.ndarray


class Proximal:
    """The iteration on one working set."""

    def __init__(
        self,
        problem: Problem,
        region: Region,
        phi: PenaltyRange,
        work: WorkingSet,
        start: Iterate,
        steps: np.ndarray,
    ) -> None:
        self._runtime, self._work = problem.runtime, work
        self._master = Master.of(region, phi, work.sites, start)
        self.sites = self._master.sites
        self.sites.opening[: len(work.sites)] += problem.opening[work.sites]
        given = start.multipliers, problem.cheapest, work.caps, problem.demand, steps
        self._clients = Clients._make(map(single, (*given, steps * 0, steps * 0)))
        self._chunk = max(1, int(_CHUNK_ENTRIES / (work.rows.entries + 1)))
        threads = min(self._runtime.threads, work.rows.entries // _THREAD_ENTRIES)
        threads = min(threads if CAN_MEET else 1, len(steps) // LANES)
        self._parts = _parts(work.rows, len(steps), threads) if threads > 1 else []

    def run(self, iterations: int, push: float = 0.0) -> None:
        """A positive `push` drives the openness towards 0 and 1."""
        _site_steps(self._work.rows, self.sites, self._clients)
        self._master.limits.set_steps(self.sites.steps, self.sites.openness)
        state = self._work.rows, self._master, self._clients
        for done in range(0, iterations, self._chunk):
            self._runtime.check()
            chunk = *state, (done, min(done + self._chunk, iterations)), push
            if self._parts:
                tasks = [partial(_iterate_part, *chunk, part) for part in self._parts]
                self._runtime.together(tasks, partial(release, self._parts[0].barrier))
            else:
                _iterate(*chunk)

    def result(self) -> Iterate:
        """The openness now, and the multipliers averaged over the last `run`."""
        return self._master.iterate(self._clients.mean.astype(np.float64))


def _parts(rows: Rows, clients: int, threads: int) -> list[_Part]:
    work = np.cumsum(rows.ends - rows.starts)
    row_cuts = [0, *np.searchsorted(work, work[-1] * np.arange(1, threads) / threads), len(work)]
    block_cuts = [clients // LANES * thread // threads for thread in range(threads + 1)]
    edges, barrier = [first_entries(rows, block) for block in block_cuts], new_barrier(threads)
    return [
        _Part(
            (int(row_cuts[k]), int(row_cuts[k + 1])),
            (block_cuts[k] * LANES, block_cuts[k + 1] * LANES),
            rows._replace(starts=edges[k], ends=edges[k + 1]),
            barrier,
        )
        for k in range(threads)
    ]


@kernel
def _site_steps(rows: Rows, sites: Sites, clients: Clients) -> None:
    set_site_steps(rows, sites, clients)


@inline
def set_site_steps(rows: Rows, sites: Sites, clients: Clients) -> None:
    """The step for each site: inverse to how far one step of the clients can move its price.

    A client counts once for each site in play that covers it, as in Pock and Chambolle's
    diagonal steps. Oscillation brings more sites into play, and so damps itself.
    """
    multipliers, cover = clients.multipliers, clients.cover
    for row in range(len(rows.starts)):
        if sites.openness[row] > sites.least_openness[row]:
            cover_row(rows, row, 1.0, multipliers, cover)
    mean = 0.0
    for row in range(len(rows.starts)):
        influence = like(cover, 0.0)
        for entry in range(rows.starts[row], rows.ends[row]):
            first = np.int64(rows.blocks[at(entry)]) * LANES
            step = load(clients.steps, first)
            near = less(load(rows.values, entry * LANES), load(multipliers, first) + step)
            influence = influence + select(near, step * (load(cover, first) + CROWD), 0.0)
        sites.steps[row] = total(influence)
        mean += sites.steps[row] / len(rows.starts)
    for row in range(len(rows.starts)):
        sites.steps[row] = 1.0 / (sites.steps[row] or mean or 1.0)
    for block in range(len(cover) // LANES):
        store(cover, block * LANES, 0.0)


@kernel
def _iterate(
    rows: Rows, master: Master, clients: Clients, span: tuple[int, int], push: float
) -> None:
    sites = master.sites
    for iteration in range(span[0], span[1]):
        aim(rows, sites, clients, (0, len(rows.starts)), push)
        choose(master, iteration)
        follow(rows, sites, clients, (0, len(clients.cover)), iteration)


@inline
def aim(rows: Rows, sites: Sites, clients: Clients, span: tuple[int, int], push: float) -> None:
    """Move the openness of the rows in `span` against their prices."""
    for row in range(span[0], span[1]):
        price = sites.opening[row] + row_saving(rows, row, clients.multipliers)
        openness = sites.openness[row]
        sites.targets[row] = openness + push * (openness - 0.5) - sites.steps[row] * price


@inline
def choose(master: Master, iteration: int) -> None:
    """From the sites' targets to their new openness, and from that to the limits' prices."""
    settle(master.sites, master.number)
    follow_limits(master.limits, master.sites.targets, master.sites.opening, iteration)


@inline
def settle(sites: Sites, count: Count) -> None:
    """Shift all targets by the price of the count, and make them the openness."""
    price = _count_price(sites, count)
    for first in range(0, len(sites.openness), LANES):
        before = load(sites.openness, first)
        after = _openness_at(sites, first, price)
        store(sites.openness, first, after)
        store(sites.targets, first, after + after - before)  # looks a step ahead


@inline
def follow(
    rows: Rows, sites: Sites, clients: Clients, span: tuple[int, int], iteration: int
) -> None:
    """Move the multipliers of the clients in `span`, to whom `rows` must be confined."""
    multipliers = clients.multipliers
    for row in range(len(rows.starts)):
        if sites.targets[row] != 0:
            cover_row(rows, row, sites.targets[row], multipliers, clients.cover)
    weight = 1.0 / (iteration + 1)
    for first in range(span[0], span[1], LANES):
        slack = load(clients.demand, first) - load(clients.cover, first)
        moved = load(multipliers, first) + load(clients.steps, first) * slack
        moved = least(most(moved, load(clients.floors, first)), load(clients.caps, first))
        store(multipliers, first, moved)
        store(clients.cover, first, 0.0)
        mean = load(clients.mean, first)
        store(clients.mean, first, mean + (moved - mean) * weight)


@kernel
def _iterate_part(
    rows: Rows,
    master: Master,
    clients: Clients,
    span: tuple[int, int],
    push: float,
    part: _Part,
) -> None:
    """One thread's part of `_iterate`. Every sum keeps its order, so the result is the same."""
    sites = master.sites
    for iteration in range(span[0], span[1]):
        aim(rows, sites, clients, part.rows, push)
        meet(part.barrier)
        if part.clients[0] == 0:
            choose(master, iteration)
        meet(part.barrier)
        follow(part.confined, sites, clients, part.clients, iteration)
        meet(part.barrier)


@inline
def _openness_at(sites: Sites, first: int, price: float) -> Any:
    wanted = load(sites.targets, first) - load(sites.steps, first) * price
    return least(most(wanted, load(sites.least_openness, first)), 1.0)


@inline
def _count_price(sites: Sites, count: Count) -> float:
    """The price at which the openness sums to a count that phi favours, by guarded Newton steps."""
    price, low, high = count.price[0], -np.inf, np.inf
    stride = 1.0
    for _ in range(60):
        opened = slope = every = like(sites.openness, 0.0)
        for first in range(0, len(sites.openness), LANES):
            openness, steps = _openness_at(sites, first, price), load(sites.steps, first)
            between = less(load(sites.least_openness, first), openness) & less(openness, 1.0)
            opened, slope = opened + openness, slope + select(between, steps, 0.0)
            every = every + steps
        rate = total(slope)
        if rate == 0:  # no site responds here, so stride out until one does
            rate = total(every) / stride
            stride *= 4
        better = _crossing(count, price, total(opened), rate)
        if abs(better - price) * rate < 1e-4:
            break
        if better > price:
            low = price
        else:
            high = price
        price = better if low < better < high else (low + high) / 2
    count.price[0] = price
    return price


@inline
def _crossing(count: Count, price: float, opened: float, rate: float) -> float:
    """Where the line through (price, opened) that falls at `rate` meets phi's slopes."""
    low, high = 0, len(count.slopes)
    while low < high:  # the first p whose next slope is not below the line
        middle = (low + high) // 2
        if count.slopes[middle] < price + (opened - count.p_min - middle) / rate:
            low = middle + 1
        else:
            high = middle
    meeting = price + (opened - count.p_min - low) / rate
    return max(meeting, count.slopes[low - 1]) if low else meeting
