"""Kernels that compute distances between points as they go, and skip what boxes rule out."""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import ABSOLUTE, ARC, EARTH_RADIUS_KM, HALF_SQUARE, ROOT
from .boxes import Boxes, box_separation, near_blocks
from .simd import (
    LANES,
    absolute,
    at,
    ceil,
    equal,
    first_lane,
    floor,
    largest,
    least,
    less,
    like,
    load,
    most,
    select,
    smallest,
    sqrt,
    store,
    total,
)
from .sparse_rows import Nearest, Rows, keep, offer

# Taylor coefficients of asin(x) / x in x^2, highest first. Twelve suffice for x below 0.2.
ASIN = tuple(
    float(np.prod((2 * np.arange(k) + 1) / (2 * np.arange(k) + 2)) / (2 * k + 1))
    for k in range(11, -1, -1)
)
_ASIN_HIGH, _ASIN_LOW = ASIN[:6], ASIN[6:]
_SHORT_ARC = 2e-3  # up to this x^2, or 570 km, the low six suffice


class Geometry(NamedTuple):
    clients: Boxes
    weights: np.ndarray
    sites: np.ndarray  # (dimension, sites)
    metric: int
    rounding: float  # added before rounding down; if negative, before rounding up; 0 for none


def rounding_shift(rounding: str, noise: float) -> float:
    """`Geometry.rounding`. A distance within `noise` of a step counts as on it."""
    noise = max(noise, 1e-30)
    return {"none": 0.0, "floor": noise, "nearest": 0.5 + noise, "ceil": -noise}[rounding]


class Reach(NamedTuple):
    """The separation beyond which a site cannot matter, by client and by node of the tree."""

    clients: np.ndarray
    nodes: np.ndarray


class Scratch(NamedTuple):
    queue: np.ndarray  # a slot for each node, and one more
    box: np.ndarray  # (2, dimension)
    tile: np.ndarray  # (dimension, 16): sites
    block: np.ndarray  # (dimension + 2, 16): clients, their weights and their multipliers


@inline
def separation_of(
    lanes: np.ndarray, first: int, points: np.ndarray, point: int, metric: int
) -> Any:
    """The separations of 16 consecutive columns of `lanes` from one column of `points`."""
    width = lanes.shape[1]
    if lanes.shape[0] == 2 and metric != ABSOLUTE:
        across = load(lanes, first) - points[0, at(point)]
        along = load(lanes, width + first) - points[1, at(point)]
        return across * across + along * along
    separation = like(lanes, 0.0)
    for axis in range(lanes.shape[0]):
        step = load(lanes, axis * width + first) - points[at(axis), at(point)]
        separation = separation + (absolute(step) if metric == ABSOLUTE else step * step)
    return separation


@inline
def distance_of(separation: Any, metric: int, rounding: float) -> Any:
    if metric == ROOT:
        distance = sqrt(separation)
    elif metric == HALF_SQUARE:
        distance = separation * 0.5
    elif metric == ARC:
        distance = _arc(separation)
    else:
        distance = separation
    if rounding == 0:
        return distance
    return floor(distance + rounding) if rounding > 0 else most(ceil(distance + rounding), 0.0)


@inline
def _arc(squared_chord: Any) -> Any:
    """Kilometres along the Earth, from a chord of the unit sphere."""
    square = least(squared_chord * 0.25, 1.0)  # of the sine of half the angle
    # Near the antipode a rounding error grows to half the digits, so it must go downwards.
    square = select(less(0.9, square), square * (1 - 2.0**-49), square)
    radius = 2 * EARTH_RADIUS_KM
    while less(0.04, square):
        square = square / (2.0 + 2.0 * sqrt(1.0 - square))  # halves the angle
        radius *= 2
    series = like(square, 0.0)
    if less(_SHORT_ARC, square):
        for coefficient in _ASIN_HIGH:
            series = series * square + coefficient
    for coefficient in _ASIN_LOW:
        series = series * square + coefficient
    return sqrt(square) * series * radius


@inline
def _enclose(axes: np.ndarray, sites: np.ndarray, first: int, count: int, box: np.ndarray) -> None:
    for axis in range(axes.shape[0]):
        low, high = np.inf, -np.inf
        for position in range(first, first + count):
            value = axes[axis, sites[position]]
            low, high = min(low, value), max(high, value)
        box[0, axis], box[1, axis] = low, high


@kernel
def point_savings(
    geometry: Geometry,
    reach: Reach,
    multipliers: np.ndarray,
    sites: np.ndarray,
    out: np.ndarray,
    scratch: Scratch,
) -> None:
    """Each site's sum of min(0, cost - multiplier), in the precision of `scratch.tile`.

    Sites go 16 at a time. In single precision, coordinates are taken from the corner of their
    box, so that far-off data loses no digits. `out` has room for whole tiles.
    """
    axes, metric, rounding = geometry.clients.axes, geometry.metric, geometry.rounding
    box, tile, block = scratch.box, scratch.tile, scratch.block
    dimension, squared = len(axes), metric != ABSOLUTE
    shift = 1.0 if tile.itemsize == 4 else 0.0
    for start in range(0, len(sites), LANES):
        count = min(LANES, len(sites) - start)
        _enclose(geometry.sites, sites, start, count, box)
        for axis in range(dimension):
            for lane in range(LANES):
                site = sites[start + min(lane, count - 1)]
                tile[axis, lane] = geometry.sites[axis, site] - shift * box[0, axis]
        saving = like(out, 0.0)
        low, high = near_blocks(geometry.clients, reach.nodes, 0.0, box, squared, scratch.queue)
        for position in range(low, high):
            first = scratch.queue[position] * LANES
            near = less(box_separation(axes, axes, first, box, squared), load(reach.clients, first))
            if not near:
                continue
            for axis in range(dimension):
                lanes = load(axes, axis * axes.shape[1] + first)
                store(block, axis * LANES, lanes - shift * box[0, axis])
            store(block, dimension * LANES, load(geometry.weights, first))
            store(block, (dimension + 1) * LANES, load(multipliers, first))
            if dimension == 2 and metric == ROOT and rounding == 0:  # the same loop, specialised
                saving = saving + _block_saving(tile, block, near, 2, ROOT, 0.0)
            else:
                saving = saving + _block_saving(tile, block, near, dimension, metric, rounding)
        store(out, start, saving)


@inline
def _block_saving(
    tile: np.ndarray, block: np.ndarray, near: int, dimension: int, metric: int, rounding: float
) -> Any:
    saving = like(tile, 0.0)
    while near:
        lane = at(first_lane(near))
        near &= near - 1
        distance = distance_of(separation_of(tile, 0, block, lane, metric), metric, rounding)
        cost = distance * block[at(dimension), lane]
        saving = saving + least(cost - block[at(dimension + 1), lane], 0.0)
    return saving


@kernel
def site_savings(
    geometry: Geometry,
    reach: Reach,
    multipliers: np.ndarray,
    sites: np.ndarray,
    out: np.ndarray,
    scratch: Scratch,
) -> None:
    """`point_savings` in double precision, for sites that lie too far apart to share a tile."""
    clients, metric = geometry.clients, geometry.metric
    for position in range(len(sites)):
        _enclose(geometry.sites, sites, position, 1, scratch.box)
        low, high = near_blocks(
            clients, reach.nodes, 0.0, scratch.box, metric != ABSOLUTE, scratch.queue
        )
        saving = like(out, 0.0)
        for found in range(low, high):
            first = scratch.queue[found] * LANES
            separation = separation_of(clients.axes, first, scratch.box.T, 0, metric)
            cost = distance_of(separation, metric, geometry.rounding) * load(
                geometry.weights, first
            )
            saving = saving + least(cost - load(multipliers, first), 0.0)
        out[position] = total(saving)


@kernel
def count_entries(
    geometry: Geometry, reach: Reach, sites: np.ndarray, out: np.ndarray, scratch: Scratch
) -> None:
    """For each site, the most entries that `point_rows` can write."""
    squared = geometry.metric != ABSOLUTE
    for position in range(len(sites)):
        _enclose(geometry.sites, sites, position, 1, scratch.box)
        low, high = near_blocks(
            geometry.clients, reach.nodes, 0.0, scratch.box, squared, scratch.queue
        )
        out[position] = high - low


@kernel
def point_rows(
    geometry: Geometry,
    reach: Reach,
    caps: np.ndarray,
    sites: np.ndarray,
    out: Rows,
    scratch: Scratch,
) -> None:
    """Write the costs of the blocks in which some client's cost is below its cap."""
    clients, metric = geometry.clients, geometry.metric
    filled = out.starts[0]
    for position in range(len(sites)):
        out.starts[position] = filled
        _enclose(geometry.sites, sites, position, 1, scratch.box)
        low, high = near_blocks(
            clients, reach.nodes, 0.0, scratch.box, metric != ABSOLUTE, scratch.queue
        )
        for found in range(low, high):
            block = scratch.queue[found]
            first = block * LANES
            separation = separation_of(clients.axes, first, geometry.sites, sites[position], metric)
            if less(separation, load(reach.clients, first)):
                distance = distance_of(separation, metric, geometry.rounding)
                filled = keep(out, filled, block, distance * load(geometry.weights, first), caps)
        out.ends[position] = filled


@kernel
def point_cover(
    geometry: Geometry,
    reach: Reach,
    multipliers: np.ndarray,
    sites: np.ndarray,
    cover: np.ndarray,
    scratch: Scratch,
) -> None:
    """Add 1 to a client's cover for each site that costs it less than its multiplier."""
    clients, metric = geometry.clients, geometry.metric
    reach_is_tight = geometry.rounding == 0 and metric != ARC
    for position in range(len(sites)):
        _enclose(geometry.sites, sites, position, 1, scratch.box)
        low, high = near_blocks(
            clients, reach.nodes, 0.0, scratch.box, metric != ABSOLUTE, scratch.queue
        )
        for found in range(low, high):
            first = scratch.queue[found] * LANES
            separation = separation_of(clients.axes, first, geometry.sites, sites[position], metric)
            served = less(separation, load(reach.clients, first))
            sure = less(separation * (1 + 1e-8) + 1e-290, load(reach.clients, first))
            if served != (sure if reach_is_tight else 0):
                distance = distance_of(separation, metric, geometry.rounding)
                served = less(distance * load(geometry.weights, first), load(multipliers, first))
            before = load(cover, first)
            store(cover, first, select(served, before + 1.0, before))


@kernel
def point_nearest(
    geometry: Geometry,
    sites: Boxes,
    count: int,
    zeros: np.ndarray,
    span: tuple[int, int],
    out: Nearest,
    scratch: Scratch,
) -> None:
    """For the client blocks in `span`, the nearest two of the first `count` points of `sites`."""
    clients, metric, box = geometry.clients, geometry.metric, scratch.box
    squared = metric != ABSOLUTE
    for block in range(span[0], span[1]):
        first = block * LANES
        for axis in range(box.shape[1]):
            box[0, axis], box[1, axis] = clients.low[axis, block], clients.high[axis, block]
        store(out.site, first, 0)
        store(out.first, first, np.inf)
        store(out.second, first, np.inf)
        home = _closest_block(sites, box, squared)
        _offer_block(geometry, sites, count, home, first, box, out)
        radius = largest(load(out.second, first))
        low, high = near_blocks(sites, zeros, radius, box, squared, scratch.queue)
        for found in range(low, high):
            if scratch.queue[found] != home:
                _offer_block(geometry, sites, count, scratch.queue[found], first, box, out)
        store(out.first, first, distance_of(load(out.first, first), metric, geometry.rounding))
        if count > 1:
            store(
                out.second, first, distance_of(load(out.second, first), metric, geometry.rounding)
            )


@inline
def _closest_block(sites: Boxes, box: np.ndarray, squared: bool) -> int:
    """A block of sites close to `box`, by greedy descent."""
    node = 0
    for level in range(len(sites.levels) - 2, -1, -1):
        first = sites.levels[level] + node * LANES
        separation = box_separation(sites.low, sites.high, first, box, squared)
        node = node * LANES + first_lane(equal(separation, smallest(separation)))
    return node


@inline
def _offer_block(
    geometry: Geometry,
    sites: Boxes,
    count: int,
    block: int,
    first: int,
    box: np.ndarray,
    out: Nearest,
) -> None:
    """Offer the sites of one block to the clients from `first`, closest first, while any helps."""
    start = block * LANES
    gaps = box_separation(sites.axes, sites.axes, start, box, geometry.metric != ABSOLUTE)
    gaps = select((1 << min(LANES, count - start)) - 1, gaps, np.inf)
    while smallest(gaps) < largest(load(out.second, first)):
        lane = first_lane(equal(gaps, smallest(gaps)))
        gaps = select(1 << lane, np.inf, gaps)
        axes = geometry.clients.axes
        offer(
            out,
            first,
            start + lane,
            separation_of(axes, first, sites.axes, start + lane, geometry.metric),
        )
