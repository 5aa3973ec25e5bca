"""Checks of where the points lie: failed geocodes, swapped axes, lost signs and other units."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pmsweep.solver.model import checks
from pmsweep.solver.model.instance import Instance

from ..reading import CLIENTS, MAIN, SITES, Finding, Reading

_SAMPLE = 2000
_FEWEST = 3  # points, before the others can show that one is out of place
_BULK = 0.75  # the share of the points that the radius of their region takes in
_KM_A_DEGREE = 111.2

# In radii of that region. A point is doubted beyond `_APART` if a slip explains it, and beyond
# `_FAR` on the globe, or `_FAR_ON_A_PLANE`, if none does.
_WITHIN, _APART, _FAR, _FAR_ON_A_PLANE = 2.5, 3, 25, 200
_LEAST_KM, _LEAST_UNEXPLAINED_KM = 200, 1500

_SLIPS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "the two coordinates are swapped": lambda points: points[:, ::-1],
    "the longitude has the wrong sign": lambda points: points * (1, -1),
    "the latitude has the wrong sign": lambda points: points * (-1, 1),
    "both coordinates have the wrong sign": lambda points: -points,
}


class Region(NamedTuple):
    """Where most of some points lie."""

    centre: np.ndarray
    radius: float
    on_globe: bool

    @classmethod
    def of(cls, points: np.ndarray, on_globe: bool) -> "Region":
        sample = points[:: 1 + len(points) // _SAMPLE]
        sample = sample[sample.any(axis=1)] if sample.any() else sample  # without failed geocodes
        middle = cls(np.median(sample, axis=0), 0.0, on_globe)
        radius = np.quantile(middle.distances(sample), _BULK, method="lower")
        return middle._replace(radius=float(radius))

    def distances(self, points: np.ndarray) -> np.ndarray:
        if not self.on_globe:
            return np.linalg.norm(points - self.centre, axis=1)
        (north, east), (own_north, own_east) = np.radians(points.T), np.radians(self.centre)
        across = np.cos(north) * np.cos(own_north) * np.sin((east - own_east) / 2) ** 2
        half = np.sqrt(np.clip(np.sin((north - own_north) / 2) ** 2 + across, 0, 1))
        return 2 * np.degrees(np.arcsin(half)) * _KM_A_DEGREE

    def beyond(self, points: np.ndarray, distance: float) -> np.ndarray:
        """The rows that are farther than this. Few need their true distance worked out."""
        reach = distance / (_KM_A_DEGREE if self.on_globe else 1) / 2
        is_outside = (points < self.centre - reach) | (points > self.centre + reach)
        rows = np.flatnonzero(is_outside[:, 0] | is_outside[:, 1])
        return rows[self.distances(points[rows]) > distance]

    def slip(self, points: np.ndarray) -> str | None:
        """The slip without which most of these far points would lie in the region."""
        far = np.median(self.distances(points))
        for name, undo in list(_SLIPS.items())[: None if self.on_globe else 1]:
            near = np.median(self.distances(mended := undo(points)))
            is_valid = not self.on_globe or (np.abs(mended[:, 0]) <= 90).all()
            if is_valid and near < far / _APART and near <= max(_WITHIN * self.radius, far / 30):
                return name
        return None

    def shown(self, distance: float) -> str:
        return f"{distance:,.0f} km" if self.on_globe else f"{distance:,.6g}"


def degrees_on_a_plane(reading: Reading) -> Iterator[Finding]:
    instance, table = reading.instance, reading.tables.get(MAIN)
    if table is None or instance.points is None or instance.metric == "haversine":
        return
    is_sure = "axes" in instance.notes  # which names them as latitude and longitude
    is_open = not (reading.options.metric or "system" in instance.notes)
    if is_sure or (is_open and _look_like_degrees(instance.points)):
        yield Finding(
            f"columns {table.labels(table.roles['coordinates'])}"
            f" {'are' if is_sure else 'look like'} degrees, and the metric is planar;"
            " --metric haversine gives great-circle kilometres"
            + ("" if is_sure or table.headers else ", from latitude and then longitude"),
            confirms={"metric": instance.metric},
        )


def radians(reading: Reading) -> Iterator[Finding]:
    for side, points in _sides(reading.instance) if reading.instance.metric == "haversine" else ():
        if checks.look_like_radians(points):
            yield Finding(f"the {side}s {checks.RADIANS}", reading.part_of(side))


def polar(reading: Reading) -> Iterator[Finding]:
    """Hardly anyone lives so far south or north, but longitudes there are common."""
    for side, points in (
        _sides(reading.instance)[:1] if reading.instance.metric == "haversine" else ()
    ):
        north, east = points[:: 1 + len(points) // _SAMPLE].T
        if ((north < -60) | (north > 72)).all() and (np.abs(east) <= 72).all():
            yield Finding(
                f"every {side} lies near a pole, as at latitude {north[0]:g}; if the latitudes and"
                " longitudes are swapped, swap the names of their columns"
            )


def strays(reading: Reading) -> Iterator[Finding]:
    """A few points far from all the rest, and any at (0, 0), where a failed geocode lands."""
    instance = reading.instance
    sides, on_globe = _sides(instance), instance.metric == "haversine"
    if not sides or not reading.tables:  # benchmark files are as their authors meant them
        return
    for side, points in sides:
        # A few sites show no region of their own, and should lie in the clients'.
        is_few = side == SITES and len(points) < len(sides[0][1])
        bulk = sides[0][1] if is_few else points
        region = Region.of(bulk, on_globe)
        at_origin = _at_origin(points, region) if on_globe or len(bulk) > _FEWEST else np.arange(0)
        faults = {"lies at (0, 0), where a geocoder puts an address that it cannot find": at_origin}
        if len(bulk) >= _FEWEST and region.radius > 0:
            faults |= _far_ones(points, region, at_origin)
        for fault, rows in faults.items():
            if len(rows):
                more = f" (and so do {len(rows) - 1:,} more)" * (len(rows) > 1)
                text = f"{reading.place(side, int(rows[0]))} {fault}{more}; correct or remove it"
                yield Finding(text, reading.part_of(side))


def distant_sites(reading: Reading) -> Iterator[Finding]:
    sides = _sides(reading.instance)
    if len(sides) < 2:
        return
    (_, clients), (_, sites) = sides
    region = Region.of(clients, reading.instance.metric == "haversine")
    sites = sites[:: 1 + len(sites) // _SAMPLE]
    nearest, reach = region.distances(sites).min(), region.distances(clients[:_SAMPLE]).max()
    least = _LEAST_KM if region.on_globe else 0
    if nearest <= max(2 * reach, least) or not (reach or region.on_globe):
        return
    fact = f"the nearest site is {region.shown(nearest)} from the middle of the clients"
    if slip := region.slip(sites):
        cause = "the sites' two coordinates look swapped" if "swapped" in slip else None
        cause = cause or f"it looks as if, in one of the two tables, {slip}"
        yield Finding(f"{fact}; {cause}, so check the columns of --sites", SITES)
    elif nearest > max(_FAR * reach, _LEAST_UNEXPLAINED_KM * region.on_globe):
        yield Finding(f"{fact}; check that --sites has the clients' system and units", SITES)


def _sides(instance: Instance) -> list[tuple[str, np.ndarray]]:
    """The clients and any separate sites, if they are places on a map."""
    if instance.points is None or instance.points.shape[1] != 2 or instance.metric == "cosine":
        return []
    sides = ((CLIENTS, instance.points), (SITES, instance.sites))
    return [(side, points) for side, points in sides if points is not None]


def _at_origin(points: np.ndarray, region: Region) -> np.ndarray:
    is_zero = points == 0
    rows = np.flatnonzero(is_zero[:, 0] & is_zero[:, 1])
    if not len(rows) or len(rows) == len(points):
        return rows[:0]
    others = np.delete(points, rows, axis=0)
    if region.on_globe:  # where the origin is in the open sea, unless they are a grid or a toy
        is_made_up = np.abs(others).max() < (10 if (others == others.round()).all() else np.pi)
        return rows[:0] if is_made_up or (others == 0).any(axis=0).all() else rows
    is_apart = np.linalg.norm(region.centre) > _FAR * region.radius > 0
    return rows if is_apart else rows[:0]


def _far_ones(points: np.ndarray, region: Region, known: np.ndarray) -> dict[str, np.ndarray]:
    least = _LEAST_KM if region.on_globe else _FAR * region.radius
    rows = np.setdiff1d(region.beyond(points, max(_APART * region.radius, least)), known)
    if len(rows) == len(points) or len(rows) > _SAMPLE:
        return {}
    limit = _FAR_ON_A_PLANE * region.radius
    if region.on_globe:
        limit = max(_FAR * region.radius, _LEAST_UNEXPLAINED_KM)
    is_rare = len(points) > _FEWEST + 1 and len(rows) <= max(1, len(points) // 50)
    by_cause: dict[str | None, list[int]] = {}
    for row in rows[np.argsort(-region.distances(points[rows]))][:50].tolist():
        slip = region.slip(points[[row]])
        if slip or (is_rare and region.distances(points[[row]])[0] > limit):
            by_cause.setdefault(slip, []).append(row)
    found = {}
    for slip, own in by_cause.items():
        away = region.shown(region.distances(points[[min(own)]])[0])
        cause = f", as if {slip}" if slip else ""
        found[f"lies {away} from the middle of the others{cause}"] = np.sort(own)
    return found


def _look_like_degrees(points: np.ndarray) -> bool:
    """Within their ranges, and either a region away from the origin or spread like the world."""
    if points.shape[1] != 2 or len(points) < 2:
        return False
    low, high = np.array([[axis.min(), axis.max()] for axis in points.T]).T
    reach = np.maximum(-low, high)
    if reach.min() > 90 or reach.max() > 180 or (points[:200] == np.floor(points[:200])).all():
        return False
    nearest = np.maximum(low, -high)
    is_region = ((nearest >= 10) & (high - low < nearest)).any() and (high - low).min() < 40
    return bool(is_region or (reach.max() > 100 and high[np.argmax(reach)] * low.min() < 0))
