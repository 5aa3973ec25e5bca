"""Coordinate reference systems. The usual ones in degrees need no library; the rest use pyproj."""

import math
import re
import warnings
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError

# WGS 84, NAD83, ETRS89, GDA94 and their later forms, which agree to a few metres.
_WORLD = re.compile(r"CRS:?8[34]$|^EPSG:(4326|4979|4269|6318|4258|4283|7844)$")
_MERCATOR = re.compile(r"^EPSG:(3857|3395|900913)$")
_MOST_SAMPLED = 1000


class System(NamedTuple):
    definition: str  # as pyproj takes it
    name: str  # short, and pyproj takes it too
    geographic: bool


DEGREES = System("EPSG:4326", "EPSG:4326", True)


def has_gis(*more: str) -> bool:
    try:
        return all(map(import_module, ("pyproj", "shapely", *more)))
    except ImportError:
        return False


def needs_gis(what: str) -> str:
    return f'{what} needs the extra `gis`: pip install "pmsweep[gis]"'


def require_gis(what: str, *more: str) -> None:
    if not has_gis(*more):
        raise InputError(needs_gis(what))


def declared(definition: str, points: np.ndarray) -> System | None:
    """The system that a file names for these (x, y) rows; None if it is not a known one."""
    code = re.fullmatch(r"(?:urn:ogc:def:crs:|http.*/)?EPSG(?:[:/][\d.]*)?[:/](\d+)", definition)
    definition = f"EPSG:{code[1]}" if code else definition
    if _WORLD.search(definition):
        return DEGREES
    if not has_gis():
        # Most codes from 4000 to 4999 are in degrees, and the values show up the others.
        likely = re.search(r"CRS:?27$|^EPSG:4\d{3}$", definition) is not None
        return System(definition, definition, likely and not (np.abs(points) > 360).any())
    try:
        crs = _crs(definition).to_2d()
    except InputError:
        return None
    if not (crs.is_geographic or crs.is_projected) or "undefined" in crs.name.lower():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a PROJ string is less exact than WKT
        name = ":".join(crs.to_authority() or ()) or crs.to_proj4() or crs.to_wkt()
    return DEGREES if _WORLD.search(name) else System(definition, name, crs.is_geographic)


def is_in_degrees(system: System) -> bool:
    """Whether latitudes and longitudes can be used as they are. Some systems count in grads."""
    if not system.geographic or system == DEGREES or not has_gis():
        return system.geographic
    return math.isclose(_crs(system.definition).axis_info[0].unit_conversion_factor, math.pi / 180)


def unit(system: System) -> str | None:
    return _crs(system.definition).axis_info[0].unit_name if has_gis() else None


def transformed(points: np.ndarray, source: str, target: str) -> np.ndarray:
    """Rows of (x, y) or (longitude, latitude), with infinity for any that has no image."""
    import pyproj

    try:
        change = pyproj.Transformer.from_crs(_crs(source), _crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        return np.full(points.shape, np.inf)
    return np.column_stack(change.transform(points[:, 0].tolist(), points[:, 1].tolist()))


def stretch(system: System, points: np.ndarray) -> float:
    """The ratio of a length on the map to that on the ground, where it is farthest from 1."""
    sample = points[:: 1 + len(points) // _MOST_SAMPLED]
    if not has_gis():
        is_mercator = _MERCATOR.search(system.name)
        return math.cosh(min(np.abs(sample[:, 1]).max() / 6378137, 9)) if is_mercator else 1.0
    from pyproj import Geod

    step = 1 / _crs(system.definition).axis_info[0].unit_conversion_factor  # a metre
    moved = np.vstack([sample + shift for shift in ((step, 0), (0, step))])
    ends = (
        transformed(x, system.definition, DEGREES.name) for x in (np.tile(sample, (2, 1)), moved)
    )
    metres = np.asarray(Geod(ellps="WGS84").inv(*np.hstack([*ends]).T)[2])
    ratios = 1 / metres[np.isfinite(metres) & (metres > 0)]
    return float(max(ratios, key=lambda ratio: abs(math.log(ratio)), default=1.0))


def _crs(definition: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(definition.replace("EPSG:900913", "EPSG:3857"))
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(f"unknown system {definition[:80]!r}") from None
