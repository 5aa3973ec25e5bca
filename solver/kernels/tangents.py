"""A plane that lies below the savings of a whole group of sites, from whole cells of clients.

Every metric is convex in the difference between site and client, so it lies above its tangent at
the difference between the group's centre and the cell's centroid. Let t be that tangent less the
client's reach, which is its multiplier a unit of weight. Over a group and a cell, t stays within
some [low, high], and there min(0, t) lies above its chord. The chord of a tangent is linear, so a
cell's clients add up to its weight at its centroid, and all cells to one plane over the group.
The plane's error is of second order in the radii. A cell that adds too much to it is opened.

All is in single precision, in units in which coordinates lie within 1 and weights add up to 1.
The margins below outweigh every rounding error, so the plane is a true bound.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import ABSOLUTE, ARC, ROOT
from .points import ASIN, separation_of
from .simd import (
    LANES,
    absolute,
    at,
    first_lane,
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

ULP = 2.0**-24
_WIDER = 1 + 64 * ULP  # reaches and radii grow by this; a term takes under 32 roundings
_TINY = 1e-12  # a length far below `Tree.blur`

# The series of the arc has positive terms, so its beginning is convex, and lies below it.
_ARC = ASIN[-4:]
_ARC_SLOPE = tuple((2 * k + 1) * a for k, a in zip(range(3, -1, -1), _ARC, strict=True))
_ARC_REST = 0.3  # the other terms add up to less than this times the next power


class Tree(NamedTuple):
    """The clients and then, level by level, their cells: 16 nodes make one of the next level."""

    centroids: np.ndarray  # (dimension, nodes)
    weights: np.ndarray
    radii: np.ndarray  # around the centroid, in the metric's norm
    levels: np.ndarray  # where each starts among the nodes
    metric: int
    curvature: float  # of great circles: a squared length times this is sin^2 of half the angle
    blur: float  # how far rounding can have moved a centroid
    allowance: float  # the most that rounding a distance to a whole number takes off it
    coarseness: float  # the unit that distances are rounded to, or 0


class Reaches(NamedTuple):
    """By node; the last two by cell alone, from `levels[1]` on."""

    mean: np.ndarray
    shortest: np.ndarray
    longest: np.ndarray


class Scratch(NamedTuple):
    stack: np.ndarray  # (16 a level, 2): cells to open, as level and number
    centre: np.ndarray  # (dimension, 1): of the group
    slopes: np.ndarray  # (dimension, 16): the plane's, to be summed over the lanes
    wide: np.ndarray  # empty; it has the type of a long sum


@kernel
def gather_cells(
    below: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
    squared: bool,
) -> None:
    """The centroids, weights and radii of the runs of 16 nodes, in double precision."""
    (places, masses, extents), (centroids, weights, radii) = below, out
    for node in range(len(masses) // LANES):
        first = node * LANES
        mass = load(masses, first)
        weights[node] = total(mass)
        if weights[node] == 0:
            continue
        for axis in range(len(places)):
            place = load(places, axis * places.shape[1] + first)
            centroids[axis, node] = total(mass / weights[node] * place)
        apart = separation_of(places, first, centroids, node, ROOT if squared else ABSOLUTE)
        extent = (sqrt(apart) if squared else apart) + load(extents, first)
        radii[node] = largest(select(less(0.0, mass), extent, 0.0))


@kernel
def client_reaches(
    tree: Tree,
    clients: tuple[np.ndarray, np.ndarray],
    unit: float,
    span: tuple[int, int],
    out: Reaches,
) -> float:
    """From the multipliers and weights in `span`. Returns what every site saves beyond them."""
    multipliers, weights = clients
    farthest = 4.0 * len(tree.centroids) * unit  # above any distance
    beyond = like(multipliers, 0.0)
    for first in range(span[0], span[1], LANES):
        multiplier, weight = load(multipliers, first), load(weights, first)
        capped = least(multiplier, weight * farthest)
        beyond = beyond + (multiplier - capped)
        reach = (capped / weight / unit + tree.allowance) * _WIDER + _TINY
        store(out.mean, first, select(less(0.0, weight), reach, 0.0))
    return total(beyond)


@kernel
def cell_reaches(tree: Tree, out: Reaches) -> None:
    levels, cells = tree.levels, tree.levels[1]
    for level in range(1, len(levels) - 1):
        for number in range((levels[level] - levels[level - 1]) // LANES):
            first, node = levels[level - 1] + number * LANES, levels[level] + number
            weight, mean = load(tree.weights, first), load(out.mean, first)
            shortest, longest, real = mean, mean, less(0.0, weight)
            if level > 1:
                shortest = load(out.shortest, first - cells)
                longest = load(out.longest, first - cells)
            if real:
                out.mean[node] = total(weight / total(weight) * mean * (1 + 16 * ULP))
                out.shortest[node - cells] = smallest(select(real, shortest, np.inf))
                out.longest[node - cells] = largest(select(real, longest, 0.0))


@inline
def plane(
    tree: Tree, reaches: Reaches, radius: float, grain: float, scratch: Scratch
) -> tuple[float, float, float]:
    """Its height at the centre, about how much too low that is, and how much more at the rim.

    It holds within `radius` of the centre. A cell whose error would be above `grain` is opened.
    """
    places, levels, metric, stack = tree.centroids, tree.levels, tree.metric, scratch.stack
    lost = sag = pull = zero = like(places, 0.0)
    height = like(scratch.wide, 0.0)
    for axis in range(len(places)):
        store(scratch.slopes, axis * LANES, 0.0)
    stack[0, 0], stack[0, 1], depth, terms = len(levels) - 2, 0, 1, 0
    while depth:
        depth -= 1
        level, child = stack[at(depth), 0], stack[at(depth), 1] * LANES
        first = levels[at(level)] + child
        weight, mean = load(tree.weights, first), load(reaches.mean, first)
        extent, shortest, longest = zero, mean, mean
        if level:
            extent = load(tree.radii, first - levels[1])
            shortest = load(reaches.shortest, first - levels[1])
            longest = load(reaches.longest, first - levels[1])
        separation = separation_of(places, first, scratch.centre, 0, metric)
        distance, slope, inverse, lack = _tangent(separation, metric, tree.curvature)
        distance = distance - slope * tree.blur
        sway = slope * (extent + (radius + 2 * tree.blur)) * _WIDER
        low, high = distance - sway - longest, most(distance + sway - shortest, 0.0)
        inside = less(low, 0.0)
        if not inside:
            continue
        share = select(inside, weight * (low / (low - high)), 0.0)
        excess = distance - mean
        term = share * (excess - high)
        if level:
            bent = share * _sag(tree, scratch, first, extent, inverse) * 0.5
            rim = select(less(0.0, high), slope * extent + (longest - shortest) * 0.5, 0.0)
            opened = less(grain, bent + least(weight * rim * 0.25, 0.0 - term)) & inside
            share, term = select(opened, 0.0, share), select(opened, 0.0, term)
            lost, inside = lost + select(opened, 0.0, bent), inside & ~opened
            while opened:
                stack[at(depth), 0], stack[at(depth), 1] = level - 1, child + first_lane(opened)
                depth += 1
                opened &= opened - 1
        terms += 1
        height = height + term
        lost = lost + select(inside, weight * least(excess, 0.0) - term, 0.0)
        lost = lost + share * (lack + slope * (2 * tree.blur) + tree.coarseness)
        sag = sag + share * _sag(tree, scratch, first, zero + radius, inverse)
        steepness = share * slope
        pull = pull + steepness
        _tilt(
            scratch, places, first, steepness if metric == ABSOLUTE else steepness * inverse, metric
        )
    roundoff = ULP * ((terms + 32) * 2 * total(pull) * radius - 32 * total(height)) + 1e-28
    return total(height) - roundoff, max(total(lost), 0.0) + roundoff, total(sag)


@inline
def _tangent(separation: Any, metric: int, curvature: float) -> tuple[Any, Any, Any, Any]:
    """A convex lower bound on the distance: its value and slope, 1 / length, and what it lacks."""
    length = separation if metric == ABSOLUTE else sqrt(separation)
    inverse, zero = 1.0 / most(length, _TINY), like(separation, 0.0)
    if metric == ARC:
        square, series, slope = separation * curvature, zero, zero
        for coefficient in _ARC:
            series = series * square + coefficient
        for coefficient in _ARC_SLOPE:
            slope = slope * square + coefficient
        fourth = most(square * square, _TINY)
        return length * series, slope, inverse, length * _ARC_REST * fourth * fourth
    if metric in (ROOT, ABSOLUTE):
        return length, zero + 1.0, inverse, zero
    return separation, length + length, inverse, zero


@inline
def _sag(tree: Tree, scratch: Scratch, first: int, extent: Any, inverse: Any) -> Any:
    """About how far the distance lies above its tangent, `extent` away."""
    if tree.metric in (ROOT, ARC):
        return extent * least(extent * inverse * 0.25, 1.0)
    if tree.metric != ABSOLUTE:
        return extent * extent
    places, kinks = tree.centroids, like(extent, 0.0)
    for axis in range(len(places)):
        step = load(places, axis * places.shape[1] + first) - scratch.centre[at(axis), 0]
        kinks = kinks + most(extent - absolute(step), 0.0)
    return kinks


@inline
def _tilt(scratch: Scratch, places: np.ndarray, first: int, pull: Any, metric: int) -> None:
    for axis in range(len(places)):
        step = scratch.centre[at(axis), 0] - load(places, axis * places.shape[1] + first)
        slope = select(less(step, 0.0), 0.0 - pull, pull) if metric == ABSOLUTE else pull * step
        store(scratch.slopes, axis * LANES, load(scratch.slopes, axis * LANES) + slope)
