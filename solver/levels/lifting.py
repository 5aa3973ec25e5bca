"""Multipliers for a finer level, from those of a coarser one.

A cell's reach lies between its distances to two sites in play. Each of its clients gets the same
place between its own distances to them, so it is covered as the cell was, and their prices stay.
"""

from typing import NamedTuple

import numpy as np

from ..costs.points import PointCosts
from ..jit import kernel
from ..kernels.points import Geometry, distance_of, separation_of
from ..kernels.simd import LANES, least, less, load, most, select, store
from ..kernels.sparse_rows import Rows
from ..state.iterate import Iterate
from ..state.problem import Problem
from .cells import hierarchy_of
from .level import Level

_LEAST_OPENNESS = 0.02  # of a site in play
_HORIZON = 2.0  # no site counts that is farther than so many reaches


class _Brackets(NamedTuple):
    """By cell: the dearest site in play that covers it, and the cheapest that does not."""

    sites: np.ndarray  # (2, cells)
    costs: np.ndarray


class _Rule(NamedTuple):
    """By cell: its clients reach so far between two sites, and `offset` farther."""

    sites: np.ndarray  # (2, cells)
    between: np.ndarray
    offset: np.ndarray


def lifted(iterate: Iterate, coarse: Level, fine: Level, full: Level) -> Iterate:
    problem, costs = fine.problem, fine.problem.costs
    assert isinstance(costs, PointCosts)
    in_play = np.flatnonzero(iterate.openness >= min(_LEAST_OPENNESS, iterate.openness.max()))
    rule = _rule(coarse.problem, iterate.multipliers, in_play)
    rule = rule._replace(sites=fine.positions(coarse.sites[in_play])[rule.sites])
    labels, multipliers = _labels(coarse, fine, full), np.empty(len(problem.ceiling))

    def task(start: int, end: int) -> None:
        tile = np.zeros((2, len(costs.geometry.sites), LANES))
        _lift(costs.geometry, rule, labels, (start, end), multipliers, tile)
        part = slice(start, end)
        np.clip(multipliers[part], problem.cheapest[part], problem.ceiling[part], multipliers[part])

    problem.runtime.split(task, len(multipliers), 2 * len(multipliers))
    openness = np.zeros(len(problem.opening))
    active = np.flatnonzero(iterate.openness)
    openness[fine.positions(coarse.sites[active])] = iterate.openness[active]
    return Iterate(multipliers, openness, iterate.count_price)


def _labels(coarse: Level, fine: Level, full: Level) -> np.ndarray:
    """For each client of `fine`, padding included, the position of its cell in `coarse`."""
    assert coarse.cells is not None
    labels = np.zeros(len(fine.problem.ceiling), np.int32)
    positions = np.empty(len(coarse.cells.starts), np.int32)
    positions[coarse.problem.client_order] = np.arange(len(positions))
    if fine.cells is None:
        hierarchy_of(full.problem.instance).spread(coarse.cells, positions, labels)
    else:
        parents = np.searchsorted(coarse.cells.starts, fine.cells.starts, "right") - 1
        labels[: len(parents)] = positions[parents[fine.problem.client_order]]
    return labels


def _rule(problem: Problem, multipliers: np.ndarray, active: np.ndarray) -> _Rule:
    """Its sites are positions in `active`."""
    count = len(multipliers)
    found = _Brackets(np.zeros((2, count), np.int32), np.repeat([[-1.0], [np.inf]], count, axis=1))
    rows = problem.costs.rows(active, _HORIZON * multipliers + problem.ceiling * 1e-9, np.float64)
    _bracket(rows, multipliers, found)
    inner, outer, low, high = found.sites[0], found.sites[1], found.costs[0], found.costs[1]
    has_low, has_high = low >= 0, high < _HORIZON * multipliers
    inner, low = np.where(has_low, inner, outer), np.where(has_low, low, high)
    outer, high = np.where(has_high, outer, inner), np.where(has_high, high, low)
    with np.errstate(divide="ignore", invalid="ignore"):
        between = np.nan_to_num(np.clip((multipliers - low) / (high - low), 0.0, 1.0))
        offset = (multipliers - low - between * (high - low)) / problem.costs.weights
    if (lonely := ~np.isfinite(low)).any():  # such a cell is hardly served; it follows the nearest
        nearest = problem.costs.nearest(active)
        inner[lonely] = outer[lonely] = np.searchsorted(active, nearest.site[lonely])
        with np.errstate(divide="ignore", invalid="ignore"):
            offset[lonely] = (multipliers / problem.costs.weights - nearest.first)[lonely]
    return _Rule(np.stack([inner, outer]), between, np.nan_to_num(offset, posinf=0, neginf=0))


@kernel
def _bracket(rows: Rows, multipliers: np.ndarray, out: _Brackets) -> None:
    count = len(multipliers)
    for row in range(len(rows.starts)):
        for entry in range(rows.starts[row], rows.ends[row]):
            first = np.int64(rows.blocks[entry]) * LANES
            cost = load(rows.values, entry * LANES)
            covers = less(cost, load(multipliers, first))
            for side in (first, count + first):
                known = load(out.costs, side)
                better = covers & less(known, cost) if side < count else ~covers & less(cost, known)
                store(out.costs, side, select(better, cost, known))
                store(out.sites, side, select(better, row, load(out.sites, side)))


@kernel
def _lift(
    geometry: Geometry,
    rule: _Rule,
    labels: np.ndarray,
    span: tuple[int, int],
    out: np.ndarray,
    tile: np.ndarray,
) -> None:
    axes, metric, steps, origin = geometry.clients.axes, geometry.metric, tile[0], tile[1]
    for first in range(span[0], span[1], LANES):
        near = far = load(out, first)
        for side in range(2):
            for axis in range(len(axes)):
                for lane in range(LANES):
                    site = rule.sites[side, labels[first + lane]]
                    steps[axis, lane] = axes[axis, first + lane] - geometry.sites[axis, site]
            separation = separation_of(steps, 0, origin, 0, metric)
            near, far = far, distance_of(separation, metric, geometry.rounding)
        near, far = least(near, far), most(near, far)
        for lane in range(LANES):
            out[first + lane] = rule.between[labels[first + lane]]
            steps[0, lane] = rule.offset[labels[first + lane]]
        reach = near + load(out, first) * (far - near) + load(steps, 0)
        store(out, first, reach * load(geometry.weights, first))
