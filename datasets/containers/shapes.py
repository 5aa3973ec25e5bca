"""From shapes to points, whichever container holds them. A polygon is a point inside it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import systems
from ..table import Table


class NoPointError(Exception):
    """With the row's position and the fault."""


def points(shapes: Any) -> tuple[np.ndarray, int]:
    """Rows of (x, y) for an array of shapely's objects, and how many of those are polygons."""
    import shapely

    kinds, kind = shapely.get_type_id(shapes), shapely.GeometryType
    areas = np.isin(kinds, (kind.POLYGON, kind.MULTIPOLYGON))
    single = np.isin(kinds, (kind.POINT, kind.MULTIPOINT)) & (
        shapely.get_num_geometries(shapes) == 1
    )
    for row in np.flatnonzero(~(areas | single) | shapely.is_empty(shapes))[:1]:
        shape = shapes[row]
        is_void = shape is None or shape.is_empty
        raise NoPointError(int(row), refusal(None if is_void else shape.geom_type))
    with np.errstate(invalid="ignore"):
        inside = shapely.point_on_surface(shapes)
    for row in np.flatnonzero(shapely.is_empty(inside))[:1]:
        raise NoPointError(int(row), refusal(None))
    return shapely.get_coordinates(inside), int(areas.sum())


def refusal(kind: str | None) -> str:
    if kind is None:
        return "it has no point with two coordinates"
    fault = f"the geometry is a {kind}, and only one point or a polygon can be read"
    return fault + "; for a network whose columns name each line's ends, give --format edges" * (
        "Line" in kind
    )


def attach(table: Table, shapes: Any, crs: str | None) -> None:
    """Give the table its geometry. A fault in that matters only to a reader that needs points."""
    try:
        found, areas = points(shapes)
    except NoPointError as error:
        row, fault = error.args
        table.geometry_fault = f"{table.name}, {table.row_word} {table.rows[row]}: {fault}"
        return
    locate(table, list(found.T), found, crs)
    note_polygons(table, areas)


def locate(table: Table, axes: Sequence[Any], values: np.ndarray, crs: str | None) -> None:
    """Add the columns of x and y, named for the system that they are in."""
    table.system = None if crs is None else systems.declared(crs, values)
    if crs is not None and table.system is None:
        table.warn(f"its system {crs[:40]!r} is not known, so the coordinates are taken as planar")
    geographic = table.system is not None and table.system.geographic
    titles = ("longitude", "latitude") if geographic else ("x", "y")
    table.geometry = table.added(dict(zip(titles, axes, strict=True)))


def note_polygons(table: Table, count: int) -> None:
    if count:
        table.notes["polygons"] = f"{count:,}, each by a point inside it"
