"""JSON files: GeoJSON, or a router's table."""

import json

from pmsweep.solver.errors import InputError

from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import geojson, routers


def read(source: Opened, options: Options) -> Table:
    typed: set[str] = set()

    def fraction(text: str) -> str:
        typed.add(text)
        return text

    try:
        # Numbers stay text, so that an id such as 1.10 keeps its digits.
        found = json.loads(source.content, parse_float=fraction, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, row {error.lineno}, column {error.colno}:"
            f" the JSON is broken or cut off ({error.msg})"
        ) from None
    table = routers.read(found, source.name, options) or geojson.read(found, source.name)
    table.typed = typed
    return table
