"""GeoJSON points, as a table of their properties and coordinates."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.errors import InputError

from ..decoding import Opened
from ..options import Options
from ..table import Table

# Older files may name their system. These are in degrees; any other is taken as projected.
_DEGREES = re.compile(r"CRS:?(84|83|27)|EPSG\D+4[0-9]{3}\b")


def read(source: Opened, options: Options) -> Table:
    name = source.name
    typed: set[str] = set()
    document = _document(source, typed)
    features = document.get("features") if document.get("type") != "Feature" else [document]
    if not isinstance(features, list):
        raise InputError(f"{name} is JSON, but not a GeoJSON FeatureCollection")
    places = [_position(f, f"{name}, feature {at}") for at, f in enumerate(features, start=1)]
    records = [_properties(feature) for feature in features]
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [[record.get(key) for record in records] for key in keys]
    columns += [[place[axis] for place in places] for axis in (0, 1)]
    projected = document.get("crs") and not _DEGREES.search(str(document["crs"]))
    return Table(
        name,
        [*keys, *(("x", "y") if projected else ("longitude", "latitude"))],
        [pa.array(map(_text, column), pa.string()) for column in columns],
        np.arange(1, len(features) + 1),
        row_word="feature",
        typed=typed,
        geometry=[len(keys), len(keys) + 1],
    )


def _document(source: Opened, typed: set[str]) -> dict[str, Any]:
    def fraction(text: str) -> str:
        typed.add(text)
        return text

    try:
        # Numbers stay text, so that an id such as 1.10 keeps its digits.
        return json.loads(source.content, parse_float=fraction, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, row {error.lineno}, column {error.colno}:"
            f" the JSON is broken or cut off ({error.msg})"
        ) from None


def _position(feature: Any, where: str) -> list[Any]:
    match feature:
        case {"geometry": {"type": "Point", "coordinates": [x, y, *_]}}:
            return [x, y]
        case {"geometry": {"type": "MultiPoint", "coordinates": [[x, y, *_]]}}:
            return [x, y]
        case {"geometry": {"type": str(kind)}} if kind != "Point":
            raise InputError(f"{where}: the geometry is a {kind}, and only a Point can be read")
    raise InputError(f"{where}: it has no point with two coordinates")


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    own = properties if isinstance(properties, dict) else {}
    has_id = any(key.strip().lower() == "id" for key in own)
    return own if has_id or feature.get("id") is None else {"id": feature["id"]} | own


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()
