"""Bring the clients and the sites into one system, and into degrees for great circles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError

from .. import systems
from ..systems import DEGREES, System
from ..table import Table
from . import roles

_MOST_STRETCH = 0.02
_FAR_FROM_DEGREES = 10_000


class Placed(NamedTuple):
    table: Table
    axes: list[int]

    @property
    def east_first(self) -> list[int]:
        is_swapped = len(self.axes) == 2 and roles.is_longitude(self.table, *self.axes[::-1])
        return self.axes[::-1] if is_swapped else self.axes

    @property
    def points(self) -> np.ndarray:
        return self.table.numbers(self.east_first, np.isfinite, "a finite number")


def aligned(sides: Sequence[Placed], metric: str | None) -> tuple[System | None, list[list[int]]]:
    """The system to measure in, and for each table the columns of its coordinates in that."""
    own = [_system(side) for side in sides]
    if metric and any(system and not system.geographic for system in own):
        # Some files keep metres under the names of degrees.
        own = [
            None if x == DEGREES and _reach(s) > 360 else x for x, s in zip(own, sides, strict=True)
        ]
    known = {at: system for at, system in enumerate(own) if system is not None}
    if len(known) < len(sides):
        for at, system in known.items():
            _check_undeclared(sides[1 - at], sides[at], system)
        return next(iter(known.values()), None), [side.axes for side in sides]
    target = _target(sides, [*known.values()], metric)
    return target, [_moved(sides[at], system, target) for at, system in known.items()]


def notes(system: System | None, clients: Placed) -> dict[str, str]:
    """The note `system` is also how the outputs find their way back to degrees."""
    if system is None or system == DEGREES:
        return {}
    if system.geographic:
        return {"system": system.name}
    if _is_untrue(system, clients):
        clients.table.warn(
            f"lengths in {system.name} are {systems.stretch(system, clients.points):.2f} times"
            " those on the ground here; --metric haversine measures on the globe"
        )
    unit = systems.unit(system)
    return {"system": system.name} | ({"unit": unit} if unit else {})


def _system(side: Placed) -> System | None:
    if side.table.geometry and set(side.axes) == set(side.table.geometry):
        return side.table.system
    return DEGREES if roles.is_geographic(*side) else None


def _target(sides: Sequence[Placed], own: list[System], metric: str | None) -> System:
    """The clients' system, if that suits the metric and, where there is a choice, is true."""
    planar = [(x, side) for x, side in zip(own, sides, strict=True) if not x.geographic]
    mixed = len({system.name for system in own}) > 1
    if metric not in (None, "haversine") and planar:
        return min(planar, key=lambda each: mixed and _is_untrue(*each))[0]
    if own[0].geographic:
        return own[0] if not mixed and systems.is_in_degrees(own[0]) else DEGREES
    return DEGREES if metric or (mixed and _is_untrue(*planar[0])) else own[0]


def _moved(side: Placed, source: System, target: System) -> list[int]:
    table = side.table
    if source.name == target.name:
        return side.axes
    systems.require_gis(f"{table.name} is in {source.name}; bringing it into {target.name}")
    found = systems.transformed(side.points, source.definition, target.definition)
    for row in np.flatnonzero(~np.isfinite(found).all(axis=1))[:1]:
        fault = f"the point cannot be brought from {source.name} into {target.name}"
        table.fail(int(row), side.axes[0], fault)
    table.notes["transformed"] = f"from {source.name} to {target.name}"
    titles = ("longitude", "latitude") if target.geographic else ("x", "y")
    table.holders = [*table.holders, *side.axes]
    table.geometry, table.system = table.added(dict(zip(titles, found.T, strict=True))), target
    return table.geometry


def _check_undeclared(side: Placed, other: Placed, system: System) -> None:
    if system.geographic:
        return
    if _reach(side) <= 180 and np.abs(other.points).max(axis=1).min() > _FAR_FROM_DEGREES:
        raise InputError(
            f"{other.table.name} is in {system.name}, but {side.table.labels(side.axes)} of"
            f" {side.table.name} look like degrees; if they are, name them lon and lat"
        )
    side.table.warn(f"it declares no system, and is taken to be in {system.name} too")


def _reach(side: Placed) -> float:
    return float(np.abs(side.points).max())


def _is_untrue(system: System, side: Placed) -> bool:
    return abs(systems.stretch(system, side.points) - 1) > _MOST_STRETCH
