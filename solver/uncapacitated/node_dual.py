"""The dual of one node of a small tree, all in compiled code: the proximal iteration on its free
sites, a float64 bound, and the sites that this bound fixes.

A site that is held open needs no row: it only caps its clients' multipliers.
"""

from typing import NamedTuple

import numpy as np

from ..dual.proximal import Clients, Count, Sites, aim, follow, set_site_steps, settle
from ..jit import inline
from ..kernels.simd import LANES, at, least, less, like, load, most, select, store, total
from ..kernels.sparse_rows import Rows, row_saving
from ..search.pseudo_costs import FREE, OPEN


class Space(NamedTuple):
    """What all nodes of a tree share. Sites are numbered by row."""

    rows: Rows  # in float64
    opening: np.ndarray
    phi: np.ndarray  # by p
    slopes: np.ndarray  # phi(p + 1) - phi(p)
    ceiling: np.ndarray
    cheapest: np.ndarray  # single precision holds costs and multipliers less this
    demand: np.ndarray
    roundoff: float  # the share of a bound's terms that rounding errors may make up,
    error: float  # and the amount


class Work(NamedTuple):
    """Scratch for one node at a time. Only the first of the rows and sites are in use."""

    rows: Rows
    free: np.ndarray  # the site of each row
    sites: Sites
    clients: Clients
    price: np.ndarray  # of the count, as in `Count`
    caps: np.ndarray  # in float64, like the next two
    multipliers: np.ndarray
    prices: np.ndarray
    marks: np.ndarray  # by row: whether the bound opens it


class Edge(NamedTuple):
    """A bound, and what a change of its choice of sites costs."""

    bound: float
    entering: float  # a site that it leaves closed costs its price less this to open;
    leaving: float  # one that it opens costs this less its price to close


@inline
def gather(space: Space, status: np.ndarray, work: Work) -> tuple[int, int, float]:
    """Copy the free sites' rows. Returns their number, and that and the cost of the open ones."""
    rows, out, clients, count, held, opening = space.rows, work.rows, work.clients, 0, 0, 0.0
    copy_to(space.ceiling, work.caps)
    for site in range(len(status)):
        if status[site] == OPEN:
            held, opening = held + 1, opening + space.opening[site]
            lower_to_row(rows, site, work.caps)
    for lanes in range(0, len(work.caps), LANES):
        store(clients.caps, lanes, load(work.caps, lanes) - load(space.cheapest, lanes))
    copy_to(clients.caps, clients.floors)
    filled = 0
    for site in range(len(status)):
        if status[site] != FREE:
            continue
        work.free[count], out.starts[count] = site, filled
        for entry in range(rows.starts[site], rows.ends[site]):
            first = np.int64(rows.blocks[at(entry)]) * LANES
            cost = load(rows.values, entry * LANES)
            if less(cost, load(work.caps, first)):
                cost = like(clients.floors, cost - load(space.cheapest, first))
                out.blocks[at(filled)] = rows.blocks[at(entry)]
                store(out.values, filled * LANES, cost)
                store(clients.floors, first, least(load(clients.floors, first), cost))
                filled += 1
        out.ends[count], count = filled, count + 1
    return count, held, opening


@inline
def copy_to(source: np.ndarray, target: np.ndarray) -> None:
    for first in range(0, len(source), LANES):
        store(target, first, load(source, first))


@inline
def lower_to_row(rows: Rows, row: int, costs: np.ndarray) -> None:
    for entry in range(rows.starts[row], rows.ends[row]):
        first = np.int64(rows.blocks[at(entry)]) * LANES
        store(costs, first, least(load(costs, first), load(rows.values, entry * LANES)))


@inline
def start(
    space: Space, multipliers: np.ndarray, openness: np.ndarray, count: int, work: Work
) -> float:
    """Take up the parent's iterate. Returns the mean height of the multipliers."""
    sites, clients, height = work.sites, work.clients, like(work.caps, 0.0)
    for row in range(-(-count // LANES) * LANES):
        site = work.free[min(row, count - 1)]
        sites.opening[row] = space.opening[site]
        sites.openness[row] = openness[site] if row < count else 0.0
        sites.targets[row] = sites.steps[row] = 0.0
    for first in range(0, len(multipliers), LANES):
        given = most(load(multipliers, first), load(clients.floors, first))
        store(clients.multipliers, first, least(given, load(clients.caps, first)))
        height = height + least(load(multipliers, first), load(clients.caps, first))
    return total(height) / len(multipliers)


@inline
def iterate(
    space: Space,
    counts: tuple[int, int, int, int],
    step: tuple[float, float],
    steps: int,
    work: Work,
) -> None:
    """`counts`: the free and open sites, and the range of p. `step`: a share, a least height."""
    (count, held, p_min, p_max), clients, full = counts, work.clients, work.sites
    size = -(-count // LANES) * LANES
    rows = Rows(
        work.rows.starts[:count], work.rows.ends[:count], work.rows.blocks, work.rows.values
    )
    sites = Sites(
        full.opening[:size],
        full.least_openness[:size],
        full.openness[:size],
        full.steps[:size],
        full.targets[:size],
    )
    range_of_p = Count(space.slopes[p_min:p_max], p_min - held, work.price)
    for first in range(0, len(clients.steps), LANES):
        scale = most(load(clients.multipliers, first), step[1]) * load(space.demand, first)
        moves = less(load(clients.floors, first), load(clients.caps, first))
        store(clients.steps, first, select(moves, scale * step[0], 0.0))
    set_site_steps(rows, sites, clients)
    for iteration in range(steps):
        aim(rows, sites, clients, (0, count), 0.0)
        settle(sites, range_of_p)
        follow(rows, sites, clients, (0, len(clients.cover)), max(iteration - steps // 2, 0))


@inline
def certify(space: Space, counts: tuple[int, int, int, int], opening: float, work: Work) -> Edge:
    """Theorem 2 in float64 at the mean multipliers, lowered as `Selection` lowers it."""
    (count, held, p_min, p_max), prices, lanes = counts, work.prices, like(work.caps, 0.0)
    for first in range(0, len(work.caps), LANES):
        mean = like(work.caps, load(work.clients.mean, first)) + load(space.cheapest, first)
        mean = least(mean, load(work.caps, first))
        store(work.multipliers, first, mean)
        lanes = lanes + mean
    marks = work.marks
    base, size, opened = total(lanes) + opening, 0.0, 0
    for row in range(count):
        site = work.free[row]
        saving = row_saving(space.rows, site, work.multipliers)
        prices[row] = (space.opening[site] * (1 - space.roundoff)) + saving * (1 + space.roundoff)
        marks[row] = prices[row] < -work.price[0]
        opened += marks[row]
    while True:  # the best count is near, so walk there
        dearest, cheapest, last, coming = -np.inf, np.inf, -1, -1
        for row in range(count):
            if marks[row] and prices[row] > dearest:
                dearest, last = prices[row], row
            elif not marks[row] and prices[row] < cheapest:
                cheapest, coming = prices[row], row
        p = held + opened
        if p < p_min or (p < p_max and cheapest + space.slopes[p] < 0):
            marks[coming], opened = True, opened + 1
        elif p > p_max or (p > p_min and dearest + space.slopes[p - 1] > 0):
            marks[last], opened = False, opened - 1
        else:
            break
    bound = base + space.phi[p]
    for row in range(count):
        bound, size = bound + marks[row] * prices[row], size + marks[row] * abs(prices[row])
    entering = max(dearest, -space.slopes[p]) if p < p_max else dearest
    leaving = min(cheapest, -space.slopes[p - 1]) if p > p_min else cheapest
    return Edge(
        bound - space.roundoff * (base + size + abs(space.phi[p])) - space.error, entering, leaving
    )
