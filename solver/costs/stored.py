"""Costs from distances that were given, as a matrix or as pairs."""

import numpy as np

from ..kernels import sparse_rows
from ..kernels.sparse_rows import Nearest, Rows
from ..runtime import Runtime
from .base import Costs


class StoredCosts(Costs):
    def __init__(self, distances: Rows, weights: np.ndarray, runtime: Runtime) -> None:
        self.distances, self.weights, self.runtime = distances, weights, runtime
        self._row_work = len(distances.blocks) / len(distances.starts)

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        out, weights = np.empty(len(sites)), self.weights

        def task(start: int, end: int) -> None:
            part = slice(start, end)
            sparse_rows.stored_savings(self.distances, weights, multipliers, sites[part], out[part])

        self.runtime.split(task, len(sites), len(sites) * self._row_work)
        return out

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        return self.distances.ends[sites] - self.distances.starts[sites]

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        def fill(part: np.ndarray, out: Rows) -> None:
            sparse_rows.stored_rows(self.distances, self.weights, caps, part, out)

        return self._fill_rows(sites, self.entries(sites, caps), fill, dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        out = self._no_nearest()
        sparse_rows.stored_nearest(self.distances, sites, out)
        return out
