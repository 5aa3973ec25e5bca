"""One level of a problem: its cells as the clients, and some of its real sites."""

from typing import NamedTuple

import numpy as np

from ..costs.points import MANY_PAIRS, SCREENED_DIMENSION
from ..model.instance import Instance
from ..state.problem import Problem
from ..state.region import Region
from ..state.workset import run_minima, union
from .cells import Cells, hierarchy_of

FIRST_CELLS = 16  # for each open site; fewer say too little about where it belongs
_LAST_SHARE = 0.4  # of the clients: a level with more cells saves too little
_SPARSE = 8  # cells for each site that is only there to make up the number
_KEPT = "_levels"  # among the instance's attributes


class Level(NamedTuple):
    problem: Problem
    sites: np.ndarray  # each site's position in the full problem; empty for that problem itself
    cells: Cells | None  # None for the full problem
    number: int = -1

    @classmethod
    def full(cls, problem: Problem) -> "Level":
        return cls(problem, np.empty(0, np.int64), None)

    def positions(self, sites: np.ndarray) -> np.ndarray:
        """Where it has these sites of the full problem."""
        if self.cells is None:
            return sites
        found = np.flatnonzero(np.isin(self.sites, sites, kind="table"))
        found = found[np.argsort(self.sites[found])]
        return found[np.searchsorted(self.sites[found], sites)]


def can_coarsen(problem: Problem, p: int) -> bool:
    """Whether it has levels, and is large enough to gain by them at p sites."""
    points = problem.instance.points
    if problem.rule or points is None or points.shape[1] > SCREENED_DIMENSION:
        return False
    return len(points) ** 2 >= MANY_PAIRS * p and bool(problem.costs.weights.any())


def level_for(problem: Problem, region: Region, p: int, number: int = 0) -> Level | None:
    """The first from `number` on that has enough cells for p sites, unless it has too many."""
    hierarchy, most = hierarchy_of(problem.instance), _LAST_SHARE * problem.instance.n_clients
    while hierarchy.may_have(number, most, problem.runtime):
        if len(hierarchy.level(number, problem.runtime).starts) >= FIRST_CELLS * p:
            return _level(problem, number, region)
        number += 1
    return None


def _level(problem: Problem, number: int, region: Region) -> Level:
    """The problem, with the region's range of p as far as the level's sites go."""
    instance, sites = _coarsened(problem, number)
    opened = tuple(np.searchsorted(sites, problem.region.opened).tolist())
    twin = problem.stand_in(instance, region, force_open=opened)
    twin.certifies = False
    cells = hierarchy_of(problem.instance).level(number, problem.runtime)
    return Level(twin, sites[twin.site_order], cells, number)


def _coarsened(problem: Problem, number: int) -> tuple[Instance, np.ndarray]:
    """A level's instance and its sites, which the full instance keeps for the next run."""
    instance, allowed = problem.instance, problem.allowed
    forced = problem.region.opened.tobytes(), len(allowed) < instance.n_sites and allowed.tobytes()
    if vars(instance).get(_KEPT, (None,))[0] != forced:
        vars(instance)[_KEPT] = forced, {}
    kept = vars(instance)[_KEPT][1]
    if number not in kept:
        assert instance.site_points is not None
        cells = hierarchy_of(instance).level(number, problem.runtime)
        sites = _sites(problem, number)
        given = problem.site_order[sites]
        coarse = Instance(
            cells.weights,
            problem.opening[sites],
            _placed(cells.centroids, instance),
            instance.site_points.take(given, axis=0),
            metric=instance.metric,
        )
        kept[number] = coarse, sites
    return kept[number]


def _sites(problem: Problem, number: int) -> np.ndarray:
    """The sites nearest to the cells of this level and all before, so that none is ever lost."""
    hierarchy = hierarchy_of(problem.instance)
    levels = [hierarchy.level(each, problem.runtime) for each in range(number + 1)]
    if len(problem.allowed) <= 2 * len(levels[-1].starts):
        return problem.allowed
    central = np.concatenate([cells.central for cells in levels])
    if not problem.sites_are_clients or len(problem.allowed) < len(problem.opening):
        central = problem.all_open.nearest[central]
    # The cheapest of their neighbours to open. They also make up the number if few are nearest.
    opening = problem.opening[problem.allowed]
    stride = 1 if np.ptp(opening) else _SPARSE
    widths = [max(1, len(opening) * stride // len(cells.starts)) for cells in levels]
    cheap = [problem.allowed[run_minima(opening, width)] for width in widths]
    return union(len(problem.opening), central, problem.region.opened, *cheap)


def _placed(centroids: np.ndarray, instance: Instance) -> np.ndarray:
    """Points of the metric's embedding in the instance's own coordinates."""
    if instance.metric == "haversine":
        x, y, z = centroids.T
        return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
    if instance.metric == "cosine":  # opposite directions can cancel
        return np.where(centroids.any(axis=1, keepdims=True), centroids, 1.0)
    return centroids
