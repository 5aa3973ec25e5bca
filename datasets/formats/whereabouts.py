"""Coordinates beside given distances. They only place clients and sites on a map.

So a doubt about them stops nothing, unless the user named the columns.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import diagonals
from ..systems import DEGREES
from ..table import Table
from . import places, reprojection, roles
from .reprojection import Placed


class Located(NamedTuple):
    placed: Placed
    rows: np.ndarray  # the table's row for each client, or each site
    is_fallback: bool = False  # a router's degrees, which count only beside other degrees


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
    if clients and sites and not all(roles.is_geographic(*x.placed) for x in (clients, sites)):
        clients, sites = (None if side.is_fallback else side for side in (clients, sites))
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


def are_same_places(instance: Instance, ids: tuple[list[str], list[str]], borrowed: bool) -> bool:
    """Whether a client and the site of the same id are one place.

    Ids that only count, or that one axis has `borrowed` from the other, agree by chance. Then each
    place must be at no distance from itself.
    """
    clients, sites = ids
    if set(clients) != set(sites):
        return False
    counts = ({*map(str, range(first, first + len(clients)))} for first in (0, 1))
    if not borrowed and set(clients) not in counts:
        return True
    position = {name: at for at, name in enumerate(sites)}
    own = np.array([position[name] for name in clients])
    if instance.matrix is not None:
        return diagonals.are_zero(instance.matrix[np.arange(len(own)), own], instance.matrix)
    assert instance.pair_starts is not None and instance.pair_distances is not None
    is_own = np.repeat(own, np.diff(instance.pair_starts)) == instance.pair_sites
    return diagonals.are_zero(instance.pair_distances[is_own], instance.pair_distances)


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
