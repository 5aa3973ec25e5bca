"""GeoDataFrames, and the GeoParquet files that hold them."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from .. import systems
from ..table import Table
from . import shapes

_DEPTHS = {"point": 0, "multipoint": 1, "linestring": 1, "polygon": 2}
_DEPTHS |= {"multilinestring": 2, "multipolygon": 3}


def is_geometry(series: Any) -> bool:
    return series.dtype.name == "geometry"


def attach_active(table: Table, frame: Any) -> None:
    """Of a frame's columns of shapes, the active one counts."""
    columns = {name: series for name, series in frame.items() if is_geometry(series)}
    active = columns.get(getattr(frame, "active_geometry_name", None), next(iter(columns.values())))
    crs = active.array.crs
    shapes.attach(table, np.asarray(active.array), None if crs is None else crs.to_wkt())
    table.geometry_yields = True


def described(table: pa.Table) -> dict[str, dict[str, Any]]:
    """What a GeoParquet file says of each column of shapes, the primary one first."""
    geo = json.loads((table.schema.metadata or {}).get(b"geo", "{}"))
    columns = [item for item in geo.get("columns", {}).items() if item[0] in table.column_names]
    return dict(sorted(columns, key=lambda item: item[0] != geo.get("primary_column")))


def boxes(table: pa.Table, facts: Iterable[dict[str, Any]]) -> set[str]:
    """The columns that only hold the bounds of the shapes."""
    paths = (path for each in facts for path in each.get("covering", {}).get("bbox", {}).values())
    return {path[0] for path in paths} & set(table.column_names)


def attach_stored(table: Table, column: pa.ChunkedArray, facts: dict[str, Any]) -> None:
    table.geometry_yields = True
    if not systems.has_gis():
        table.geometry_fault = systems.needs_gis(f"{table.name} is GeoParquet, whose geometry")
        return
    # With no word of a system it is WGS 84, and null says that it is unknown.
    crs = facts.get("crs", "OGC:CRS84")
    found = _shapes(column.combine_chunks(), facts["encoding"].lower())
    shapes.attach(table, found, json.dumps(crs) if isinstance(crs, dict) else crs)


def _shapes(column: Any, encoding: str) -> np.ndarray:
    import shapely

    column = getattr(column, "storage", column)
    if encoding == "wkb":
        return shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")
    absent, offsets = column.is_null().to_numpy(zero_copy_only=False), []
    for _ in range(_DEPTHS[encoding]):  # GeoArrow nests lists of (x, y)
        offsets.append(column.offsets.to_numpy())
        column = column.values
    places = np.column_stack([column.field(axis).to_numpy(zero_copy_only=False) for axis in "xy"])
    kind = shapely.GeometryType[encoding.upper()]
    found = shapely.from_ragged_array(kind, places, offsets[::-1] or None)
    found[absent] = None
    return found
