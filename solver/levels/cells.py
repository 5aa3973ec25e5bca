"""Clients merged into cells, in levels that each split the cells of the one before.

A cell is halved at its centroid while its weight times its radius is above the level's limit. That
gives every cluster of a solution about the same number of cells, however uneven the demand.
"""

from typing import NamedTuple

import numpy as np

from ..costs.index import index_of
from ..jit import inline, kernel
from ..kernels.simd import at
from ..model.instance import Instance
from ..model.metrics import HALF_SQUARE, METRICS, SQUARE
from ..runtime import Runtime

_GROWTH = 4  # of the number of cells from level to level, in the plane
_MOST_LEVELS = 20
_KEPT = "_cells"  # among the instance's attributes


class Cells(NamedTuple):
    starts: np.ndarray  # each cell's run in the hierarchy's order
    centroids: np.ndarray  # (cells, dimension), in the metric's embedding
    weights: np.ndarray
    central: np.ndarray  # the client closest to the centroid


class _Clients(NamedTuple):
    axes: np.ndarray
    weights: np.ndarray
    order: np.ndarray  # every cell is a run of this
    spare: np.ndarray  # scratch
    begins: np.ndarray  # whether a cell begins at this place of the order


class Hierarchy:
    """Levels are made when first asked for. They depend on the instance alone."""

    def __init__(self, instance: Instance) -> None:
        assert instance.metric is not None
        index, count = index_of(instance), instance.n_clients
        order = np.arange(count, dtype=np.int32)
        begins = order == 0
        self._clients = _Clients(index["axes"], index["weights"], order, order.copy(), begins)
        self._power = 2 if METRICS[instance.metric].code in (SQUARE, HALF_SQUARE) else 1
        self._levels: list[Cells] = []
        self._limit = np.inf

    def level(self, number: int, runtime: Runtime) -> Cells:
        """Level 0 is one cell."""
        while len(self._levels) <= number:
            self._levels.append(self._next(runtime))
            self._limit /= _GROWTH ** (1 + self._power / 2)
        return self._levels[number]

    def may_have(self, number: int, most: float, runtime: Runtime) -> bool:
        """Whether the level has up to `most` cells, and is not past the last that can be split."""
        if number and 2.5 * len(self.level(number - 1, runtime).starts) > most:
            return False  # it is not worth making to find out
        return number <= _MOST_LEVELS and len(self.level(number, runtime).starts) <= most

    def labels(self, cells: Cells) -> np.ndarray:
        """Each client's cell."""
        order = self._clients.order
        labels = np.empty_like(order)
        sizes = np.diff(cells.starts, append=len(order))
        labels[order] = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        return labels

    def _next(self, runtime: Runtime) -> Cells:
        clients, dimension = self._clients, len(self._clients.axes)
        count = len(clients.order)
        edges = np.append(self._levels[-1].starts if self._levels else 0, count)
        begins = np.zeros_like(clients.begins)  # apart, as a stop may come at any time
        begins[edges[:-1]] = True
        clients = clients._replace(begins=begins)

        def split(start: int, end: int) -> None:
            scratch = np.empty((3, dimension))
            _split(clients, edges[start : end + 1], self._limit, self._power, scratch)

        runtime.split(split, len(edges) - 1, 8 * count, unit=1)
        edges = np.append(np.flatnonzero(begins), count)
        size = len(edges) - 1
        cells = Cells(edges[:-1], np.empty((size, dimension)), np.empty(size), np.empty(size, int))

        def describe(start: int, end: int) -> None:
            _describe(clients, edges, (start, end), cells, np.empty((3, dimension)))

        runtime.split(describe, size, 3 * count, unit=1)
        if not self._levels:
            squares = sum(
                np.square(axis - mean) @ clients.weights
                for axis, mean in zip(clients.axes, cells.centroids[0], strict=True)
            )
            self._limit = _spread.py_func(cells.weights[0], squares, self._power)
        return cells


def hierarchy_of(instance: Instance) -> Hierarchy:
    """The instance keeps it, so that all runs on it share the levels."""
    if _KEPT not in vars(instance):
        vars(instance)[_KEPT] = Hierarchy(instance)
    return vars(instance)[_KEPT]


@kernel
def _split(
    clients: _Clients, edges: np.ndarray, limit: float, power: int, scratch: np.ndarray
) -> None:
    """Halve the cells between `edges` until none has a spread above `limit`."""
    axes, order, spare = clients.axes, clients.order, clients.spare
    start = edges[0]
    while start < edges[-1]:
        end = start + 1
        while end < edges[-1] and not clients.begins[at(end)]:
            end += 1
        weight = _moments(clients, start, end, scratch)
        squares, widest = 0.0, 0
        for axis in range(len(axes)):
            squares += scratch[1, axis]
            widest = axis if scratch[1, axis] > scratch[1, widest] else widest
        left, right = start, start
        if _spread(weight, squares, power) > limit:
            for place in range(start, end):
                client = order[at(left)] = spare[at(right)] = order[at(place)]
                below = axes[at(widest), at(client)] < scratch[0, at(widest)]
                left, right = left + below, right + 1 - below
            for place in range(left, end):
                order[at(place)] = spare[at(start + place - left)]
        if start < left < end:
            clients.begins[left] = True
        else:
            start = end


@kernel
def _describe(
    clients: _Clients, edges: np.ndarray, span: tuple[int, int], out: Cells, scratch: np.ndarray
) -> None:
    for cell in range(span[0], span[1]):
        out.weights[cell] = _moments(clients, edges[cell], edges[cell + 1], scratch)
        for axis in range(len(clients.axes)):
            out.centroids[cell, axis] = scratch[0, axis]
        closest = np.inf
        for place in range(edges[cell], edges[cell + 1]):
            client, separation = at(clients.order[at(place)]), 0.0
            for axis in range(len(clients.axes)):
                separation += (clients.axes[at(axis), client] - scratch[0, at(axis)]) ** 2
            if separation < closest:
                closest, out.central[cell] = separation, client


@inline
def _moments(clients: _Clients, start: int, end: int, out: np.ndarray) -> float:
    """The weight of a run; in `out`, its centroid and its weighted squares along each axis."""
    weight = 0.0
    for axis in range(len(clients.axes)):
        origin = clients.axes[axis, clients.order[start]]
        weight = first = second = 0.0
        for place in range(start, end):
            client = at(clients.order[at(place)])
            step = clients.axes[at(axis), client] - origin
            pull = clients.weights[client] * step
            weight, first, second = (
                weight + clients.weights[client],
                first + pull,
                second + pull * step,
            )
        mean = first / weight if weight else 0.0
        out[0, axis], out[1, axis] = origin + mean, max(second - mean * first, 0.0)
    return weight


@inline
def _spread(weight: float, squares: float, power: int) -> float:
    """About what a cell's clients pay to reach its centroid."""
    return squares if power == 2 else np.sqrt(weight * squares)
