"""Costs of points in many dimensions, with a table of coarse distances."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..kernels import quantised
from ..kernels.boxes import padded
from ..kernels.quantised import QUANTA, Demand, Doubles, Singles
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, aligned, single
from ..model.instance import Instance
from ..model.metrics import ABSOLUTE, HALF_SQUARE, METRICS, ROOT
from ..runtime import Runtime
from .base import Screen, Screened, sample_of
from .index import index_of
from .points import PointCosts

_FEW_SITES = 256  # are not worth a tree of their own in that many dimensions
_BATCH = 32  # sites without a place in the table whose codes are made at a time
_LEAST_CAP = 0.03  # of the greatest distance; below it, rough distances steer too poorly


class TabledCosts(PointCosts):
    """Points in many dimensions. Once boxes fail to prune, as many sites as fit get a table."""

    def __init__(self, instance: Instance, runtime: Runtime, budget: float, precise: bool) -> None:
        """Unless `precise`, the rows that steer may come from the table."""
        super().__init__(instance, runtime)
        self._instance, self._precise = instance, precise
        clients, sites = len(self.weights), padded(instance.n_sites)
        # The coordinates are copied by point, and in single precision.
        copies = padded(len(self._sites)) * (
            12 * clients + (4 if instance.sites is None else 12) * sites
        )
        self._coded = copies <= budget
        self._tabled = min(sites, max(0, int((budget - copies) / (2 * clients))))
        self.table_bytes = self._coded * (2 * clients * self._tabled + copies)
        self._farthest = float(index_of(instance)["farthest"].max()) or 1.0
        self._slip = (len(self._sites) + 16) * 2.0**-24  # of a distance in single precision
        self._crowded = False

    def passes_are_quick(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        quick = self._tabled >= self._sites.shape[1] and not self._boxes_prune(sites, caps)
        return quick and len(self._table) > 0

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        if not self._coded or self._boxes_prune(sites, multipliers):
            return super().savings(multipliers, sites, exact)
        return self._looked_up(self._demand(multipliers, np.inf if exact else 0.5), sites)

    def screened(
        self, multipliers: np.ndarray, sites: np.ndarray, opening: np.ndarray, screen: Screen
    ) -> Screened | None:
        """Bounds from the codes, and then exact sums for the cheapest sites until none is left."""
        if not self._coded or self._boxes_prune(sites, multipliers):
            return None
        savings = self._looked_up(self._demand(multipliers, 0.0), sites) * (1 + 2.0**-18)
        prices, exact = opening[sites] + savings, self._demand(multipliers, np.inf)
        unsure = np.ones(len(sites), np.bool_)
        while True:
            threshold, tolerance = screen.judge(np.sort(prices)[: screen.most])
            wanted = np.flatnonzero(unsure & (prices <= threshold))
            if not len(wanted) or tolerance > self._slack(exact, screen.count):
                return Screened(savings, prices)
            savings[wanted], unsure[wanted] = self._looked_up(exact, sites[wanted]), False
            prices[wanted] = opening[sites[wanted]] + savings[wanted]

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        if self._boxes_prune(sites, caps):
            return super().rows(sites, caps, dtype)
        rates = self.weights * self._farthest
        rough = self._coded and dtype is np.float32 and np.median(caps - _LEAST_CAP * rates) >= 0
        fill: Callable[[np.ndarray, Rows], None]
        if rough and not self._precise and self._in_table(sites):
            fill = partial(_filled, quantised.coded_rows, self._table, single(rates), caps)
        elif rough:
            fill = partial(_filled, quantised.single_rows, self._singles, single(rates), caps)
        else:
            fill = partial(self._fill_exactly, caps)
        return self._fill_rows(sites, self.entries(sites, caps), fill, dtype)

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        if self._boxes_prune(sites, caps):
            return super().entries(sites, caps)
        return np.full(len(sites), len(self.weights) // LANES)

    def nearest(self, sites: np.ndarray) -> Nearest:
        if self._in_table(sites):
            out, coded = (
                self._no_nearest(),
                (self._table, sites.astype(np.int64), 2 + self._slip * QUANTA),
            )
            find = partial(quantised.coded_nearest, self.geometry, self._doubles, coded)
            blocks = len(self.weights) // LANES
            work = blocks * (len(sites) + 3 * self._axis_work)
            self.runtime.split(lambda start, end: find((start, end), out), blocks, work)
            return out
        if not self._crowded and len(sites) > _FEW_SITES:
            return super().nearest(sites)
        chosen, out = self._sites.T[sites].copy(), self._no_nearest()

        def task(start: int, end: int) -> None:
            tile = self._scratch(self._boxes).tile
            quantised.dense_nearest(self.geometry, chosen, (start, end), out, tile)

        blocks = len(self.weights) // LANES
        self.runtime.split(task, blocks, blocks * len(sites) * self._axis_work)
        return out._replace(site=sites[out.site])

    def _in_table(self, sites: np.ndarray) -> bool:
        return "_table" in vars(self) and bool((sites < self._tabled).all())

    def _fill_exactly(self, caps: np.ndarray, sites: np.ndarray, out: Rows) -> None:
        tile = self._scratch(self._boxes).tile
        quantised.dense_rows(self.geometry, self._sites.T[sites].copy(), caps, out, tile)

    def _boxes_prune(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        """Whether they leave under a quarter of the pairs, as they have every time so far."""
        if not self._crowded:
            near = super().entries(sample_of(sites), caps)
            self._crowded = 4 * LANES * int(near.sum()) > len(near) * len(self.weights)
        return not self._crowded

    def _demand(self, multipliers: np.ndarray, offset: float) -> Demand:
        """A pair's code plus `offset` stands for its distance; infinity asks for exact sums."""
        rates = self.weights * (self._farthest / QUANTA)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(multipliers > 0, np.minimum(multipliers / rates, 1e30), -1.0)
        rough = (reach >= quantised.FINE_QUANTA) & (reach < 1e30) & (rates > 1e-30)
        rough &= offset < np.inf
        reach = np.where(rough & (offset > 0), reach - offset, reach * (1 + self._slip) + 0.05)
        return Demand(multipliers, single(reach), single(np.where(rough, rates, -1.0)))

    def _slack(self, demand: Demand, count: int) -> float:
        """About what the codes take off a price."""
        return (
            float(
                self.weights.sum() * self._farthest / QUANTA + self._slip * demand.multipliers.sum()
            )
            / count
        )

    def _looked_up(self, demand: Demand, sites: np.ndarray) -> np.ndarray:
        table, singles, doubles = self._table, self._singles, self._doubles
        out, blocks = np.empty(len(sites)), len(self.weights) // LANES
        inside = np.flatnonzero(sites < self._tabled)
        outside = np.flatnonzero(sites >= self._tabled)

        def add(places: np.ndarray, codes: np.ndarray, rows: np.ndarray) -> None:
            part = np.empty(len(places))
            coded = codes, rows, sites[places]
            quantised.coded_savings(self.geometry, doubles, coded, demand, part)
            out[places] = part

        def look_up(start: int, end: int) -> None:
            add(inside[start:end], table, sites[inside[start:end]])

        def compute(start: int, end: int) -> None:
            codes = np.empty((_BATCH, len(self.weights)), np.uint16)
            for first in range(start, end, _BATCH):
                places = outside[first : min(first + _BATCH, end)]
                quantised.fill_codes(singles, sites[places], (0, blocks), False, codes)
                add(places, codes, np.arange(len(places)))

        exact = (demand.rates < 0).mean() * self._axis_work / 4
        self.runtime.split(look_up, len(inside), len(inside) * blocks * (0.5 + exact), unit=1)
        work = len(outside) * blocks * self._axis_work / 4
        self.runtime.split(compute, len(outside), work, unit=_BATCH)
        return out

    @cached_property
    def _table(self) -> np.ndarray:
        codes, singles = np.empty((self._tabled, len(self.weights)), np.uint16), self._singles
        mirrored = self._sites is self._boxes.axes and self._tabled == len(self.weights)
        sites = np.minimum(np.arange(self._tabled), len(singles.sites) - 1)
        blocks = len(self.weights) // LANES

        def task(start: int, end: int) -> None:
            quantised.fill_codes(singles, sites, (start, end), mirrored, codes)

        self.runtime.split(task, blocks, blocks * self._tabled * self._axis_work / 4, unit=4)
        return codes

    @cached_property
    def _doubles(self) -> Doubles:
        instance, index = self._instance, index_of(self._instance)
        assert instance.points is not None and instance.metric is not None
        embed = METRICS[instance.metric].embed

        def ordered(points: np.ndarray, order: np.ndarray) -> np.ndarray:
            order = np.pad(order, (0, -len(order) % LANES), "edge")
            copy = embed(points).take(order, axis=0)
            return np.pad(copy, [(0, 0), (0, spare)]) if (spare := -copy.shape[1] % LANES) else copy

        clients = ordered(instance.points, index["client_order"])
        own = instance.sites
        return Doubles(clients, clients if own is None else ordered(own, index["site_order"]))

    @cached_property
    def _singles(self) -> Singles:
        clients, sites, metric = self._boxes.axes, self._sites, self.geometry.metric
        (low, high), (site_low, site_high) = (
            (a.min(axis=1), a.max(axis=1)) for a in (clients, sites)
        )
        spans = np.maximum(site_high - low, high - site_low)  # as in the greatest distance
        varied = np.flatnonzero(spans > 0) if spans.any() else np.zeros(1, np.int64)
        unit = (
            self._farthest
            if metric in (ROOT, ABSOLUTE)
            else np.sqrt(self._farthest * (1 + (metric == HALF_SQUARE)))
        )

        def scaled(axes: np.ndarray) -> np.ndarray:
            out = np.empty((len(varied), axes.shape[1]), np.float32)
            for row, axis in zip(out, varied, strict=True):
                np.divide(axes[axis] - (low[axis] + high[axis]) / 2, unit, out=row)
            return out

        by_axis = scaled(clients)
        tiles = aligned(by_axis.size).reshape(-1, len(varied), LANES)
        tiles[:] = by_axis.reshape(len(varied), -1, LANES).transpose(1, 0, 2)
        by_site = (by_axis if sites is clients else scaled(sites)).T.copy()
        return Singles(tiles.reshape(len(tiles), -1), by_site, metric)


def _filled(
    kernel: Callable[..., None],
    source: object,
    rates: np.ndarray,
    caps: np.ndarray,
    sites: np.ndarray,
    out: Rows,
) -> None:
    kernel(source, sites, rates, caps, out)
