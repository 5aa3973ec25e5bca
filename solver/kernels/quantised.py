"""Kernels for points in so many dimensions that boxes rule nothing out.

Pricing reads a table with two bytes a pair: the distance in whole quanta, rounded down. That
steers well enough. An exact pass uses it only to skip pairs, and computes all the others.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import ABSOLUTE
from .points import Geometry, distance_of, separation_of
from .simd import LANES, absolute, at, first_lane, least, less, like, load, select, store, total
from .sparse_rows import Nearest, Rows, keep, offer

QUANTA = 65_000  # in the greatest distance
FINE_QUANTA = 2_000  # a client that reaches fewer is priced exactly in any pass
_RUN = 256  # clients summed in single precision at a time


class DistanceTable(NamedTuple):
    codes: np.ndarray  # (tiles of 16 sites, clients * 16)
    quantum: float
    clients: np.ndarray  # (points, dimension), padded with zeros to whole vectors
    sites: np.ndarray


class Demand(NamedTuple):
    """By client."""

    multipliers: np.ndarray
    reach: np.ndarray  # in quanta and single precision; rounded up where the client is exact
    rates: np.ndarray  # the cost of a quantum, or -1 to price the client exactly


@kernel
def fill_table(
    geometry: Geometry, table: DistanceTable, span: tuple[int, int], tile: np.ndarray
) -> None:
    clients, metric = table.clients.T, geometry.metric
    for number in range(span[0], span[1]):
        for axis in range(len(tile)):
            for lane in range(LANES):
                tile[axis, lane] = table.sites[number * LANES + lane, axis]
        for client in range(len(table.clients)):
            distance = distance_of(separation_of(tile, 0, clients, client, metric), metric, 0)
            offset = number * table.codes.shape[1] + client * LANES
            store(table.codes, offset, least(distance * (1 / table.quantum), QUANTA))


@kernel
def table_savings(
    geometry: Geometry, table: DistanceTable, demand: Demand, tiles: np.ndarray, out: np.ndarray
) -> None:
    """The sums of min(0, cost - multiplier) for all sites of `tiles`, by site."""
    reach, rates, count = demand.reach, demand.rates, len(table.clients)
    for number in tiles:
        base, saving = number * table.codes.shape[1], like(out, 0.0)
        for start in range(0, count, _RUN):
            rough = like(reach, 0.0)
            for client in range(start, min(start + _RUN, count)):
                codes = like(reach, load(table.codes, base + client * LANES))
                if rates[at(client)] >= 0:
                    rough = rough + least(codes - reach[at(client)], 0.0) * rates[at(client)]
                    continue
                near = less(codes, reach[at(client)])
                if near:
                    separation = _separations(table, client, number * LANES, near, geometry.metric)
                    cost = distance_of(separation, geometry.metric, 0) * geometry.weights[client]
                    below = least(cost - demand.multipliers[client], 0.0)
                    saving = saving + select(near, below, 0.0)
            saving = saving + rough
        store(out, number * LANES, saving)


@inline
def _separations(table: DistanceTable, client: int, first: int, near: int, metric: int) -> Any:
    """From one client to the sites in the lanes `near`."""
    width, separations = table.clients.shape[1], like(table.clients, 0.0)
    while near:
        lane = first_lane(near)
        near &= near - 1
        parts = like(table.clients, 0.0)
        for axis in range(0, width, LANES):
            step = load(table.clients, client * width + axis)
            step = step - load(table.sites, (first + lane) * width + axis)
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
