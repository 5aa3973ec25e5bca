"""Costs of points in many dimensions, where coarse distances take over once boxes fail to prune."""

from functools import partial

import numpy as np

from ..kernels import quantised
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows
from ..model.instance import Instance
from ..runtime import Runtime
from .base import Screen, Screened, sample_of
from .codes import Codes, copies_bytes
from .index import index_of
from .points import PointCosts

_FEW_SITES = 256  # are not worth a tree of their own in that many dimensions
_LEAST_CAP = 0.03  # of the greatest distance; below it, coarse distances steer too poorly


class TabledCosts(PointCosts):
    def __init__(self, instance: Instance, runtime: Runtime, budget: float, precise: bool) -> None:
        """Unless `precise`, the rows that steer may come from the table."""
        super().__init__(instance, index_of(instance), runtime)
        self._precise, self._crowded, copies = precise, False, copies_bytes(instance)
        self._codes = None
        if copies <= budget:
            self._codes = Codes(instance, self.geometry, runtime, budget - copies)
            self.table_bytes = copies + 2 * len(self.weights) * self._codes.tabled

    def passes_are_quick(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        codes = self._codes_for(sites, caps)
        return codes is not None and codes.tabled >= self._sites.shape[1]

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        if (codes := self._codes_for(sites, multipliers)) is None:
            return super().savings(multipliers, sites, exact)
        return (codes.exact if exact else codes.estimated)(multipliers, sites)

    def screened(
        self, multipliers: np.ndarray, sites: np.ndarray, opening: np.ndarray, screen: Screen
    ) -> Screened | None:
        """Bounds from the codes, and then exact sums for the cheapest sites until none is left."""
        if (codes := self._codes_for(sites, multipliers)) is None:
            return None
        savings, unsure = codes.bounded(multipliers, sites), np.ones(len(sites), np.bool_)
        while True:
            prices = opening[sites] + savings
            verdict = screen.judge(np.sort(prices)[: screen.most])
            wanted = np.flatnonzero(unsure & (prices <= verdict.threshold))
            if not len(wanted) or verdict.tolerance * screen.opened > codes.loss(multipliers):
                return Screened(savings, prices)
            savings[wanted], unsure[wanted] = codes.exact(multipliers, sites[wanted]), False

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        if self._boxes_prune(sites, caps):
            return super().rows(sites, caps, dtype)
        codes = self._codes if dtype is np.float32 else None
        if codes is not None and np.median(caps - _LEAST_CAP * codes.farthest * self.weights) >= 0:
            fill = codes.filler(caps, self._precise or not codes.at_hand(sites))
        else:
            fill = partial(self._fill_exactly, caps)
        return self._fill_rows(sites, self.entries(sites, caps), fill, dtype)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        if self._boxes_prune(sites, caps):
            return super().entries(sites, caps)
        return np.full(len(sites), len(self.weights) // LANES)

    def nearest(self, sites: np.ndarray) -> Nearest:
        out = self._no_nearest()
        if self._codes is not None and self._codes.at_hand(sites):
            self._codes.find_nearest(sites, out)
            return self._mended(out)
        if not self._crowded and len(sites) > _FEW_SITES:
            return super().nearest(sites)
        chosen = self._sites.T[sites].copy()

        def task(start: int, end: int) -> None:
            tile = self._scratch(self._boxes).tile
            quantised.dense_nearest(self.geometry, chosen, (start, end), out, tile)

        blocks = len(self.weights) // LANES
        self.runtime.split(task, blocks, blocks * len(sites) * self._axis_work)
        return self._mended(out._replace(site=sites[out.site]))

    def _fill_exactly(self, caps: np.ndarray, sites: np.ndarray, out: Rows) -> None:
        tile = self._scratch(self._boxes).tile
        quantised.dense_rows(self.geometry, self._sites.T[sites].copy(), caps, out, tile)

    def _codes_for(self, sites: np.ndarray, caps: np.ndarray) -> Codes | None:
        return None if self._boxes_prune(sites, caps) else self._codes

    def _boxes_prune(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        """Whether they leave under a quarter of the pairs, as they have every time so far."""
        if not self._crowded:
            near = super().entries(sample_of(sites), caps)
            self._crowded = 4 * LANES * int(near.sum()) > len(near) * len(self.weights)
        return not self._crowded
