"""Costs of points in many dimensions, with a table of coarse distances."""

import numpy as np

from ..kernels import quantised
from ..kernels.boxes import padded
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, single
from ..model.instance import Instance
from ..runtime import Runtime
from .base import sample_of
from .index import index_of
from .points import PointCosts

_FEW_SITES = 256  # are not worth a tree of their own in that many dimensions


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
        self._quantum = float(index_of(instance)["farthest"].max()) / quantised.QUANTA or 1.0
        self._table: quantised.DistanceTable | None = None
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
            quantised.dense_rows(self.geometry, self._sites.T[part].copy(), caps, out, tile)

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
            quantised.dense_nearest(self.geometry, chosen, (start, end), out, tile)

        blocks = len(self.weights) // LANES
        self.runtime.split(task, blocks, blocks * len(sites) * self._axis_work)
        return out._replace(site=sites[out.site])

    def _boxes_prune(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        """Whether they leave under a quarter of the pairs, as they have every time so far."""
        if not self._crowded:
            near = super().entries(sample_of(sites), caps)
            self._crowded = 4 * LANES * int(near.sum()) > len(near) * len(self.weights)
        return not self._crowded

    def _looked_up(
        self,
        stored: quantised.DistanceTable,
        multipliers: np.ndarray,
        sites: np.ndarray,
        exact: bool,
    ) -> np.ndarray:
        rates = self.weights * self._quantum
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(multipliers > 0, np.minimum(multipliers / rates, 1e30), -1.0)
        rough = (reach >= quantised.FINE_QUANTA) & (reach < 1e30) & (not exact)
        reach = np.where(rough, reach - 0.5, reach * (1 + 1e-6) + 1e-6)
        demand = quantised.Demand(multipliers, single(reach), single(np.where(rough, rates, -1.0)))
        tiles, out = np.unique(sites // LANES), np.empty(self._tiles * LANES)

        def task(start: int, end: int) -> None:
            quantised.table_savings(self.geometry, stored, demand, tiles[start:end], out)

        self.runtime.split(task, len(tiles), len(tiles) * len(reach))
        return out[sites]

    def _build(self) -> quantised.DistanceTable:
        def by_point(axes: np.ndarray) -> np.ndarray:
            return np.pad(axes.T.copy(), [(0, -size % LANES) for size in axes.T.shape])

        clients = by_point(self._boxes.axes)
        sites = clients if self._sites is self._boxes.axes else by_point(self._sites)
        codes = np.empty((self._tiles, LANES * len(clients)), np.uint16)
        stored = quantised.DistanceTable(codes, self._quantum, clients, sites)

        def task(start: int, end: int) -> None:
            quantised.fill_table(
                self.geometry, stored, (start, end), self._scratch(self._boxes).tile
            )

        self.runtime.split(task, self._tiles, self._tiles * len(clients) * self._axis_work)
        return stored
