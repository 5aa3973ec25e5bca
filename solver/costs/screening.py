"""A pass that prices only the cheap sites closely, and bounds the others from below in groups.

A group is split, and the cells of its clients are opened further, until it is known to be dear or
its bound is close enough. The few sites that are left get their plain sums. So a pass takes time
about in proportion to the number of points, where pricing every pair takes its square over p.
"""

from collections.abc import Callable

import numpy as np

from ..kernels import tangents
from ..kernels.boxes import padded
from ..kernels.groups import PARTS, Groups, Sites, refine
from ..kernels.points import Geometry
from ..kernels.simd import LANES
from ..kernels.sparse_rows import aligned
from ..kernels.tangents import ULP, Reaches, Tree
from ..model.metrics import ABSOLUTE, ARC, EARTH_RADIUS_KM, HALF_SQUARE, ROOT, SQUARE
from ..runtime import Runtime
from .base import Screen, Screened

_FIRST_GROUPS = 2  # for each open site, before they are split
_FIRST_ERROR = 0.05  # of a cluster's cost
_GRAIN = 0.5  # m cells err by about cost / m^2 each, so an error e takes cells of e^2 / cost
_STEERING = 0.25  # of the depth by which a price lies below the level: its error may be as much
_STEERING_FLOOR = 5  # tolerances: no site needs a closer estimate for that
_CELL_PAIRS = 6.0  # plain pairs that take as long as a cell, times the cells that an error takes
_ALLOWANCE = (0.0, 1.0, 0.5, 0.0)  # by rounding: the most that it takes off a distance
_RUN = 2**16  # clients whose sum no thread may cut
_GROUP_WORK = 2000


class Screening:
    def __init__(self, geometry: Geometry, runtime: Runtime) -> None:
        self._weights, self._runtime = geometry.weights, runtime
        clients, sites, metric = geometry.clients.axes, geometry.sites, geometry.metric
        low = np.minimum(clients.min(axis=1), sites.min(axis=1))[:, None]
        high = np.maximum(clients.max(axis=1), sites.max(axis=1))[:, None]
        scale = float((high - low).max()) / 2 * (1 + 1e-9) or 1.0
        self._places = (sites - low - (high - low) / 2) / scale
        clients = self._places if sites is clients else (clients - low - (high - low) / 2) / scale
        self._distance = {  # that 1 stands for in the tree
            ROOT: scale,
            ABSOLUTE: scale,
            ARC: scale * EARTH_RADIUS_KM,
            SQUARE: scale**2,
            HALF_SQUARE: scale**2 / 2,
        }[metric]
        weight = float(self._weights.sum()) or 1.0
        self._cost = self._distance * weight
        blur = ULP * (len(clients) if metric == ABSOLUTE else np.sqrt(len(clients))) * 0.51
        allowance = _ALLOWANCE[geometry.rounding] / self._distance
        nodes = _nodes(clients, self._weights / weight, metric != ABSOLUTE)
        self._tree = Tree(*nodes, metric, scale**2 / 4, float(blur), allowance)
        self._floor = (blur + bool(geometry.rounding) / 2 / self._distance) * self._cost

    def savings(
        self,
        multipliers: np.ndarray,
        asked: np.ndarray,
        opening: np.ndarray,
        screen: Screen,
        plain: Callable[[np.ndarray], np.ndarray],
    ) -> Screened:
        """By site, though only for those `asked`. `plain` gives the true savings of some sites."""
        reaches, common = self._reaches(multipliers)
        order = asked.astype(np.int32)
        savings, estimates = np.full(len(opening), -np.inf), np.empty(len(opening))
        sites = Sites(
            self._places, self._cost, opening, savings, estimates, order, np.empty_like(order)
        )
        scale = (
            max(float(multipliers.sum()) - common, 0.0) / screen.count or 1.0
        )  # a cluster's cost
        clients, floor = len(multipliers) / screen.count, self._floor / screen.count
        level = screen.level + common

        width = LANES
        while 2 * width * _FIRST_GROUPS * screen.count <= len(order):
            width *= 2
        starts = np.arange(0, len(order), width)
        groups = _groups(starts, np.minimum(starts + width, len(order)))
        groups = self._refined(reaches, sites, groups, _GRAIN * _FIRST_ERROR**2 * scale, np.inf)
        while len(groups.starts):
            threshold, tolerance = screen.judge(_lowest(groups, screen.most) - common)
            threshold += common
            cut = max(threshold, level) - tolerance
            groups = _taken(groups, (groups.bound < cut) | (groups.best <= threshold))
            steers = (groups.bound < cut) & (
                groups.error
                > np.maximum(_STEERING * (level - groups.best), _STEERING_FLOOR * tolerance)
            )
            rough = ((groups.bound < threshold - tolerance) | steers) & (groups.error > tolerance)
            if not rough.any():
                break
            done, groups = _taken(groups, ~rough), _taken(groups, rough)
            wanted = np.maximum(groups.error / (2 * PARTS), tolerance / 2) / scale
            grain = np.minimum(_GRAIN * wanted**2 * scale, groups.grain / 4)
            sizes = groups.ends - groups.starts
            cells = np.minimum(sizes, PARTS) * np.sqrt(_GRAIN * scale / (grain + 1e-300))
            summed = (sizes * clients <= _CELL_PAIRS * cells) | (groups.error < 3 * floor)
            split = self._refined(reaches, sites, _taken(groups, ~summed), grain[~summed], cut)
            singles = _summed(sites, _taken(groups, summed), cut, lambda some: plain(some) + common)
            groups = Groups(*map(np.concatenate, zip(done, split, singles, strict=True)))
        if common:
            savings -= common * (1 + 1e-15)
            estimates -= common
        return Screened(savings, estimates)

    def _reaches(self, multipliers: np.ndarray) -> tuple[Reaches, float]:
        """And what is saved at every site alike: the multipliers' part above any cost."""
        tree, clients = self._tree, (multipliers, self._weights)
        out = Reaches(*(_zeros(len(array)) for array in (tree.weights, tree.radii, tree.radii)))
        common = np.empty(-(-len(multipliers) // _RUN))

        def task(start: int, end: int) -> None:
            for run in range(start, end):
                span = run * _RUN, min((run + 1) * _RUN, len(multipliers))
                common[run] = tangents.client_reaches(tree, clients, self._distance, span, out)

        self._runtime.split(task, len(common), len(multipliers) / 2, unit=1)
        tangents.cell_reaches(tree, out)
        return out, float(common.sum())

    def _refined(
        self, reaches: Reaches, sites: Sites, groups: Groups, grain: np.ndarray | float, cut: float
    ) -> Groups:
        parts = _groups(np.repeat(groups.starts, PARTS), np.repeat(groups.ends, PARTS))
        parts.grain.reshape(-1, PARTS).T[:] = grain
        tree, dimension = self._tree, len(self._places)

        def task(start: int, end: int) -> None:
            scratch = tangents.Scratch(
                np.empty((LANES * len(tree.levels), 2), np.int64),
                np.empty((dimension, 1), np.float32),
                aligned(dimension * LANES).reshape(dimension, LANES),
                np.empty(0),
            )
            refine(tree, reaches, sites, _taken(parts, slice(start, end)), cut, scratch)

        work = _GROUP_WORK * len(groups.starts) + 5 * (groups.ends - groups.starts).sum()
        self._runtime.split(task, len(parts.starts), work, unit=PARTS)
        return _taken(parts, parts.starts < parts.ends)


def _nodes(places: np.ndarray, weights: np.ndarray, squared: bool) -> tuple[np.ndarray, ...]:
    """The tree's centroids, weights, radii and levels."""
    levels = [(places, weights, np.zeros(len(weights)))]
    while len(levels) == 1 or len(levels[-1][1]) > LANES:
        size = padded(len(levels[-1][1]) // LANES)
        levels.append((np.zeros((len(places), size)), np.zeros(size), np.zeros(size)))
        tangents.gather_cells(levels[-2], levels[-1], squared)
    centroids, masses, radii = zip(*levels, strict=True)
    starts = np.cumsum([0, *map(len, masses)])
    joined = [
        _zeros(size) for size in (len(places) * starts[-1], starts[-1], starts[-1] - starts[1])
    ]
    joined[0] = joined[0].reshape(len(places), -1)
    for parts, out in zip((centroids, masses, radii[1:]), joined, strict=True):
        np.concatenate(parts, axis=-1, out=out)
    return *joined, starts


def _zeros(size: int) -> np.ndarray:
    array = aligned(size)
    array[:] = 0
    return array


def _groups(starts: np.ndarray, ends: np.ndarray) -> Groups:
    return Groups(starts, ends, *np.zeros((5, len(starts))))


def _taken(groups: Groups, which: np.ndarray | slice) -> Groups:
    which = np.flatnonzero(which) if isinstance(which, np.ndarray) else which
    return Groups(*[column[which] for column in groups])


def _summed(
    sites: Sites, groups: Groups, cut: float, plain: Callable[[np.ndarray], np.ndarray]
) -> Groups:
    """The groups' sites that may lie below `cut`, each as a group with its true price."""
    sizes = groups.ends - groups.starts
    places = np.arange(sizes.sum()) + np.repeat(groups.ends - np.cumsum(sizes), sizes)
    chosen = sites.order[places].astype(np.int64)
    alive = sites.opening[chosen] + sites.savings[chosen] < cut
    places, chosen = places[alive], chosen[alive]
    if len(chosen):
        sites.savings[chosen] = plain(chosen)
    prices = sites.estimates[chosen] = sites.opening[chosen] + sites.savings[chosen]
    return _groups(places, places + 1)._replace(bound=prices, best=prices, worst=prices)


def _lowest(groups: Groups, count: int) -> np.ndarray:
    """Ascending figures, up to `count`, that the lowest prices are unlikely to be above."""
    best = groups.best + groups.error
    if count < len(best):
        groups = _taken(groups, best <= np.partition(best, count)[count])
    prices = np.append(groups.best + groups.error, groups.worst + groups.error)
    sites = np.append(np.ones_like(groups.starts), groups.ends - groups.starts - 1)
    order = np.argsort(prices, kind="stable")
    needed = order[: np.searchsorted(np.cumsum(sites[order]), count) + 1]
    return np.repeat(prices[needed], sites[needed])[:count]
