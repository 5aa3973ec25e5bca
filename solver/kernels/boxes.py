"""Points in k-d order under a tree of boxes with 16 children a node.

A *block* is 16 consecutive points. The tree finds the blocks near a box without testing all.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..runtime import Runtime
from .simd import LANES, first_lane, largest, less, like, load, most, smallest

_THREAD_POINTS = 20_000
_MOST_AXES = 64  # a tree is too shallow to cut more, and each would be moved at every cut


class Boxes(NamedTuple):
    axes: np.ndarray  # (dimension, points), padded to whole blocks with the last point
    low: np.ndarray  # (dimension, nodes): the blocks, then each level above them
    high: np.ndarray
    levels: np.ndarray  # where each level starts among the nodes, and where the last ends


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def kd_order(points: np.ndarray, runtime: Runtime) -> np.ndarray:
    """An order in which every aligned run of 16, 256, ... points is a cell of a k-d tree."""
    if points.shape[1] > _MOST_AXES:
        spreads = points[:: len(points) // 256 + 1].var(axis=0)
        points = points[:, np.argsort(-spreads, kind="stable")[:_MOST_AXES]]
    axes, order = np.empty(points.shape[::-1]), np.arange(len(points))
    runtime.sliced(lambda part: np.copyto(axes[:, part], points[part].T), len(points))

    def split(start: int, end: int, leaf: int) -> None:
        _split(axes, order, np.full((128, 2), (start, end)), leaf)

    cells = [(0, len(points))]
    while len(cells) < runtime.threads and len(points) > _THREAD_POINTS * len(cells):
        runtime.together([partial(split, start, end, end - start - 1) for start, end in cells])
        cuts = [(start, _middle.py_func(start, end), end) for start, end in cells]
        cells = [cell for start, cut, end in cuts for cell in ((start, cut), (cut, end))]
    runtime.together([partial(split, start, end, LANES) for start, end in cells])
    return order


def kd_cells(count: int, most: int) -> np.ndarray:
    """Where the cells of that tree start, at the depth that has up to `most`, a power of two."""
    edges = [0, count]
    for _ in range(most.bit_length() - 1):
        spans = [span for span in pairwise(edges) if span[1] - span[0] > LANES]
        edges = sorted(edges + [_middle.py_func(*span) for span in spans])
    return np.array(edges[:-1])


def build_boxes(points: np.ndarray, order: np.ndarray, runtime: Runtime) -> Boxes:
    """The tree over the points at `order`, which must keep neighbours together."""
    axes = np.empty((points.shape[1], padded(len(order))))
    runtime.sliced(lambda part: np.copyto(axes[:, part], points[order[part]].T), len(order))
    axes[:, len(order) :] = points[order[-1:]].T
    sizes = [axes.shape[1] // LANES]
    while sizes[-1] > LANES:
        sizes.append(padded(sizes[-1]) // LANES)
    levels = np.cumsum([0, *map(padded, sizes)])
    low = np.full((len(axes), levels[-1]), np.inf)  # an empty box is far from everything
    high = -low
    axes.flags.writeable = levels.flags.writeable = False
    for axis, values in enumerate(axes):
        fold(values, levels, low[axis], False)
        fold(values, levels, high[axis], True)
    low.flags.writeable = high.flags.writeable = False
    return Boxes(axes, low, high, levels)


@kernel
def fold(values: np.ndarray, levels: np.ndarray, nodes: np.ndarray, upward: bool) -> None:
    """Give each node the largest, or else the smallest, of the values beneath it."""
    for block in range(len(values) // LANES):
        lanes = load(values, block * LANES)
        nodes[block] = largest(lanes) if upward else smallest(lanes)
    for level in range(1, len(levels) - 1):
        below = levels[level - 1]
        for node in range((levels[level] - below) // LANES):
            lanes = load(nodes, below + node * LANES)
            nodes[levels[level] + node] = largest(lanes) if upward else smallest(lanes)


@inline
def box_separation(
    low: np.ndarray, high: np.ndarray, first: int, box: np.ndarray, squared: bool
) -> Any:
    """The least separation of 16 boxes from `box`, whose rows are its two corners."""
    separation = like(low, 0.0)
    for axis in range(low.shape[0]):
        offset = axis * low.shape[1] + first
        gap = most(most(load(low, offset) - box[1, axis], box[0, axis] - load(high, offset)), 0.0)
        separation = separation + (gap * gap if squared else gap)
    return separation


@inline
def near_blocks(
    boxes: Boxes, reach: np.ndarray, extra: float, box: np.ndarray, squared: bool, queue: np.ndarray
) -> tuple[int, int]:
    """The slice of `queue` that lists the blocks within their `reach` + `extra` of `box`."""
    queue[0] = 0
    start, end = 0, 1
    for level in range(len(boxes.levels) - 2, -1, -1):
        stop = end
        for position in range(start, stop):
            child = queue[position] * LANES
            node = boxes.levels[level] + child
            separation = box_separation(boxes.low, boxes.high, node, box, squared)
            near = less(separation, load(reach, node) + extra)
            while near:
                queue[end] = child + first_lane(near)
                end += 1
                near &= near - 1
        start = stop
    return start, end


@kernel
def _split(axes: np.ndarray, order: np.ndarray, stack: np.ndarray, leaf: int) -> None:
    """Halve the cell at the bottom of `stack` until no cell has over `leaf` points."""
    depth = 1
    while depth:
        depth -= 1
        start, end = stack[depth, 0], stack[depth, 1]
        if end - start <= leaf:
            continue
        middle = _middle(start, end)
        _partition(axes, order, _widest_axis(axes, start, end), start, end, middle)
        stack[depth, 1] = middle
        stack[depth + 1, 0], stack[depth + 1, 1] = middle, end
        depth += 2


@inline
def _middle(start: int, end: int) -> int:
    """A cut near the middle that falls between two nodes of the tree."""
    unit = LANES
    while unit * LANES < end - start:
        unit *= LANES
    return start + (end - start + unit - 1) // unit // 2 * unit


@inline
def _widest_axis(axes: np.ndarray, start: int, end: int) -> int:
    widest, width = 0, -1.0
    for axis in range(axes.shape[0]):
        base = axis * axes.shape[1]
        top = load(axes, base + end - LANES)
        bottom = 0.0 - top
        for first in range(start, end - LANES, LANES):
            lanes = load(axes, base + first)
            top, bottom = most(top, lanes), most(bottom, 0.0 - lanes)
        if largest(top) + largest(bottom) > width:
            widest, width = axis, largest(top) + largest(bottom)
    return widest


@inline
def _partition(
    axes: np.ndarray, order: np.ndarray, axis: int, start: int, end: int, middle: int
) -> None:
    """Hoare's selection: afterwards no point before `middle` lies beyond one after it."""
    low, high = start, end - 1
    while low < high:
        a, b, c = axes[axis, low], axes[axis, (low + high) // 2], axes[axis, middle]
        pivot = max(min(a, b), min(max(a, b), c))
        left, right = low, high
        while left <= right:
            while axes[axis, left] < pivot:
                left += 1
            while axes[axis, right] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                for k in range(axes.shape[0]):
                    axes[k, left], axes[k, right] = axes[k, right], axes[k, left]
                left += 1
                right -= 1
        if middle <= right:
            high = right
        elif middle >= left:
            low = left
        else:
            break
