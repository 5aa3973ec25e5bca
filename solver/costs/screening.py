"""A pass that prices only the cheap sites closely, and bounds the others from below in groups.

A group is split, and the cells of its clients are opened further, until it is known to be dear or
its bound is close enough. The few sites that are left get their plain sums. So a pass takes time
about in proportion to the number of points, where pricing every pair takes its square over p.
"""

from collections.abc import Callable

import numpy as np

from ..kernels.groups import PARTS, Groups, Sites, refine
from ..kernels.simd import LANES
from ..kernels.sparse_rows import aligned
from ..kernels.tangents import Scratch
from ..runtime import Runtime
from .base import Screen, Screened, Verdict
from .cell_tree import CellTree

_FIRST_GROUPS = 2  # for each open site, before they are split
_FIRST_ERROR = 0.05  # of a cluster's cost
_GRAIN = 0.5  # m cells err by about cost / m^2 each, so an error e takes cells of e^2 / cost
_STEERING = 0.25  # of the depth by which a price lies below the level: its error may be as much
_STEERING_FLOOR = 5  # tolerances: no site needs a closer estimate for that
_CELL_PAIRS = 6.0  # plain pairs that take as long as a cell, times the cells that an error takes
_GROUP_WORK = 2000


class Screening:
    """One pass. Its prices leave out `_common`, which every site saves alike."""

    def __init__(
        self,
        cells: CellTree,
        multipliers: np.ndarray,
        opening: np.ndarray,
        screen: Screen,
        runtime: Runtime,
    ) -> None:
        self._cells, self._opening, self._screen, self._runtime = cells, opening, screen, runtime
        self._reaches, self._common = cells.reaches(multipliers)
        # About a cluster's cost, and its clients.
        self._scale = max(float(multipliers.sum()) - self._common, 0.0) / screen.opened or 1.0
        self._clients = len(multipliers) / screen.opened

    def savings(self, asked: np.ndarray, plain: Callable[[np.ndarray], np.ndarray]) -> Screened:
        """By site, though only for those `asked`. `plain` gives the true savings of some sites."""
        order, count = asked.astype(np.int32), len(self._opening)
        found = Screened(np.full(count, -np.inf), np.empty(count))
        sites = Sites(
            self._cells.sites, self._cells.cost, self._opening, *found, order, np.empty_like(order)
        )
        width = LANES
        while 2 * width * _FIRST_GROUPS * self._screen.opened <= len(order):
            width *= 2
        starts = np.arange(0, len(order), width)
        groups = _groups(starts, np.minimum(starts + width, len(order)))
        groups = self._refined(sites, groups, _GRAIN * _FIRST_ERROR**2 * self._scale, np.inf)
        while len(groups.starts):
            verdict = self._verdict(groups)
            cut = max(verdict.threshold, verdict.level) - verdict.tolerance
            groups = _taken(groups, (groups.bound < cut) | (groups.best <= verdict.threshold))
            if not (rough := _rough(groups, verdict, cut)).any():
                break
            done, groups = _taken(groups, ~rough), _taken(groups, rough)
            grain, summed = self._next_steps(groups, verdict.tolerance)
            split = self._refined(sites, _taken(groups, ~summed), grain[~summed], cut)
            singles = _summed(sites, _taken(groups, summed), cut, lambda u: plain(u) + self._common)
            groups = Groups._make(map(np.concatenate, zip(done, split, singles, strict=True)))
        if self._common:
            found.savings[asked] -= self._common * (1 + 1e-15)
            found.estimates[asked] -= self._common
        return found

    def _verdict(self, groups: Groups) -> Verdict:
        common = self._common
        threshold, tolerance, level = self._screen.judge(
            _lowest(groups, self._screen.most) - common
        )
        return Verdict(threshold + common, tolerance, level + common)

    def _next_steps(self, groups: Groups, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """For each group, the grain of its parts, and whether plain sums are quicker than those."""
        scale, sizes = self._scale, groups.ends - groups.starts
        wanted = np.maximum(groups.error / (2 * PARTS), tolerance / 2) / scale
        grain = np.minimum(_GRAIN * wanted**2 * scale, groups.grain / 4)
        with np.errstate(divide="ignore", over="ignore"):
            cells = np.minimum(sizes, PARTS) * np.sqrt(_GRAIN * scale / grain)
        stuck = groups.error < 2 * self._cells.floor / self._screen.opened
        return grain, stuck | (sizes * self._clients <= _CELL_PAIRS * cells)

    def _refined(
        self, sites: Sites, groups: Groups, grain: np.ndarray | float, cut: float
    ) -> Groups:
        parts = _groups(np.repeat(groups.starts, PARTS), np.repeat(groups.ends, PARTS))
        parts.grain.reshape(-1, PARTS).T[:] = grain
        tree, dimension = self._cells.tree, len(sites.places)
        assert tree is not None

        def task(start: int, end: int) -> None:
            scratch = Scratch(
                np.empty((LANES * len(tree.levels), 2), np.int64),
                np.empty((dimension, 1), np.float32),
                aligned(dimension * LANES).reshape(dimension, LANES),
                np.empty(0),
            )
            refine(tree, self._reaches, sites, _taken(parts, slice(start, end)), cut, scratch)

        work = _GROUP_WORK * len(groups.starts) + 5 * (groups.ends - groups.starts).sum()
        self._runtime.split(task, len(parts.starts), work, unit=PARTS)
        return _taken(parts, parts.starts < parts.ends)


def _rough(groups: Groups, verdict: Verdict, cut: float) -> np.ndarray:
    """Which groups may lower the bound, or are too blurred to steer by."""
    threshold, tolerance, level = verdict
    lowers = (groups.bound < threshold - tolerance) & (groups.error > tolerance)
    sharp = np.maximum(_STEERING * (level - groups.best), _STEERING_FLOOR * tolerance)
    return lowers | ((groups.bound < cut) & (groups.error > sharp))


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
