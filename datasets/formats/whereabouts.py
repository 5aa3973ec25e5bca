"""Coordinates beside given distances. They only place clients and sites on a map.

So a doubt about them stops nothing, unless the user named the columns.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError

from ..systems import DEGREES
from ..table import Table
from . import places, reprojection, roles
from .reprojection import Placed


class Located(NamedTuple):
    placed: Placed
    rows: np.ndarray  # the table's row for each client, or each site


def axes(
    table: Table, option: str, given: Sequence[str] | None, taken: Collection[int | None]
) -> list[int] | None:
    try:
        named = places.prepared(table, option, given, None)
        if named is None and not any(
            set(each).isdisjoint(taken) for each in roles.named_axes(table)
        ):
            return None
        found = roles.coordinate_columns(table, option, named, taken)
        if len(found) < 2 or (given and len(found) > 2):
            table.ask("a map takes two coordinates")
        _points(Placed(table, found[:2]))
    except InputError as doubt:
        if given:
            raise
        table.warn(f"it gives no places for the map ({str(doubt).removeprefix(table.name)[2:]})")
        return None
    return found[:2]


def details(
    clients: Located | None,
    sites: Located | None,
    ids: tuple[list[str], list[str]],
    same_ids: bool,
) -> dict[str, Any]:
    """An instance's places and their notes. With `same_ids`, an id means one place on each side."""
    known = [side for side in (clients, sites) if side is not None]
    if not known:
        return {"notes": {}}
    try:
        system, moved = reprojection.aligned([side.placed for side in known], None)
    except InputError as doubt:
        known[0].placed.table.warn(f"there will be no map: {doubt}")
        return {"notes": {}}
    placed = [Placed(side.placed.table, own) for side, own in zip(known, moved, strict=True)]
    found = [_points(each)[side.rows] for each, side in zip(placed, known, strict=True)]
    if len(found) == 1:
        own, other = ids[:: 1 if clients else -1]
        row = {name: at for at, name in enumerate(own)} if same_ids else {}
        rest = np.vstack([found[0], [np.nan, np.nan]])[[row.get(name, -1) for name in other]]
        found = [found[0], rest][:: 1 if clients else -1]
    notes = {"places": "longitude, latitude" if system and system.geographic else "x, y"}
    if system is not None and system != DEGREES:
        notes["system"] = system.name
    return {"client_places": found[0], "site_places": found[1], "notes": notes}


def _points(placed: Placed) -> np.ndarray:
    """East first. A place with an empty cell is unknown."""
    table, columns = placed.table, placed.east_first
    points = np.column_stack([table.floats(column) for column in columns])
    points[~np.isfinite(points).all(axis=1)] = np.nan
    if np.isnan(points).all():
        table.fail(0, columns[0], "it is not a coordinate")
    if roles.is_geographic(table, columns):
        for row, axis in np.argwhere(np.abs(points) > (360, 90))[:1].tolist():
            table.fail(row, columns[axis], f"it is not a {('longitude', 'latitude')[axis]}")
    return points
