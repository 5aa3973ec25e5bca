"""Coordinates that are not two plain columns: a table's geometry, or cells that hold positions."""

from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import flag

from .. import names, positions, systems
from ..containers import shapes
from ..table import Table
from . import nameless, roles

_GEOMETRY = "geometry"


def prepared(
    table: Table, option: str, given: Sequence[str] | None, metric: str | None
) -> Sequence[str] | None:
    """Give the table its geometry, where that is meant. Returns the columns still named."""
    if given is not None:
        for column in are_halves(table, given):
            halves = _matched(table, column, positions.PAIR).T
            table.added(dict(zip(_half_names(table, column), halves, strict=True)))
            table.holders = [column]
        if not _names_a_place(table, given):
            return given
    elif table.geometry_yields and roles.usual_axes(table) and not _geometry_wins(table):
        return None
    if table.geometry_fault:
        raise InputError(table.geometry_fault)
    if table.geometry and (given is None or given[0].lower() == _GEOMETRY):
        return None
    if given is None and (roles.named_axes(table) or roles.numbered_axes(table)):
        return None
    found = [table.find(option, given[0])] if given else _position_columns(table)
    if len(found) > 1:
        table.ask(f"{table.labels(found)} all hold positions; name one with {flag(option)}")
    for column in found:
        _split(table, column, metric)
    return None


def are_halves(table: Table, given: Sequence[str] | None) -> list[int]:
    """The column of pairs whose numbers are named, as by `position.2,position.1`, if one is."""
    if not given or len(given) != 2 or table.look_up(given[0]):
        return []
    return [c for c in _position_columns(table) if set(_half_names(table, c)) == set(given)]


def _names_a_place(table: Table, given: Sequence[str]) -> bool:
    if len(given) != 1:
        return False
    if given[0].lower() == _GEOMETRY and (table.geometry or table.geometry_fault):
        return True
    return any(column in _position_columns(table) for column in table.look_up(given[0]))


def _geometry_wins(table: Table) -> bool:
    """A frame often keeps the columns that its geometry was made of. They may be out of date."""
    if not table.geometry:
        return False
    geometry, (axes, *others) = table.geometry, roles.usual_axes(table)
    shape, named = table.block(geometry), table.block(axes[:2])
    degrees = roles.is_geographic(table, axes)
    if degrees and table.system and not table.system.geographic:
        shape = systems.transformed(shape, table.system.definition, systems.DEGREES.name)
    agree = np.allclose(shape, named, rtol=0, atol=0.01 if degrees else 0)
    if others or (agree and not degrees and len(axes) == 2):
        return True
    if not agree and "polygons" not in table.notes:
        by_name = ",".join(map(table.header, axes))
        table.either(
            f"the geometry is not where {table.labels(axes)} say",
            {"for the one": {"coordinates": _GEOMETRY}, "for the other": {"coordinates": by_name}},
        )
    table.columns, table.headers = table.columns[:-2], (table.headers or [])[:-2]
    table.made -= 2
    table.geometry = table.system = None
    table.notes.pop("polygons", None)
    return False


def _position_columns(table: Table) -> list[int]:
    def holds(cell: str) -> bool:
        return positions.is_pair(cell) or positions.is_shape(cell)

    texts = (c for c in table.all[:200] if not isinstance(table.columns[c], np.ndarray))
    samples = {column: table.columns[column][:20].to_pylist() for column in texts}
    return [c for c, cells in samples.items() if 2 * sum(map(holds, cells)) >= len(cells)]


def _split(table: Table, column: int, metric: str | None) -> None:
    first = next(cell for cell in table.columns[column][:20].to_pylist() if cell)
    is_shape = positions.is_shape(first)
    values = _shapes(table, column) if is_shape else _matched(table, column, positions.PAIR)
    order = "xy" if is_shape or first.startswith("c(") else _named_order(table.header(column))
    if srid := positions.srid(first):
        _require_one_system(table, column, srid)
    elif _are_degrees(table, column, values, order, metric):
        srid = systems.DEGREES.name
        values = values if order in ("xy", "lon", "plane") else values[:, ::-1]
    shapes.locate(table, list(values.T), values, srid)
    table.holders = [column]


def _are_degrees(
    table: Table, column: int, values: np.ndarray, order: str | None, metric: str | None
) -> bool:
    if order in ("lat", "lon") or metric is not None:
        return order in ("lat", "lon") or metric == "haversine"
    reach, label = np.abs(values).max(axis=0), table.label(column)
    if order == "plane" or reach.max() > 180 or reach.min() > 90 or (order and reach[1] > 90):
        return False
    bracketed = table.cell(0, column).startswith("[")  # JSON, where longitude often comes first
    if nameless.are_whole(values).all() or (not order and (reach[0] > 90 or bracketed)):
        swapped = ",".join(_half_names(table, column)[::-1])
        degrees = {"metric": "haversine"}
        readings = {"for a plane": {"metric": "euclidean"}}
        readings["for degrees" if order else "for (latitude, longitude)"] = degrees
        if not order:
            readings["for (longitude, latitude)"] = degrees | {"coordinates": swapped}
        table.either(f"column {label} holds positions in no declared system", readings)
    taken = "longitude and latitude" if order else "latitude and longitude"
    table.warn(f"column {label} is taken as {taken}; --metric euclidean takes it as a plane")
    return True


def _named_order(header: str) -> str | None:
    """What a name such as `lonlat` says of a pair's first number."""
    name = names.plain(header.replace("(", " ").replace("[", " "))
    north, east = name.find("lat"), max(name.find("lon"), name.find("lng"))
    if min(north, east) >= 0:
        return "lat" if north < east else "lon"
    return "plane" if name in ("xy", "x_y") or name.endswith(("_xy", "_x_y")) else None


def _half_names(table: Table, column: int) -> list[str]:
    return [f"{table.header(column) or column + 1}.{half}" for half in (1, 2)]


def _matched(table: Table, column: int, pattern: str) -> np.ndarray:
    found = pc.extract_regex(table.columns[column], f"^{pattern}$")
    if (row := pc.index(pc.is_null(found), True).as_py()) >= 0:
        cell = table.cell(row, column)
        table.fail(row, column, f"{cell[:40]!r} is not a position" if cell else "the cell is empty")
    halves = (pc.replace_substring_regex(pc.struct_field(found, half), r"^\+", "") for half in "ab")
    return np.column_stack([np.asarray(pc.cast(half, "float64")) for half in halves])


def _shapes(table: Table, column: int) -> np.ndarray:
    cells = table.columns[column]
    row = pc.index(pc.match_substring_regex(cells, "(?i)MULTI|POLYGON|LINE"), True).as_py()
    if row < 0:
        return _matched(table, column, positions.POINT)
    systems.require_gis(f"{table.name}, column {table.label(column)}: a shape other than a point")
    import shapely

    bare = pc.replace_substring_regex(cells, r"(?i)^SRID=\d+;", "").to_pylist()
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            found, areas = shapes.points(shapely.from_wkt(bare, on_invalid="ignore"))
    except shapes.NoPointError as error:
        table.fail(error.args[0], column, error.args[1])
    shapes.note_polygons(table, areas)
    return found


def _require_one_system(table: Table, column: int, srid: str) -> None:
    prefix = f"SRID={srid.removeprefix('EPSG:')};"
    same = pc.starts_with(table.columns[column], prefix, ignore_case=True)
    if (row := pc.index(same, False).as_py()) >= 0:
        table.fail(row, column, f"the shape is not in {srid}, as the first is")
