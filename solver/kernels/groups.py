"""Groups of sites whose prices are still in question: splitting them, and bounding each part."""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import ABSOLUTE
from .simd import LANES, at, load, total
from .tangents import Reaches, Scratch, Tree, plane

PARTS = 4  # of a group; in the plane each has about a quarter of its error


class Sites(NamedTuple):
    places: np.ndarray  # (dimension, sites), in the tree's units
    unit: float  # of cost, in the tree
    opening: np.ndarray
    savings: np.ndarray  # lower bounds, which only rise
    estimates: np.ndarray  # of the prices
    order: np.ndarray  # every group is a run of this
    spare: np.ndarray  # scratch


class Groups(NamedTuple):
    starts: np.ndarray
    ends: np.ndarray
    grain: np.ndarray  # the error above which a cell was opened
    bound: np.ndarray  # the least of its prices' bounds
    best: np.ndarray  # the least and the greatest estimate
    worst: np.ndarray
    error: np.ndarray  # about how far a bound can lie below the price


@kernel
def refine(
    tree: Tree, reaches: Reaches, sites: Sites, parts: Groups, cut: float, scratch: Scratch
) -> None:
    """The first of every `PARTS` parts holds a whole group. Deal out its sites, and bound them.

    Sites whose price is known to reach `cut` are left out.
    """
    order, starts, ends = sites.order, parts.starts, parts.ends
    for first in range(0, len(starts), PARTS):
        end = starts[first]
        for place in range(starts[first], ends[first]):
            site = order[at(end)] = order[at(place)]
            end += sites.opening[at(site)] + sites.savings[at(site)] < cut
        middle = _halved(sites, starts[first], end)
        starts[first + 1] = ends[first] = _halved(sites, starts[first], middle)
        starts[first + 2] = ends[first + 1] = middle
        starts[first + 3] = ends[first + 2] = _halved(sites, middle, end)
        ends[first + 3] = end
        for part in range(first, first + PARTS):
            if starts[part] < ends[part]:
                _bound(tree, reaches, sites, parts, part, scratch)


@inline
def _halved(sites: Sites, start: int, end: int) -> int:
    """Sort a run into the two halves of its box, and say where they meet."""
    if end - start <= 2:
        return (start + end) // 2
    widest, width, middle = 0, -1.0, 0.0
    for axis in range(len(sites.places)):
        low, high = _extent(sites, axis, start, end)
        if high - low > width:
            widest, width, middle = axis, high - low, (low + high) / 2
    order, spare, left, right = sites.order, sites.spare, start, start
    for place in range(start, end):
        site = order[at(left)] = spare[at(right)] = order[at(place)]
        below = sites.places[at(widest), at(site)] < middle
        left, right = left + below, right + 1 - below
    for place in range(left, end):
        order[at(place)] = spare[at(start + place - left)]
    return left if start < left < end else (start + end) // 2


@inline
def _extent(sites: Sites, axis: int, start: int, end: int) -> tuple[float, float]:
    low = high = sites.places[at(axis), at(sites.order[at(start)])]
    for place in range(start + 1, end):
        value = sites.places[at(axis), at(sites.order[at(place)])]
        low, high = low if low < value else value, high if high > value else value
    return low, high


@inline
def _bound(
    tree: Tree, reaches: Reaches, sites: Sites, groups: Groups, group: int, scratch: Scratch
) -> None:
    places, centre, start, end = (
        sites.places,
        scratch.centre,
        groups.starts[group],
        groups.ends[group],
    )
    for axis in range(len(places)):
        low, high = _extent(sites, axis, start, end)
        centre[axis, 0] = (low + high) / 2
    separation = 0.0
    for place in range(start, end):
        site, apart = at(sites.order[at(place)]), 0.0
        for axis in range(len(places)):
            step = places[at(axis), site] - centre[at(axis), 0]
            apart += abs(step) if tree.metric == ABSOLUTE else step * step
        separation = apart if apart > separation else separation
    radius = separation if tree.metric == ABSOLUTE else np.sqrt(separation)

    height, lost, sag = plane(tree, reaches, radius, groups.grain[group] / sites.unit, scratch)
    for axis in range(len(places)):
        scratch.slopes[axis, 0] = total(load(scratch.slopes, axis * LANES))
    bound, best, worst, bend = np.inf, np.inf, -np.inf, sag / (radius * radius + 1e-30)
    for place in range(start, end):
        site, level, apart = at(sites.order[at(place)]), height, 0.0
        for axis in range(len(places)):
            step = places[at(axis), site] - centre[at(axis), 0]
            level, apart = level + scratch.slopes[at(axis), 0] * step, apart + step * step
        saving, guess = level * sites.unit, (level + lost + bend * apart) * sites.unit
        saving = saving if saving > sites.savings[site] else sites.savings[site]
        price = sites.opening[site] + saving
        estimate = sites.opening[site] + (guess if guess > saving else saving)
        sites.savings[site], sites.estimates[site] = saving, estimate
        bound = price if price < bound else bound
        best, worst = estimate if estimate < best else best, estimate if estimate > worst else worst
    groups.bound[group], groups.error[group] = bound, (lost + sag) * sites.unit
    groups.best[group], groups.worst[group] = best, worst
