"""The JSON answer of a router's matrix service: OSRM, openrouteservice, Valhalla or Google."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pmsweep.solver.errors import InputError, unknown

from .. import doubts, limits
from ..options import Options
from ..table import Table

_DURATIONS, _DISTANCES = "durations", "distances"
_SYNONYMS = {"time": _DURATIONS, "duration": _DURATIONS}
_SYNONYMS |= {"distance": _DISTANCES, "distanceMeters": _DISTANCES}

Rows = list[list[Any]]  # a row for each origin, with None where there is no route


class Answer(NamedTuple):
    matrices: dict[str, Rows]
    ends: tuple[Any, Any] = (None, None)  # the origins and the destinations, as the router has them
    distance_unit: str | None = "m"
    default: str | None = _DURATIONS


def read(document: Any, name: str, options: Options) -> Table | None:
    """None if the document is not a router's."""
    answer = _answer(document, name)
    if answer is None:
        return None
    present = list(answer.matrices)
    if not present:
        raise InputError(f"{name} is a router's answer, but it holds no duration and no distance")
    if options.distance is None and len(present) > 1 and answer.default is None:
        readings = {f"for its {key}": {"distance": key} for key in present}
        raise doubts.either(f"{name} holds two matrices", readings)
    key = _SYNONYMS.get(options.distance or "", options.distance) or present[0]
    if key not in present:
        raise InputError(f"{name}: {unknown('matrix', key, present)}")
    rows = answer.matrices[key]
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(rows[0]):
            raise InputError(f"{name}, {key}, row {number}: it is not a list as long as the first")
    columns = [_texts(column) for column in zip(*rows, strict=True)]
    table = Table(name, None, columns, 1 + np.arange(len(rows)), {"distances": key}, routed=True)
    if unit := "seconds" if key == _DURATIONS else answer.distance_unit:
        table.notes["distance unit"] = unit
    if len(present) > 1:
        table.guesses["distance"] = key
    origins, destinations = answer.ends
    table.ends = _places(origins, len(rows), name), _places(destinations, len(columns), name)
    return table


def _answer(document: Any, name: str) -> Answer | None:
    match document:
        case {"features": _}:
            return None
        case {"sources_to_targets": matrix}:
            ends = document.get("sources"), document.get("targets")
            return Answer(_valhalla(matrix, name), ends, document.get("units"))
        case {"durations": _} | {"distances": _}:
            ends = document.get("sources"), document.get("destinations")
            return Answer(_present(document), ends, None, None)
        case {"rows": [{"elements": _}, *_] as rows}:
            ends = document.get("origin_addresses"), document.get("destination_addresses")
            return Answer(_by_cell([row["elements"] for row in rows], _google), ends)
        case [dict(), *_] if any("originIndex" in x or "destinationIndex" in x for x in document):
            cells = _arranged(document, "originIndex", "destinationIndex", name)
            return Answer(_by_cell(cells, _google_routes))
        case {"error_message": fault} | {"error": fault} | {"code": _, "message": fault}:
            raise InputError(f"{name} is a server's refusal, and holds no data: {str(fault)[:200]}")
    return None


def _present(matrices: dict[str, Any]) -> dict[str, Rows]:
    return {key: matrices[key] for key in (_DURATIONS, _DISTANCES) if key in matrices}


def _valhalla(matrix: Any, name: str) -> dict[str, Rows]:
    if isinstance(matrix, dict):  # its concise form
        return _present(matrix)
    if matrix and isinstance(matrix[0], dict):
        matrix = _arranged(matrix, "from_index", "to_index", name)
    return _by_cell(matrix, lambda cell: (cell.get("time"), cell.get("distance")))


def _google(cell: dict[str, Any]) -> tuple[Any, Any]:
    return cell.get("duration", {}).get("value"), cell.get("distance", {}).get("value")


def _google_routes(cell: dict[str, Any]) -> tuple[Any, Any]:
    """Its Routes API leaves out any figure that is zero."""
    if cell.get("condition") == "ROUTE_NOT_FOUND" or cell.get("status"):
        return None, None
    seconds = cell["duration"].removesuffix("s") if "duration" in cell else None
    return seconds, cell.get("distanceMeters", "0" if seconds == "0" else None)


def _by_cell(cells: Rows, figures: Callable[[Any], tuple[Any, Any]]) -> dict[str, Rows]:
    """The matrices that have any figure, from cells that hold a duration and a distance."""
    both = [[figures(cell) for cell in row] for row in cells]
    return {
        key: [[pair[at] for pair in row] for row in both]
        for at, key in enumerate((_DURATIONS, _DISTANCES))
        if any(pair[at] is not None for row in both for pair in row)
    }


def _arranged(cells: list[dict[str, Any]], origin: str, destination: str, name: str) -> Rows:
    """Rows from cells in any order. An index of 0 may be left out."""
    at = {(int(cell.get(origin, 0)), int(cell.get(destination, 0))): cell for cell in cells}
    height, width = (max(indices) + 1 for indices in zip(*at, strict=True))
    limits.require_matrix(height, width, name)
    if not len(at) == len(cells) == height * width or min(map(min, at)) < 0:
        raise InputError(
            f"{name} has {len(cells):,} elements for {height:,} origins and {width:,}"
            " destinations; it is cut off, or it joins several answers"
        )
    return [[at[row, column] for column in range(width)] for row in range(height)]


def _places(listed: Any, count: int, name: str) -> Table | None:
    """A table of the addresses, or of the coordinates, if the router gives them all."""
    if not isinstance(listed, list) or len(listed) != count:
        return None
    rows = 1 + np.arange(count)
    if all(isinstance(each, str) and each for each in listed):
        return Table(name, ["address"], [_texts(listed)], rows) if len({*listed}) == count else None
    points = []
    for each in listed:
        match each:
            case {"location": [str(east), str(north)]} | {"lon": str(east), "lat": str(north)}:
                points.append((float(east), float(north)))
            case _:
                return None
    return Table(name, ["lon", "lat"], list(np.array(points).T), rows)


def _texts(cells: Any) -> Any:
    return pa.array(["" if cell is None else str(cell) for cell in cells], pa.string())
