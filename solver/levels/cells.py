"""Clients merged into cells, in levels that each split the cells of the one before.

A cell is halved at its centroid while its weight times its radius is above the level's limit. That
gives every cluster of a solution about the same number of cells, however uneven the demand.
"""

import threading
from typing import NamedTuple

import numpy as np

from ..costs.index import index_of
from ..jit import inline, kernel
from ..kernels.boxes import kd_cells
from ..kernels.simd import at
from ..model.instance import Instance
from ..model.metrics import HALF_SQUARE, METRICS, SQUARE
from ..runtime import Runtime

ROOTS = 128  # cells of the index that the first level is made from
_GROWTH = 4  # of the number of cells from level to level, in the plane
_LEAST_GROWTH = 2.5  # a level that would be too large even so is not made to find out
_MOST_LEVELS = 20
_KEPT = "_cells"  # among the instance's attributes

_reordering = threading.Lock()  # callers may solve one instance from several threads


class Cells(NamedTuple):
    starts: np.ndarray  # each cell's run in the hierarchy's order
    centroids: np.ndarray  # (cells, dimension), in the metric's embedding
    weights: np.ndarray
    spreads: np.ndarray
    central: np.ndarray  # the client closest to the centroid


class _Clients(NamedTuple):
    axes: np.ndarray
    weights: np.ndarray
    order: np.ndarray  # every cell is a run of this
    spare: np.ndarray  # scratch


class Hierarchy:
    """Levels are made when first asked for. They depend on the instance alone."""

    def __init__(self, instance: Instance) -> None:
        assert instance.metric is not None
        index, order = index_of(instance), np.arange(instance.n_clients, dtype=np.int32)
        self._clients = _Clients(index["axes"], index["weights"], order, np.empty_like(order))
        self._power = 2 if METRICS[instance.metric].code in (SQUARE, HALF_SQUARE) else 1
        self._levels: list[Cells] = []
        self._limit = 0.0

    def level(self, number: int, runtime: Runtime) -> Cells:
        with _reordering:
            while len(self._levels) <= number:
                self._add_level(runtime)
        return self._levels[number]

    def may_have(self, number: int, most: float, runtime: Runtime) -> bool:
        """Whether there is such a level, with up to `most` cells."""
        if number:
            last = self.level(number - 1, runtime)
            if _LEAST_GROWTH * len(last.starts) > most or not last.spreads.any():
                return False
        return number < _MOST_LEVELS and len(self.level(number, runtime).starts) <= most

    def spread(self, cells: Cells, values: np.ndarray, out: np.ndarray) -> None:
        """Give each client its cell's value."""
        order = self._clients.order
        with _reordering:
            out[order] = np.repeat(values, np.diff(cells.starts, append=len(order)))

    def _add_level(self, runtime: Runtime) -> None:
        if self._levels:
            last, limit = self._levels[-1], self._limit
        else:
            last = self._described(kd_cells(len(self._clients.order), ROOTS), runtime)
            limit = float(last.spreads.mean())
        limit /= _GROWTH ** (1 + self._power / 2)
        self._levels.append(self._described(self._starts(last, limit, runtime), runtime))
        self._limit = limit

    def _starts(self, cells: Cells, limit: float, runtime: Runtime) -> np.ndarray:
        """Those of the parts that the cells fall into under `limit`."""
        clients, count = self._clients, len(self._clients.order)
        edges, begins = np.append(cells.starts, count), np.zeros(count, np.bool_)
        begins[cells.starts] = True
        wide = np.flatnonzero(cells.spreads > limit)
        spans = np.column_stack([edges[wide], edges[wide + 1]])

        def task(start: int, end: int) -> None:
            scratch = np.empty((2, len(clients.axes)))
            _split(clients, spans[start:end], (limit, self._power), begins, scratch)

        runtime.split(task, len(spans), 8 * count, unit=1)
        return np.flatnonzero(begins)

    def _described(self, starts: np.ndarray, runtime: Runtime) -> Cells:
        clients, size, dimension = self._clients, len(starts), len(self._clients.axes)
        cells = Cells(
            starts, np.empty((size, dimension)), np.empty(size), np.empty(size), starts.copy()
        )
        ends = np.append(starts[1:], len(clients.order))

        def task(start: int, end: int) -> None:
            part = Cells(*(column[start:end] for column in cells))
            _describe(clients, ends[start:end], self._power, part, np.empty((2, dimension)))

        runtime.split(task, size, 3 * len(clients.order), unit=1)
        return cells


def hierarchy_of(instance: Instance) -> Hierarchy:
    """The instance keeps it, so that all runs on it share the levels."""
    if _KEPT not in vars(instance):
        vars(instance)[_KEPT] = Hierarchy(instance)
    return vars(instance)[_KEPT]


@kernel
def _split(
    clients: _Clients,
    spans: np.ndarray,
    rule: tuple[float, int],
    begins: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Halve each span until no part has a spread above the limit, and mark where parts begin."""
    axes, order, spare, (limit, power) = clients.axes, clients.order, clients.spare, rule
    for span in range(len(spans)):
        start = spans[span, 0]
        while start < spans[span, 1]:
            end = start + 1
            while end < spans[span, 1] and not begins[at(end)]:
                end += 1
            left, right, widest = start, start, 0
            if _spread(_moments(clients, start, end, scratch), scratch, power) > limit:
                for axis in range(len(axes)):
                    widest = axis if scratch[1, axis] > scratch[1, widest] else widest
                for place in range(start, end):
                    client = order[at(left)] = spare[at(right)] = order[at(place)]
                    below = axes[at(widest), at(client)] < scratch[0, at(widest)]
                    left, right = left + below, right + 1 - below
                for place in range(left, end):
                    order[at(place)] = spare[at(start + place - left)]
            if start < left < end:
                begins[left] = True
            else:
                start = end


@kernel
def _describe(
    clients: _Clients, ends: np.ndarray, power: int, out: Cells, scratch: np.ndarray
) -> None:
    for cell in range(len(ends)):
        out.weights[cell] = _moments(clients, out.starts[cell], ends[cell], scratch)
        out.spreads[cell] = _spread(out.weights[cell], scratch, power)
        for axis in range(len(clients.axes)):
            out.centroids[cell, axis] = scratch[0, axis]
        closest, central = np.inf, clients.order[out.starts[cell]]
        for place in range(out.starts[cell], ends[cell]):
            client, separation = clients.order[at(place)], 0.0
            for axis in range(len(clients.axes)):
                separation += (clients.axes[at(axis), at(client)] - scratch[0, at(axis)]) ** 2
            if separation < closest:
                closest, central = separation, client
        out.central[cell] = central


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
def _spread(weight: float, moments: np.ndarray, power: int) -> float:
    """About what a cell's clients pay to reach its centroid."""
    squares = 0.0
    for axis in range(moments.shape[1]):
        squares += moments[1, axis]
    return squares if power == 2 else np.sqrt(weight * squares)
