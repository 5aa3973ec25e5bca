"""Costs computed from coordinates as they are needed. Boxes skip the pairs that cannot count."""

from functools import cache, cached_property, partial

import numpy as np

from ..kernels import points
from ..kernels.boxes import Boxes, build_boxes, fold, kd_order, padded
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, aligned
from ..model.instance import Instance
from ..model.metrics import ARC, EARTH_RADIUS_KM, METRICS
from ..runtime import Runtime
from .base import Costs, Screen, Screened, sample_of
from .cell_tree import CellTree
from .index import Index
from .screening import Screening

_COVER_WORK = 2e7  # between two looks at the clock, were nothing skipped

# Groups pay from so many clients and sites for each open site, in up to so many dimensions.
SCREENED_CLIENTS, SCREENED_SITES, SCREENED_DIMENSION = 400, 200, 4
MANY_PAIRS = 25_000_000  # clients times sites over p; with fewer, a plain pass is quick enough
_FAR_KM = 15_000
_SINGLE_SPEED = 2  # of a plain pass in single precision


class PointCosts(Costs):
    def __init__(self, instance: Instance, index: Index, runtime: Runtime) -> None:
        assert instance.metric is not None
        self.weights, self.runtime = index["weights"], runtime
        self._metric = METRICS[instance.metric]
        self._rounding = points.rounding_shift(instance.rounding, float(index["noise"][0]))
        self._boxes = Boxes(*(index[name] for name in Boxes._fields))
        self._sites = index.get("site_axes", self._boxes.axes)
        self.geometry = points.Geometry(
            self._boxes, self.weights, self._sites, self._metric.code, self._rounding
        )
        self.relative_error += len(self._sites) * 2.0**-52
        self.error = self._metric.noise * len(self._sites) * float(self.weights.sum())
        self._axis_work = (len(self._sites) + 4) / 6

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        out, reach = np.empty(padded(len(sites))), self._reach(multipliers)

        def task(start: int, end: int) -> None:
            scratch = self._scratch(self._boxes, np.float64 if exact else np.float32)
            part = sites[start:end]
            points.point_savings(self.geometry, reach, multipliers, part, out[start:], scratch)

        # The densest case only decides how to cut small passes; a sample does for large ones.
        row = len(self.weights) / LANES
        if row * len(sites) > 1e8:
            row = self._entries(sample_of(sites), reach).mean()
        self.runtime.split(task, len(sites), len(sites) * row * self._axis_work)
        return out[: len(sites)]

    def screened(
        self, multipliers: np.ndarray, sites: np.ndarray, opening: np.ndarray, screen: Screen
    ) -> Screened | None:
        large = min(len(self.weights) / SCREENED_CLIENTS, len(sites) / SCREENED_SITES)
        pays = large >= screen.opened * (1 if screen.exact else _SINGLE_SPEED)
        suits = len(self._sites) <= SCREENED_DIMENSION
        pays = pays and len(self.weights) * len(sites) >= MANY_PAIRS * screen.opened
        if not pays or not suits or self._cells.tree is None:
            return None
        reach = cache(partial(self._reach, multipliers))

        def plain(some: np.ndarray) -> np.ndarray:
            out = np.empty(len(some))
            price = partial(points.site_savings, self.geometry, reach(), multipliers)

            def task(start: int, end: int) -> None:
                price(some[start:end], out[start:end], self._scratch(self._boxes))

            row = 2 * len(self.weights) / LANES / screen.opened
            self.runtime.split(task, len(some), len(some) * row * self._axis_work, unit=1)
            return out

        found = Screening(self._cells, multipliers, opening, screen, self.runtime).savings(
            sites, plain
        )
        return found if len(sites) == len(opening) else Screened._make(a[sites] for a in found)

    @cached_property
    def _cells(self) -> CellTree:
        return CellTree(self.geometry, self.runtime)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self._entries(sites, self._reach(caps))

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        reach = self._reach(caps)

        def fill(part: np.ndarray, out: Rows) -> None:
            points.point_rows(self.geometry, reach, caps, part, out, self._scratch(self._boxes))

        return self._fill_rows(sites, self._entries(sites, reach), fill, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        own_order = len(sites) > self._sites.shape[1] - LANES
        if not own_order:
            sites = sites[kd_order(self._sites[:, sites].T, self.runtime)]
        boxes, count = build_boxes(self._sites.T, sites, self.runtime), len(self.weights)
        out = Nearest(np.empty(count, np.int32), np.empty(count), np.empty(count))
        zeros = np.zeros(boxes.levels[-1])

        def task(start: int, end: int) -> None:
            scratch = self._scratch(boxes)
            points.point_nearest(
                self.geometry, boxes, len(sites), zeros, (start, end), out, scratch
            )
            found = out.site[start * LANES : end * LANES]
            found[:] = sites.take(found)

        blocks = len(self.weights) // LANES
        tried = min(len(sites), 16 * 2 ** min(len(self._sites), 30))
        self.runtime.split(task, blocks, blocks * (tried + 16) * self._axis_work)
        return self._mended(out)

    def _mended(self, nearest: Nearest) -> Nearest:
        """Take the embedding's noise out of the shortest distances, and of the longest arcs."""
        if self._metric.noise and not self._rounding:
            nearest.first[nearest.first < self._metric.noise * len(self._sites)] = 0.0
        if self._metric.code == ARC and not self._rounding:
            far = np.flatnonzero(nearest.first > _FAR_KM)
            short = self._boxes.axes[:, far] + self._sites[:, nearest.site[far]]  # to the antipode
            angles = np.pi - 2 * np.arcsin(np.linalg.norm(short, axis=0) / 2)
            nearest.first[far] = EARTH_RADIUS_KM * angles
            nearest.second[far] = np.maximum(nearest.first[far], nearest.second[far])
        return nearest

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        cover, scratch = np.zeros(len(multipliers)), self._scratch(self._boxes)
        reach = self._reach(multipliers)
        size = max(1, int(_COVER_WORK / (len(cover) / LANES * self._axis_work)))
        for start in range(0, len(sites), size):
            self.runtime.check()
            part = sites[start : start + size]
            points.point_cover(self.geometry, reach, multipliers, part, cover, scratch)
        return cover

    def _entries(self, sites: np.ndarray, reach: points.Reach) -> np.ndarray:
        out = np.empty(len(sites), np.int64)

        def task(start: int, end: int) -> None:
            scratch = self._scratch(self._boxes)
            points.count_entries(self.geometry, reach, sites[start:end], out[start:end], scratch)

        self.runtime.split(task, len(sites), 30 * len(sites) * self._axis_work)
        return out

    def _reach(self, caps: np.ndarray) -> points.Reach:
        reach = np.empty(len(caps))

        def task(part: slice) -> None:
            # Rounding can bring a distance down by almost 1; the factor covers rounding errors.
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                distance = caps[part] / self.weights[part]
                separation = self._metric.separation(distance + 1 if self._rounding else distance)
                reach[part] = np.where(caps[part] > 0, separation * (1 + 1e-9) + 1e-300, -1.0)

        self.runtime.sliced(task, len(caps))
        nodes = np.full(self._boxes.levels[-1], -1.0)
        reach.flags.writeable = False
        fold(reach, self._boxes.levels, nodes, True)
        return points.Reach(reach, nodes)

    def _scratch(self, boxes: Boxes, dtype: type = np.float64) -> points.Scratch:
        dimension = len(self._sites)
        lanes = aligned((2 * dimension + 2) * LANES, dtype).reshape(-1, LANES)
        queue = np.empty(boxes.levels[-1] + 1, np.int64)
        return points.Scratch(queue, np.empty((2, dimension)), lanes[:dimension], lanes[dimension:])
