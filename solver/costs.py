"""The three questions that the solver asks of the costs, answered from points or from rows.

Clients and sites are numbered by their position in the index, and clients are padded to whole
blocks. A padding client has no weight and a multiplier of zero, so it never counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from pmsweep.solver import points, rows, table
from pmsweep.solver.boxes import Boxes, build_boxes, fold, kd_order, padded
from pmsweep.solver.instance import Instance
from pmsweep.solver.metrics import METRICS, ROUNDINGS
from pmsweep.solver.rows import Nearest, Rows, aligned, single
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.settings import Settings
from pmsweep.solver.simd import LANES

_ENTRY_BYTES = 4 * LANES + 4
_COVER_SITES = 256  # rows held at a time while counting cover
_COVER_WORK = 2e7  # between two looks at the clock, were nothing skipped
_TABLE_DIMENSION = 12  # in fewer, a distance is about as cheap to compute as to look up
_FEW_SITES = 256  # are not worth a tree of their own in that many dimensions


class Costs(ABC):
    weights: np.ndarray
    runtime: Runtime
    # The most by which rounding can change any solution's cost: a fraction, and an amount.
    relative_error = 2.0**-50
    error = 0.0
    _axis_work = 1.0  # the cost of a distance, against one in the plane
    table_bytes = 0  # the part of the memory budget that a table of distances may take

    @abstractmethod
    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        """Each site's sum over clients of min(0, cost - multiplier): a pricing pass.

        Only an `exact` pass, in float64 throughout, may certify a bound.
        """

    @abstractmethod
    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        """At least the costs of `sites` that lie below the clients' caps."""

    @abstractmethod
    def nearest(self, sites: np.ndarray) -> Nearest:
        """Exact unweighted distances; infinity, and site -1, where there is no such site."""

    @abstractmethod
    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        """For each site, the most entries that its row can have."""

    def row_bytes(self, sites: np.ndarray, caps: np.ndarray) -> float:
        """About how much memory a row takes, from a sample of the sites."""
        sample = sites[:: len(sites) // 64 + 1].copy()
        return _ENTRY_BYTES * (float(self.entries(sample, caps).mean()) + 1)

    @abstractmethod
    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """For each client, how many of `sites` cost it less than its multiplier."""

    def _fill_rows(
        self,
        sites: np.ndarray,
        room: np.ndarray,
        fill: Callable[[np.ndarray, Rows], None],
        dtype: type,
    ) -> Rows:
        ends = np.cumsum(room)
        size = int(room.sum())
        out = Rows(ends - room, ends, np.empty(size, np.int32), aligned(size * LANES, dtype))

        def task(start: int, end: int) -> None:
            part = Rows(out.starts[start:end], out.ends[start:end], out.blocks, out.values)
            fill(sites[start:end], part)

        self.runtime.split(task, len(sites), 4 * size * self._axis_work)
        return out

    def _no_nearest(self) -> Nearest:
        count = len(self.weights)
        return Nearest(np.full(count, -1, np.int32), np.full(count, np.inf), np.full(count, np.inf))


class StoredCosts(Costs):
    def __init__(self, distances: Rows, weights: np.ndarray, runtime: Runtime) -> None:
        self.distances, self.weights, self.runtime = distances, weights, runtime
        self._row_work = len(distances.blocks) / len(distances.starts)

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        out, weights = np.empty(len(sites)), self.weights

        def task(start: int, end: int) -> None:
            part = slice(start, end)
            rows.stored_savings(self.distances, weights, multipliers, sites[part], out[part])

        self.runtime.split(task, len(sites), len(sites) * self._row_work)
        return out

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self.distances.ends[sites] - self.distances.starts[sites]

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        def fill(part: np.ndarray, out: Rows) -> None:
            rows.stored_rows(self.distances, self.weights, caps, part, out)

        return self._fill_rows(sites, self.entries(sites, caps), fill, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        out = self._no_nearest()
        rows.stored_nearest(self.distances, sites, out)
        return out

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        cover, limits = single(multipliers * 0), single(multipliers)
        for start in range(0, len(sites), _COVER_SITES):
            part = self.rows(sites[start : start + _COVER_SITES], multipliers)
            rows.cover_rows(part, limits, cover)
        return cover


class PointCosts(Costs):
    def __init__(self, instance: Instance, runtime: Runtime) -> None:
        assert instance.metric is not None
        index = instance._index
        self.weights, self.runtime = index["weights"], runtime
        self._metric = METRICS[instance.metric]
        self._rounding = list(ROUNDINGS).index(instance.rounding)
        self._boxes = Boxes(*(index[name] for name in Boxes._fields))
        self._sites = index.get("site_axes", self._boxes.axes)
        self._geometry = points.Geometry(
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
            points.point_savings(self._geometry, reach, multipliers, part, out[start:], scratch)

        # The densest case only decides how to cut small passes; a sample does for large ones.
        row = len(self.weights) / LANES
        if row * len(sites) > 1e8:
            row = self._entries(sites[:: len(sites) // 64 + 1].copy(), reach).mean()
        self.runtime.split(task, len(sites), len(sites) * row * self._axis_work)
        return out[: len(sites)]

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self._entries(sites, self._reach(caps))

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        reach = self._reach(caps)

        def fill(part: np.ndarray, out: Rows) -> None:
            points.point_rows(self._geometry, reach, caps, part, out, self._scratch(self._boxes))

        return self._fill_rows(sites, self._entries(sites, reach), fill, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        own_order = len(sites) > self._sites.shape[1] - LANES
        if not own_order:
            sites = sites[kd_order(self._sites[:, sites].T, self.runtime)]
        boxes, count = build_boxes(self._sites[:, sites].T), len(self.weights)
        out = Nearest(np.empty(count, np.int32), np.empty(count), np.empty(count))
        zeros = np.zeros(boxes.levels[-1])

        def task(start: int, end: int) -> None:
            scratch = self._scratch(boxes)
            points.point_nearest(
                self._geometry, boxes, len(sites), zeros, (start, end), out, scratch
            )
            found = out.site[start * LANES : end * LANES]
            found[:] = sites.take(found)

        blocks = len(self.weights) // LANES
        tried = min(len(sites), 16 * 2 ** min(len(self._sites), 30))
        self.runtime.split(task, blocks, blocks * (tried + 16) * self._axis_work)
        return out

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        cover, scratch = np.zeros(len(multipliers)), self._scratch(self._boxes)
        reach = self._reach(multipliers)
        size = max(1, int(_COVER_WORK / (len(cover) / LANES * self._axis_work)))
        for start in range(0, len(sites), size):
            self.runtime.check()
            part = sites[start : start + size]
            points.point_cover(self._geometry, reach, multipliers, part, cover, scratch)
        return cover

    def _entries(self, sites: np.ndarray, reach: points.Reach) -> np.ndarray:
        out = np.empty(len(sites), np.int64)

        def task(start: int, end: int) -> None:
            scratch = self._scratch(self._boxes)
            points.count_entries(self._geometry, reach, sites[start:end], out[start:end], scratch)

        self.runtime.split(task, len(sites), 30 * len(sites) * self._axis_work)
        return out

    def _reach(self, caps: np.ndarray) -> points.Reach:
        # Rounding can bring a distance down by almost 1; the factor covers rounding errors.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            distance = caps / self.weights
            reach = self._metric.separation(distance + 1 if self._rounding else distance)
            reach *= 1 + 1e-9
            reach += 1e-300
        reach[caps <= 0] = -1.0
        nodes = np.full(self._boxes.levels[-1], -1.0)
        reach.flags.writeable = False
        fold(reach, self._boxes.levels, nodes, True)
        return points.Reach(reach, nodes)

    def _scratch(self, boxes: Boxes, dtype: type = np.float64) -> points.Scratch:
        dimension = len(self._sites)
        lanes = aligned((2 * dimension + 2) * LANES, dtype).reshape(-1, LANES)
        queue = np.empty(boxes.levels[-1] + 1, np.int64)
        return points.Scratch(queue, np.empty((2, dimension)), lanes[:dimension], lanes[dimension:])


class TabledCosts(PointCosts):
    """Points in many dimensions. Once boxes fail to prune, as many sites as fit get a table."""

    def __init__(self, instance: Instance, runtime: Runtime, budget: float) -> None:
        super().__init__(instance, runtime)
        tile_bytes = 2 * LANES * len(self.weights)
        count = len(self.weights) + (instance.sites is not None) * padded(instance.n_sites)
        copies = 8 * padded(len(self._sites)) * count  # of the coordinates, by point
        room = max(0, int((budget - copies) / tile_bytes))
        self._tiles = min(padded(instance.n_sites) // LANES, room)
        self.table_bytes = self._tiles and self._tiles * tile_bytes + copies
        self._quantum = float(instance._index["farthest"].max()) / table.QUANTA or 1.0
        self._table: table.Table | None = None
        self._crowded = False

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        if self._table is None:
            if not self._tiles or self._boxes_prune(sites, multipliers):
                return super().savings(multipliers, sites, exact)
            self._table = self._build()
        tabled, out = sites < self._tiles * LANES, np.empty(len(sites))
        out[tabled] = self._looked_up(self._table, multipliers, sites[tabled], exact)
        if not tabled.all():
            out[~tabled] = super().savings(multipliers, sites[~tabled], exact)
        return out

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        if self._boxes_prune(sites, caps):
            return super().rows(sites, caps, dtype)

        def fill(part: np.ndarray, out: Rows) -> None:
            tile = self._scratch(self._boxes).tile
            table.dense_rows(self._geometry, self._sites.T[part].copy(), caps, out, tile)

        return self._fill_rows(sites, self.entries(sites, caps), fill, dtype)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        if self._boxes_prune(sites, caps):
            return super().entries(sites, caps)
        return np.full(len(sites), len(self.weights) // LANES)

    def nearest(self, sites: np.ndarray) -> Nearest:
        if not self._crowded and len(sites) > _FEW_SITES:
            return super().nearest(sites)
        chosen, out = self._sites.T[sites].copy(), self._no_nearest()

        def task(start: int, end: int) -> None:
            tile = self._scratch(self._boxes).tile
            table.dense_nearest(self._geometry, chosen, (start, end), out, tile)

        blocks = len(self.weights) // LANES
        self.runtime.split(task, blocks, blocks * len(sites) * self._axis_work)
        return out._replace(site=sites[out.site])

    def _boxes_prune(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        """Whether they leave under a quarter of the pairs, as they have every time so far."""
        if not self._crowded:
            near = super().entries(sites[:: len(sites) // 64 + 1].copy(), caps)
            self._crowded = 4 * LANES * int(near.sum()) > len(near) * len(self.weights)
        return not self._crowded

    def _looked_up(
        self, stored: table.Table, multipliers: np.ndarray, sites: np.ndarray, exact: bool
    ) -> np.ndarray:
        rates = self.weights * self._quantum
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(multipliers > 0, np.minimum(multipliers / rates, 1e30), -1.0)
        rough = (reach >= table.FINE_QUANTA) & (reach < 1e30) & (not exact)
        reach = np.where(rough, reach - 0.5, reach * (1 + 1e-6) + 1e-6)
        demand = table.Demand(multipliers, single(reach), single(np.where(rough, rates, -1.0)))
        tiles, out = np.unique(sites // LANES), np.empty(self._tiles * LANES)

        def task(start: int, end: int) -> None:
            table.table_savings(self._geometry, stored, demand, tiles[start:end], out)

        self.runtime.split(task, len(tiles), len(tiles) * len(reach))
        return out[sites]

    def _build(self) -> table.Table:
        def by_point(axes: np.ndarray) -> np.ndarray:
            return np.pad(axes.T.copy(), [(0, -size % LANES) for size in axes.T.shape])

        clients = by_point(self._boxes.axes)
        sites = clients if self._sites is self._boxes.axes else by_point(self._sites)
        codes = np.empty((self._tiles, LANES * len(clients)), np.uint16)
        stored = table.Table(codes, self._quantum, clients, sites)

        def task(start: int, end: int) -> None:
            table.fill_table(self._geometry, stored, (start, end), self._scratch(self._boxes).tile)

        self.runtime.split(task, self._tiles, self._tiles * len(clients) * self._axis_work)
        return stored


def costs_of(instance: Instance, runtime: Runtime, memory_mb: int = Settings.memory_mb) -> Costs:
    if instance.points is not None:
        # The table's sums run in another order, which could tip a rounded distance.
        if instance.points.shape[1] >= _TABLE_DIMENSION and instance.rounding == "none":
            return TabledCosts(instance, runtime, memory_mb * 2**20 / 2)
        return PointCosts(instance, runtime)
    index = instance._index
    starts = index["starts"]
    distances = Rows(starts[:-1], starts[1:], index["blocks"], index["values"])
    return StoredCosts(distances, index["weights"], runtime)
