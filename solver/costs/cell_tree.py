"""The clients' tree of cells, in the units and the precision in which planes are found."""

from functools import partial

import numpy as np

from ..kernels import tangents
from ..kernels.boxes import padded
from ..kernels.points import Geometry
from ..kernels.simd import LANES
from ..kernels.sparse_rows import aligned
from ..kernels.tangents import ULP, Reaches, Tree
from ..model.metrics import ABSOLUTE, ARC, EARTH_RADIUS_KM, HALF_SQUARE, SQUARE
from ..runtime import Runtime

_LEAST_UNIT = 1e-100  # below this, products of units underflow
_LEAST_ROUNDED_UNIT = 30.0  # below this, rounding a distance outweighs what a plane can tell
_RUN = 2**16  # clients whose sum no thread may cut


class CellTree:
    """Its `tree` is None where the units allow none."""

    def __init__(self, geometry: Geometry, runtime: Runtime) -> None:
        self._weights, self._runtime, metric = geometry.weights, runtime, geometry.metric
        self._corner, self._spans = _frame(geometry)
        self._scale = scale = float(self._spans.max()) / 2 * (1 + 1e-9)
        units = {ARC: scale * EARTH_RADIUS_KM, SQUARE: scale**2, HALF_SQUARE: scale**2 / 2}
        self._distance = units.get(metric, scale)  # that 1 stands for in the tree
        weight = float(self._weights.sum())
        self.cost = self._distance * weight  # likewise
        self.tree: Tree | None = None
        least = _LEAST_ROUNDED_UNIT if geometry.rounding else _LEAST_UNIT
        if self._distance < least or weight < _LEAST_UNIT:
            return
        self.sites = self._scaled(geometry.sites)
        axes = geometry.clients.axes
        clients = self.sites if axes is geometry.sites else self._scaled(axes)
        blur = 0.51 * ULP * len(axes) ** (1.0 if metric == ABSOLUTE else 0.5)
        shift = geometry.rounding
        allowance = (max(1 - shift, 0.0) if shift > 0 else -shift) / self._distance
        centroids, weights, radii, levels = self._nodes(clients, self._weights / weight, metric)
        coarseness = bool(geometry.rounding) / self._distance
        self.tree = Tree(
            centroids, weights, radii, levels, metric, scale**2 / 4, blur, allowance, coarseness
        )
        # No splitting takes the error of a bound, over all open sites, below this.
        self.floor = (2 * blur + coarseness) * self.cost

    def reaches(self, multipliers: np.ndarray) -> tuple[Reaches, float]:
        """And what is saved at every site alike: the multipliers' part above any cost."""
        assert self.tree is not None
        tree, clients = self.tree, (multipliers, self._weights)
        sizes = len(tree.weights), len(tree.radii), len(tree.radii)
        out = Reaches._make(aligned(size, zeroed=True) for size in sizes)
        common = np.empty(-(-len(multipliers) // _RUN))

        def task(start: int, end: int) -> None:
            for run in range(start, end):
                span = run * _RUN, min((run + 1) * _RUN, len(multipliers))
                common[run] = tangents.client_reaches(tree, clients, self._distance, span, out)

        self._runtime.split(task, len(common), len(multipliers) / 2, unit=1)
        tangents.cell_reaches(tree, out)
        return out, float(common.sum())

    def _scaled(self, axes: np.ndarray) -> np.ndarray:
        out = np.empty_like(axes)

        def task(part: slice) -> None:
            np.divide(axes[:, part] - self._corner - self._spans / 2, self._scale, out[:, part])

        self._runtime.sliced(task, out.shape[1])
        return out

    def _nodes(self, places: np.ndarray, weights: np.ndarray, metric: int) -> list[np.ndarray]:
        """The tree's centroids, weights, radii and levels."""
        levels = [(places, weights, np.zeros(len(weights)))]
        while len(levels) == 1 or len(levels[-1][1]) > LANES:
            size = padded(len(levels[-1][1]) // LANES)
            levels.append((np.zeros((len(places), size)), np.zeros(size), np.zeros(size)))
            tangents.gather_cells(levels[-2], levels[-1], metric != ABSOLUTE)
        centroids, masses, radii = zip(*levels, strict=True)
        starts = np.cumsum([0, *map(len, masses)])
        count, cells = starts[-1], starts[-1] - starts[1]
        joined = [aligned(len(places) * count).reshape(-1, count), aligned(count), aligned(cells)]
        pairs = zip((centroids, masses, radii[1:]), joined, strict=True)
        self._runtime.together([partial(np.concatenate, parts, -1, out) for parts, out in pairs])
        return [*joined, starts]


def _frame(geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """The low corner and the sides of the box around clients and sites, as columns."""
    boxes, sites = geometry.clients, geometry.sites
    top = slice(*boxes.levels[-2:])
    low, high = boxes.low[:, top].min(axis=1), boxes.high[:, top].max(axis=1)
    if sites is not boxes.axes:
        low, high = np.minimum(low, sites.min(axis=1)), np.maximum(high, sites.max(axis=1))
    return low[:, None], (high - low)[:, None]
