"""Bring the clients and the sites into one system, and into degrees for great circles."""

from collections.abc import Sequence

import numpy as np

from .. import systems
from ..systems import DEGREES, System
from ..table import Table
from . import roles

_MOST_STRETCH = 0.02

Placed = tuple[Table, list[int]]  # a table and its coordinates


def system_of(table: Table, axes: list[int]) -> System | None:
    if table.geometry and set(axes) == set(table.geometry):
        return table.system
    return DEGREES if roles.is_geographic(table, axes) else None


def common(sides: Sequence[Placed], metric: str | None) -> System | None:
    """The system to measure in: the clients', if that suits the metric and keeps lengths true."""
    own = [system_of(*side) for side in sides]
    known = [system for system in own if system is not None]
    if len(known) < len(own):
        return known[0] if known else None
    planar = [(s, side) for s, side in zip(known, sides, strict=True) if not s.geographic]
    mixed = len({system.name for system in known}) > 1
    if metric not in (None, "haversine") and planar:
        return min(planar, key=lambda each: mixed and _is_untrue(*each))[0]
    if known[0].geographic:
        return known[0] if not mixed and systems.is_in_degrees(known[0]) else DEGREES
    return DEGREES if metric or (mixed and _is_untrue(*planar[0])) else known[0]


def moved(table: Table, axes: list[int], target: System | None) -> list[int]:
    """The columns that hold the coordinates in the target system."""
    source = system_of(table, axes)
    if source is None or target is None or source.name == target.name:
        return axes
    systems.require_gis(f"{table.name} is in {source.name}; bringing it into {target.name}")
    axes = _x_first(table, axes)
    points = table.numbers(axes, np.isfinite, "a finite number")
    found = systems.transformed(points, source.definition, target.definition)
    for row in np.flatnonzero(~np.isfinite(found).all(axis=1))[:1]:
        fault = f"the point cannot be brought from {source.name} into {target.name}"
        table.fail(int(row), axes[0], fault)
    table.notes["transformed"] = f"from {source.name} to {target.name}"
    titles = ("longitude", "latitude") if target.geographic else ("x", "y")
    table.holders = [*table.holders, *axes]
    table.geometry, table.system = table.added(dict(zip(titles, found.T, strict=True))), target
    return table.geometry


def notes(system: System | None, table: Table, points: np.ndarray) -> dict[str, str]:
    """The note `system` is also how the outputs find their way back to degrees."""
    if system is None or system == DEGREES:
        return {}
    if system.geographic:
        return {"system": system.name}
    if abs((stretch := systems.stretch(system, points)) - 1) > _MOST_STRETCH:
        table.warn(
            f"lengths in {system.name} are up to {stretch:.2f} times those on the ground here;"
            " --metric haversine measures on the globe"
        )
    unit = systems.unit(system)
    return {"system": system.name} | ({"unit": unit} if unit else {})


def _is_untrue(system: System, side: Placed) -> bool:
    table, axes = side
    return abs(systems.stretch(system, table.block(_x_first(table, axes))) - 1) > _MOST_STRETCH


def _x_first(table: Table, axes: list[int]) -> list[int]:
    return axes[::-1] if roles.is_longitude(table, axes[1], axes[0]) else axes
