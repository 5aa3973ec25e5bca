"""GeoJSON features, as a table of their properties and coordinates."""

from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.errors import InputError

from .. import decimals, systems
from ..table import Table
from . import shapes


def read(document: Any, name: str) -> Table:
    document = document if isinstance(document, dict) else {}
    features = document.get("features") if document.get("type") != "Feature" else [document]
    if not isinstance(features, list):
        raise InputError(
            f"{name} is JSON, but not a GeoJSON FeatureCollection or a router's matrix"
        )
    records = [_properties(feature) for feature in features]
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [_column([record.get(key) for record in records]) for key in keys]
    table = Table(name, keys, columns, np.arange(1, len(features) + 1), row_word="feature")
    if any(
        str(x.get("exceededTransferLimit")) == "True" for x in (document, _properties(document))
    ):
        table.warn(
            f"it is marked exceededTransferLimit, so the server sent only these {len(table):,}"
            " features of the layer; download the rest page by page, or export the whole layer"
        )
    try:
        places = [_position(f, f"{name}, feature {at}") for at, f in enumerate(features, start=1)]
    except InputError as error:
        table.geometry_fault = str(error)
        return table
    axes = [_column([place[axis] for place in places]) for axis in (0, 1)]
    values = np.column_stack([decimals.to_numbers(axis, ".") for axis in axes])
    polygons = sum("Polygon" in feature["geometry"]["type"] for feature in features)
    shapes.locate(table, list(values.T) if polygons else axes, values, _system(document))
    shapes.note_polygons(table, polygons)
    return table


def _system(document: dict[str, Any]) -> str | None:
    """Today's GeoJSON is always in degrees. Older files may name their system."""
    match document.get("crs") or "OGC:CRS84":
        case str(name) | {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": str(code)}}:
            return f"EPSG:{code}"
    return None


def _position(feature: Any, where: str) -> list[Any]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return [x, y]
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return [x, y]
        case {"geometry": {"type": "Polygon", "coordinates": rings}}:
            return _inside([rings], where)
        case {"geometry": {"type": "MultiPolygon", "coordinates": polygons}}:
            return _inside(polygons, where)
        case {"geometry": {"type": str(kind)}} if kind != "Point":
            raise InputError(f"{where}: {shapes.refusal(kind)}")
    raise InputError(f"{where}: {shapes.refusal(None)}")


def _inside(polygons: Any, where: str) -> list[float]:
    systems.require_gis(f"{where}: the geometry is a Polygon, which")
    import shapely

    try:
        rings = ([np.array(ring, np.float64)[:, :2] for ring in polygon] for polygon in polygons)
        area = shapely.MultiPolygon([(outline, holes) for outline, *holes in rings])
        return shapes.points(np.array([area]))[0][0].tolist()
    except (ValueError, TypeError, IndexError, shapely.GEOSException, shapes.NoPointError):
        raise InputError(f"{where}: the geometry is a Polygon without a whole outline") from None


def _properties(feature: Any) -> dict[str, Any]:
    if not isinstance(feature, dict):
        return {}
    properties = feature.get("properties")
    own = properties if isinstance(properties, dict) else {}
    has_id = any(key.strip().lower() == "id" for key in own)
    return own if has_id or feature.get("id") is None else {"id": feature["id"]} | own


def _column(values: list[Any]) -> Any:
    return pa.array(("" if value is None else str(value).strip() for value in values), pa.string())
