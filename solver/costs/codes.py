"""Coarse distances between points in many dimensions, with a table for as many sites as fit."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from ..kernels import quantised
from ..kernels.boxes import padded
from ..kernels.points import Geometry
from ..kernels.quantised import FINE_QUANTA, QUANTA, Demand, Doubles, Singles
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, aligned, single
from ..model.instance import Instance
from ..model.metrics import ABSOLUTE, HALF_SQUARE, METRICS, ROOT
from ..runtime import Runtime
from .index import index_of

_BATCH = 32  # sites without a place in the table whose codes are made at a time


def copies_bytes(instance: Instance) -> int:
    """What the coordinates take by point and in single precision, before any table."""
    assert instance.points is not None
    sites = (4 if instance.sites is None else 12) * padded(instance.n_sites)
    return padded(instance.points.shape[1]) * (12 * padded(instance.n_clients) + sites)


class Codes:
    """Nothing is computed before it is needed."""

    def __init__(
        self, instance: Instance, geometry: Geometry, runtime: Runtime, room: float
    ) -> None:
        """The table may take `room` bytes."""
        self._instance, self._geometry, self._runtime = instance, geometry, runtime
        self._blocks = len(geometry.weights) // LANES
        self.tabled = min(padded(instance.n_sites), int(room / (2 * len(geometry.weights))))
        self.farthest = float(index_of(instance)["farthest"].max()) or 1.0
        self._slip = (len(geometry.sites) + 16) * 2.0**-24  # of a distance in single precision
        self._work = len(geometry.sites) / 24  # of a block's distances to a site
        self._filled: set[tuple[int, int]] = set()  # spans of the table's rows

    def at_hand(self, sites: np.ndarray) -> bool:
        return "_table" in vars(self) and bool((sites < self.tabled).all())

    def estimated(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return self._savings(self._demand(multipliers, 0.5), sites)

    def bounded(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """Savings from below."""
        return self._savings(self._demand(multipliers, 0.0), sites) * (1 + 2.0**-18)

    def exact(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        return self._savings(self._demand(multipliers, None), sites)

    def loss(self, multipliers: np.ndarray) -> float:
        """About what `bounded` takes off a bound."""
        quanta = self._geometry.weights.sum() * self.farthest / QUANTA
        return float(quanta + self._slip * multipliers.sum())

    def filler(self, caps: np.ndarray, precise: bool) -> Callable[[np.ndarray, Rows], None]:
        """What writes rows: in single precision, or unless `precise` from the table."""
        rates, source = (
            single(self._geometry.weights * self.farthest),
            self._singles if precise else self._table,
        )
        fill = quantised.single_rows if precise else quantised.coded_rows
        return lambda sites, out: fill(source, sites, rates, caps, out)

    def find_nearest(self, sites: np.ndarray, out: Nearest) -> None:
        coded = self._table, sites.astype(np.int64), 2 + self._slip * QUANTA
        find = partial(quantised.coded_nearest, self._geometry, self._doubles, coded)
        work = self._blocks * (len(sites) + 12 * self._work)
        self._runtime.split(lambda start, end: find((start, end), out), self._blocks, work)

    def _demand(self, multipliers: np.ndarray, offset: float | None) -> Demand:
        """A pair's code plus `offset` stands for its distance; None asks for exact sums."""
        rates = self._geometry.weights * (self.farthest / QUANTA)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(multipliers > 0, np.minimum(multipliers / rates, 1e30), -1.0)
        rough = (reach >= FINE_QUANTA) & (reach < 1e30) & (rates > 1e-30) & (offset is not None)
        safe = reach * (1 + self._slip) + 0.05  # no pair in reach has a code above this
        reach = np.where(rough, reach - offset, safe) if offset else safe
        fine = LANES * np.flatnonzero(~rough.reshape(-1, LANES).all(axis=1))
        rates = single(np.where(rough, rates, -1.0))
        return Demand(multipliers, single(reach), rates, fine, bool(rough.any()))

    def _savings(self, demand: Demand, sites: np.ndarray) -> np.ndarray:
        table, singles, doubles, blocks = self._table, self._singles, self._doubles, self._blocks
        out = np.empty(len(sites))
        inside, outside = np.flatnonzero(sites < self.tabled), np.flatnonzero(sites >= self.tabled)

        def add(places: np.ndarray, codes: np.ndarray, rows: np.ndarray) -> None:
            part, coded = np.empty(len(places)), (codes, rows, sites[places])
            quantised.coded_savings(self._geometry, doubles, coded, demand, part)
            out[places] = part

        def look_up(start: int, end: int) -> None:
            add(inside[start:end], table, sites[inside[start:end]])

        def compute(start: int, end: int) -> None:
            codes = np.empty((_BATCH, table.shape[1]), np.uint16)
            for first in range(start, end, _BATCH):
                places = outside[first : min(first + _BATCH, end)]
                quantised.fill_codes(singles, sites[places], (0, blocks), False, codes)
                add(places, codes, np.arange(len(places)))

        each = blocks * (0.5 + (demand.rates < 0).mean() * self._work)
        self._runtime.split(look_up, len(inside), len(inside) * each, unit=1)
        work = len(outside) * (each + blocks * self._work)
        self._runtime.split(compute, len(outside), work, unit=_BATCH)
        return out

    @cached_property
    def _table(self) -> np.ndarray:
        """Filled by rows, as new memory is slow to touch. After a stop, it goes on where it was."""
        codes, singles, blocks = self._draft, self._singles, self._blocks
        mirrored = self._instance.sites is None and self.tabled == codes.shape[1]
        sites = np.minimum(np.arange(self.tabled), len(singles.sites) - 1)

        def task(start: int, end: int) -> None:
            if (start, end) in self._filled:
                return
            if mirrored:
                quantised.fill_codes(singles, sites, (start // LANES, end // LANES), True, codes)
            else:
                quantised.fill_codes(
                    singles, sites[start:end], (0, blocks), False, codes[start:end]
                )
            self._filled.add((start, end))

        self._runtime.split(task, self.tabled, blocks * self.tabled * self._work, unit=4 * LANES)
        return codes

    @cached_property
    def _draft(self) -> np.ndarray:
        return np.empty((self.tabled, self._blocks * LANES), np.uint16)

    @cached_property
    def _singles(self) -> Singles:
        clients, sites, metric = (
            self._geometry.clients.axes,
            self._geometry.sites,
            self._geometry.metric,
        )
        low, high = clients.min(axis=1), clients.max(axis=1)
        alike = (low == high) & (sites.min(axis=1) == low) & (sites.max(axis=1) == low)
        varied = np.zeros(1, np.int64) if alike.all() else np.flatnonzero(~alike)
        unit = self.farthest
        if metric not in (ROOT, ABSOLUTE):
            unit = np.sqrt(2 * unit if metric == HALF_SQUARE else unit)

        def scaled(axes: np.ndarray) -> np.ndarray:
            out = np.empty((len(varied), axes.shape[1]), np.float32)
            for row, axis in zip(out, varied, strict=True):
                np.divide(axes[axis] - low[axis] - (high[axis] - low[axis]) / 2, unit, out=row)
            return out

        by_axis = scaled(clients)
        tiles = aligned(by_axis.size).reshape(-1, len(varied), LANES)
        tiles[:] = by_axis.reshape(len(varied), -1, LANES).transpose(1, 0, 2)
        by_site = (by_axis if sites is clients else scaled(sites)).T.copy()
        return Singles(tiles.reshape(len(tiles), -1), by_site, metric)

    @cached_property
    def _doubles(self) -> Doubles:
        instance, index = self._instance, index_of(self._instance)
        assert instance.points is not None and instance.metric is not None
        embed = METRICS[instance.metric].embed

        def ordered(points: np.ndarray, order: np.ndarray) -> np.ndarray:
            copy = embed(points).take(np.pad(order, (0, -len(order) % LANES), "edge"), axis=0)
            spare = -copy.shape[1] % LANES
            return np.pad(copy, [(0, 0), (0, spare)]) if spare else copy

        clients, own = ordered(instance.points, index["client_order"]), instance.sites
        return Doubles(clients, clients if own is None else ordered(own, index["site_order"]))
