"""KML's placemarks, as Google Earth and My Maps save them, by way of GeoJSON's features."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from pmsweep.solver.errors import InputError, unknown

from .. import limits
from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import geojson

_ALL = "all"


def is_xml(text: str) -> bool:
    return re.match(r"\s*<(\?xml\s|!--|(\w+:)?kml[\s>])", text) is not None


def read(source: Opened, options: Options) -> Table:
    """A folder is a layer, for `sheet` to choose."""
    root = _parsed(source)
    folders = {
        _title(folder): folder
        for folder in root.iterfind(".//{*}Folder")
        if folder.find("{*}Placemark") is not None
    }
    wanted = options.sheet
    if wanted is not None and (wanted in folders or wanted.lower() != _ALL):
        if wanted not in folders:
            raise InputError(f"{source.name}: {unknown('folder', wanted, folders)}")
        parents = [x for x in root.iterfind(".//{*}Folder") if _title(x) == wanted]
        marks = [mark for parent in parents for mark in parent.iterfind("{*}Placemark")]
    else:
        marks = root.findall(".//{*}Placemark")
    features = [{"properties": _properties(mark), "geometry": _geometry(mark)} for mark in marks]
    table = geojson.read({"features": features}, source.name)
    table.row_word = "placemark"
    if wanted is None and len(folders) > 1:
        table.warn(
            f"its folders {', '.join(map(repr, list(folders)[:8]))} are read as one table;"
            f" --sheet chooses one, and --sheet {_ALL} confirms this"
        )
        table.guesses["sheet"] = _ALL
    return table


def _parsed(source: Opened) -> Element:
    if "<!ENTITY" in source.content:
        raise InputError(f"{source.name} defines XML entities, which are not safe to read")
    try:
        root = ElementTree.fromstring(source.content.lstrip())
    except ElementTree.ParseError as error:
        limits.raise_if_machine_failed(error, source.name)
        raise InputError(f"{source.name}: the XML is broken or cut off ({error})") from None
    if (kind := root.tag.rpartition("}")[2]) not in ("kml", "Document"):
        raise InputError(f"{source.name} is XML ({kind}), but not KML; export the table as CSV")
    return root


def _title(element: Element) -> str:
    return (element.findtext("{*}name") or "").strip()


def _properties(mark: Element) -> dict[str, Any]:
    own = {"name": _title(mark)} if _title(mark) else {}
    own |= {x.get("name", ""): x.findtext("{*}value") or "" for x in mark.iterfind(".//{*}Data")}
    return own | {x.get("name", ""): x.text or "" for x in mark.iterfind(".//{*}SimpleData")}


def _geometry(mark: Element) -> dict[str, Any] | None:
    points = [at for point in mark.iterfind(".//{*}Point") for at in _positions(point)]
    if points:
        return {"type": "MultiPoint", "coordinates": points}
    if polygons := mark.findall(".//{*}Polygon"):
        rings = [
            [*map(_positions, each.iterfind(".//{*}LinearRing"))]  # the outer one comes first
            for each in polygons
        ]
        return {"type": "MultiPolygon", "coordinates": rings}
    return None if mark.find(".//{*}LineString") is None else {"type": "LineString"}


def _positions(shape: Element) -> list[list[str]]:
    text = re.sub(r"\s*,\s*", ",", shape.findtext("{*}coordinates") or "")
    return [position.split(",")[:2] for position in text.split()]
