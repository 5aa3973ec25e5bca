"""Kernels for points in so many dimensions that boxes rule nothing out.

Distances are first found in single precision, in the manner of a matrix product, and kept as a
*code* of two bytes: the distance in whole quanta, rounded down. Codes steer well enough, and they
bound a price from below. An exact pass uses them only to skip pairs, and computes all the others.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import ABSOLUTE, ROOT
from .points import Geometry, distance_of, separation_of
from .simd import (
    LANES,
    absolute,
    at,
    first_lane,
    fused,
    least,
    less,
    like,
    load,
    most,
    select,
    sqrt,
    store,
    total,
)
from .sparse_rows import Nearest, Rows, keep, offer

QUANTA = 65_000  # in the greatest distance
FINE_QUANTA = 2_000  # a client that reaches fewer is priced exactly in any pass
_RUN = 16  # blocks summed in single precision at a time
_PANEL_BYTES = 2**18  # of clients that meet every site before the next do; they stay in the cache


class Singles(NamedTuple):
    """Coordinates in single precision, in a unit in which the greatest distance is 1."""

    clients: np.ndarray  # (blocks, dimension * 16)
    sites: np.ndarray  # (sites, dimension)
    metric: int


class Doubles(NamedTuple):
    """Coordinates by point, padded with zeros to whole vectors."""

    clients: np.ndarray
    sites: np.ndarray


class Demand(NamedTuple):
    """By client."""

    multipliers: np.ndarray
    reach: np.ndarray  # in quanta and single precision
    rates: np.ndarray  # the cost of a quantum, or -1 to price the client exactly
    fine: np.ndarray  # where the blocks start that have such a client
    any_rough: bool


@kernel
def fill_codes(
    points: Singles, sites: np.ndarray, span: tuple[int, int], mirrored: bool, out: np.ndarray
) -> None:
    """A row for each of `sites`, at the blocks in `span`.

    `mirrored` says that the sites are all clients in order, so that half the pairs suffice.
    """
    width, panel = out.shape[1], max(1, _PANEL_BYTES // (4 * points.clients.shape[1]))
    for start in range(span[0], span[1], panel):
        end = min(start + panel, span[1])
        for row in range(0, end * LANES if mirrored else len(sites), 4):
            for block in range(max(start, row // LANES) if mirrored else start, end):
                distances = _four_distances(points, sites, row, block)
                for k in range(min(4, len(sites) - row)):
                    store(out, (row + k) * width + block * LANES, distances[k] * QUANTA)
        for client in range(start * LANES, end * LANES if mirrored else 0, LANES):
            for row in range(client):
                for lane in range(client, client + LANES):
                    out[at(lane), at(row)] = out[at(row), at(lane)]


@kernel
def single_rows(
    points: Singles, sites: np.ndarray, rates: np.ndarray, caps: np.ndarray, out: Rows
) -> None:
    """Like `point_rows`. `rates` are the clients' costs at the greatest distance."""
    blocks, panel = len(points.clients), max(1, _PANEL_BYTES // (4 * points.clients.shape[1]))
    for row in range(len(sites)):
        out.ends[row] = out.starts[row]
    for start in range(0, blocks, panel):
        for row in range(0, len(sites), 4):
            for block in range(start, min(start + panel, blocks)):
                distances = _four_distances(points, sites, row, block)
                for k in range(min(4, len(sites) - row)):
                    cost = distances[k] * load(rates, block * LANES)
                    out.ends[row + k] = keep(out, out.ends[row + k], block, cost, caps)


@kernel
def coded_rows(
    codes: np.ndarray, sites: np.ndarray, rates: np.ndarray, caps: np.ndarray, out: Rows
) -> None:
    """`single_rows` to within half a quantum."""
    for row in range(len(sites)):
        filled = out.starts[row]
        for first in range(0, len(rates), LANES):
            code = like(rates, load(codes, sites[row] * len(rates) + first))
            cost = (code + 0.5) * (1 / QUANTA) * load(rates, first)
            filled = keep(out, filled, first // LANES, cost, caps)
        out.ends[row] = filled


@inline
def _four_distances(
    points: Singles, sites: np.ndarray, row: int, block: int
) -> tuple[Any, Any, Any, Any]:
    """From a block of clients to the sites from `row` on; the last stands in for missing ones."""
    clients, places, last = points.clients, points.sites, len(sites) - 1
    s0, s1 = at(sites[min(row, last)]), at(sites[min(row + 1, last)])
    s2, s3 = at(sites[min(row + 2, last)]), at(sites[min(row + 3, last)])
    a = b = c = d = like(clients, 0.0)
    first = block * clients.shape[1]
    if points.metric == ABSOLUTE:
        for axis in range(places.shape[1]):
            lanes, k = load(clients, first + axis * LANES), at(axis)
            a, b = a + absolute(lanes - places[s0, k]), b + absolute(lanes - places[s1, k])
            c, d = c + absolute(lanes - places[s2, k]), d + absolute(lanes - places[s3, k])
        return a, b, c, d
    for axis in range(places.shape[1]):
        lanes, k = load(clients, first + axis * LANES), at(axis)
        e, f = lanes - places[s0, k], lanes - places[s1, k]
        g, h = lanes - places[s2, k], lanes - places[s3, k]
        a, b, c, d = fused(e, e, a), fused(f, f, b), fused(g, g, c), fused(h, h, d)
    if points.metric == ROOT:
        return sqrt(a), sqrt(b), sqrt(c), sqrt(d)
    return a, b, c, d


@kernel
def coded_savings(
    geometry: Geometry,
    points: Doubles,
    coded: tuple[np.ndarray, np.ndarray, np.ndarray],
    demand: Demand,
    out: np.ndarray,
) -> None:
    """The sums of min(0, cost - multiplier). `coded` is codes, some rows, and their sites."""
    (codes, rows, sites), width = coded, len(demand.reach)
    for group in range(0, len(sites), 4):  # four rows share each look at the clients
        last = min(group + 4, len(sites)) - 1
        firsts = (
            rows[group] * width,
            rows[min(group + 1, last)] * width,
            rows[min(group + 2, last)] * width,
            rows[last] * width,
        )
        a = b = c = d = like(out, 0.0)
        for start in range(0, width * demand.any_rough, _RUN * LANES):
            rough = _rough_run(codes, firsts, start, demand)
            a, b, c, d = a + rough[0], b + rough[1], c + rough[2], d + rough[3]
        sums = total(a), total(b), total(c), total(d)
        for position in range(group, last + 1):
            fine = _fine_saving(geometry, points, (codes, rows[position], sites[position]), demand)
            out[position] = sums[position - group] + fine


@inline
def _rough_run(
    codes: np.ndarray, firsts: tuple[int, int, int, int], start: int, demand: Demand
) -> tuple[Any, Any, Any, Any]:
    a = b = c = d = like(demand.reach, 0.0)
    for first in range(start, min(start + _RUN * LANES, len(demand.reach)), LANES):
        reach, rates = load(demand.reach, first), most(load(demand.rates, first), 0.0)
        a = a + least(like(reach, load(codes, firsts[0] + first)) - reach, 0.0) * rates
        b = b + least(like(reach, load(codes, firsts[1] + first)) - reach, 0.0) * rates
        c = c + least(like(reach, load(codes, firsts[2] + first)) - reach, 0.0) * rates
        d = d + least(like(reach, load(codes, firsts[3] + first)) - reach, 0.0) * rates
    return a, b, c, d


@inline
def _fine_saving(
    geometry: Geometry, points: Doubles, coded: tuple[np.ndarray, int, int], demand: Demand
) -> float:
    (codes, row, site), metric, saving = coded, geometry.metric, like(demand.multipliers, 0.0)
    for first in demand.fine:
        code = like(demand.reach, load(codes, row * len(demand.reach) + first))
        near = less(load(demand.rates, first), 0.0) & less(code, load(demand.reach, first))
        if near:
            distance = distance_of(_separations(points, site, first, near, metric), metric, 0)
            excess = distance * load(geometry.weights, first) - load(demand.multipliers, first)
            saving = saving + select(near, least(excess, 0.0), 0.0)
    return total(saving)


@kernel
def coded_nearest(
    geometry: Geometry,
    points: Doubles,
    coded: tuple[np.ndarray, np.ndarray, float],
    span: tuple[int, int],
    out: Nearest,
) -> None:
    """`coded` is the table, the sites, and the most that a code can be off by, in quanta."""
    (codes, sites, margin), metric = coded, geometry.metric
    for first in range(span[0] * LANES, span[1] * LANES, LANES):
        best = second = like(out.first, np.inf)
        for site in sites:
            code = like(best, load(codes, site * codes.shape[1] + first))
            best, second = least(best, code), least(second, most(best, code))
        for site in sites:
            near = less(like(best, load(codes, site * codes.shape[1] + first)), second + 2 * margin)
            if near:
                distance = distance_of(_separations(points, site, first, near, metric), metric, 0)
                offer(out, first, site, select(near, distance, np.inf))


@inline
def _separations(points: Doubles, site: int, first: int, near: int, metric: int) -> Any:
    """From one site to the clients in the lanes `near`."""
    width, separations = points.clients.shape[1], like(points.clients, 0.0)
    while near:
        lane = first_lane(near)
        near &= near - 1
        parts = like(points.clients, 0.0)
        for axis in range(0, width, LANES):
            step = load(points.clients, (first + lane) * width + axis)
            step = step - load(points.sites, site * width + axis)
            parts = parts + (absolute(step) if metric == ABSOLUTE else step * step)
        separations = select(1 << lane, total(parts), separations)
    return separations


@kernel
def dense_rows(
    geometry: Geometry, sites: np.ndarray, caps: np.ndarray, out: Rows, tile: np.ndarray
) -> None:
    """Like `point_rows` for sites given as rows of coordinates, reading each client just once."""
    metric = geometry.metric
    for site in range(len(sites)):
        out.ends[site] = out.starts[site]
    for block in range(len(caps) // LANES):
        _take_block(geometry, block, tile)
        weights = load(geometry.weights, block * LANES)
        for site in range(len(sites)):
            distance = distance_of(separation_of(tile, 0, sites.T, site, metric), metric, 0)
            out.ends[site] = keep(out, out.ends[site], block, distance * weights, caps)


@kernel
def dense_nearest(
    geometry: Geometry, sites: np.ndarray, span: tuple[int, int], out: Nearest, tile: np.ndarray
) -> None:
    metric = geometry.metric
    for block in range(span[0], span[1]):
        _take_block(geometry, block, tile)
        for site in range(len(sites)):
            distance = distance_of(separation_of(tile, 0, sites.T, site, metric), metric, 0)
            offer(out, block * LANES, site, distance)


@inline
def _take_block(geometry: Geometry, block: int, tile: np.ndarray) -> None:
    axes = geometry.clients.axes
    for axis in range(len(axes)):
        store(tile, axis * LANES, load(axes, axis * axes.shape[1] + block * LANES))
