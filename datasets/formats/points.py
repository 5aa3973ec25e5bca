"""A table of points, perhaps with a second table of candidate sites."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.checks import MAX_COORDINATE
from pmsweep.solver.model.instance import Instance

from .. import names, quantities
from ..options import Options
from ..table import Table
from . import places, reprojection, roles, side_tables


class Columns(NamedTuple):
    """The role of each column of one table."""

    table: Table
    id: int | None
    coordinates: list[int]
    weight: int | None
    opening_cost: int | None
    load: int | None
    capacity: int | None

    @property
    def geographic(self) -> bool:
        return roles.is_geographic(self.table, self.coordinates)

    @property
    def placed(self) -> reprojection.Placed:
        return reprojection.Placed(self.table, self.coordinates)

    @property
    def starts_east(self) -> bool:
        return self.placed.east_first == self.coordinates


def read(table: Table, options: Options) -> Instance:
    site_table: Table | None = options.sites
    clients = _client_columns(table, options, are_sites=site_table is None)
    sites = clients if site_table is None else _site_columns(site_table, options, clients)
    sides = [clients] if site_table is None else [clients, sites]
    system, axes = reprojection.aligned([side.placed for side in sides], options.metric)
    clients, sites = clients._replace(coordinates=axes[0]), sites._replace(coordinates=axes[-1])
    metric = options.metric or ("haversine" if clients.geographic else "euclidean")
    if clients.geographic != sites.geographic and not options.metric:
        raise InputError(
            f"{table.name} has coordinates {table.labels(clients.coordinates)}, but"
            f" {sites.table.name} has {sites.table.labels(sites.coordinates)}; if they are in"
            " the same units, say which with --metric"
        )
    clients, sites = _ordered(clients, metric, clients), _ordered(sites, metric, clients)
    instance = Instance.from_points(
        _coordinates(clients, metric),
        side_tables.amounts(table, clients.weight, "a weight"),
        sites=None if site_table is None else _coordinates(sites, metric),
        opening_costs=side_tables.amounts(sites.table, sites.opening_cost, "an opening cost"),
        metric=metric,
        rounding=options.rounding or "none",
        client_ids=_ids(clients, "--id"),
        site_ids=None if site_table is None else _ids(sites, "--site-id"),
    )
    notes = {"columns": _described(clients)}
    if site_table is not None:
        notes |= side_tables.notes("site", site_table, _described(sites))
    if metric == "haversine":
        notes["metric"] = "haversine (great-circle kilometres)"
    elif clients.geographic:
        notes["axes"] = "longitude, latitude" if clients.starts_east else "latitude, longitude"
    return instance._described(
        notes=notes | reprojection.notes(system, clients.placed),
        capacities=side_tables.amounts(sites.table, sites.capacity, "a capacity"),
        loads=side_tables.amounts(table, clients.load, "a load"),
    )


def _client_columns(table: Table, options: Options, *, are_sites: bool) -> Columns:
    if are_sites and (options.site_id or options.site_coordinates):
        raise InputError("--site-id and --site-coordinates need a table of sites: give --sites")
    coordinates = places.prepared(table, "coordinates", options.coordinates, options.metric)
    weight = table.choose("weight", options.weight, names.WEIGHT)
    cost = table.choose("open_cost", options.open_cost, names.OPENING_COST) if are_sites else None
    given = None if options.id is None else table.choose("id", options.id, ())
    load = side_tables.limit_column(table, options, "load")
    room = side_tables.limit_column(table, options, "capacity") if are_sites else None
    taken = {given, weight, cost, load, room, *table.named((*names.WEIGHT, *names.OPENING_COST))}
    axes = roles.coordinate_columns(table, "coordinates", coordinates, taken)
    if weight in axes:
        if options.weight is not None:
            table.ask("the weights cannot be among the coordinates")
        weight = None
    used = {*axes, *table.holders, weight, cost, load, room}
    found = roles.id_column(table, "id", options.id, (*names.CLIENT, *names.SITE), used)
    return Columns(table, found, axes, weight, cost, load, room)


def _site_columns(table: Table, options: Options, clients: Columns) -> Columns:
    """What is not given for the sites follows the clients, where both tables have its names."""

    def shared(wanted: Sequence[str]) -> bool:
        return all(name and name in (table.headers or ()) for name in wanted)

    theirs = [clients.table.header(column) for column in clients.coordinates]
    has_own = table.geometry and clients.coordinates == clients.table.geometry
    follows = places.are_halves(table, theirs) or (shared(theirs) and not has_own)
    wanted = options.site_coordinates or (theirs if follows else None)
    coordinates = places.prepared(table, "site_coordinates", wanted, options.metric)
    name = options.site_id or (options.id if shared([options.id or ""]) else None)
    cost = table.choose("open_cost", options.open_cost, names.OPENING_COST)
    given = None if name is None else table.choose("site_id", name, ())
    room = side_tables.limit_column(table, options, "capacity")
    taken = {given, cost, room, *table.named((*names.WEIGHT, *names.OPENING_COST))}
    axes = roles.coordinate_columns(table, "site_coordinates", coordinates, taken)
    if len(axes) != len(theirs):
        table.ask(
            f"it has {len(axes)} coordinates and {clients.table.name} has {len(theirs)};"
            " choose with --coordinates and --site-coordinates"
        )
    found = roles.id_column(table, "site_id", name, names.SITE, {*axes, *table.holders, cost, room})
    return Columns(table, found, axes, None, cost, None, room)


def _ordered(columns: Columns, metric: str, clients: Columns) -> Columns:
    """Latitude first for great circles, as `Instance` takes them; longitude first in a plane."""
    table, axes = columns.table, columns.coordinates
    if metric == "haversine" and len(axes) != 2:
        table.ask(f"great circles need latitude and longitude, not {len(axes)} coordinates")
    if metric != "haversine" and not columns.geographic:
        return columns
    # Names such as INTPTLAT keep the order that the clients' were given in.
    by_hand = clients.geographic and not roles.has_usual_degrees(clients.table, clients.coordinates)
    east_first = metric != "haversine" and (clients.starts_east or not by_hand)
    east = [roles.is_longitude(table, *pair) for pair in (axes, axes[::-1])]
    return columns._replace(
        coordinates=axes[::-1] if east == [not east_first, east_first] else axes
    )


def _coordinates(columns: Columns, metric: str) -> np.ndarray:
    table, axes = columns.table, columns.coordinates
    if metric == "haversine":
        north = table.numbers(
            axes[:1], lambda x: abs(x) <= 90, _wanted_latitude(table, axes), [quantities.EAST_WEST]
        )
        wanted = "a longitude from -180 to 360"
        east = table.numbers(
            axes[1:], lambda x: abs(x - 90) <= 270, wanted, [quantities.NORTH_SOUTH]
        )
        return np.hstack([north, east])
    wanted = f"a number within ±{MAX_COORDINATE:g}"
    points = table.numbers(axes, lambda x: np.abs(x) <= MAX_COORDINATE, wanted)
    if metric == "cosine":
        for row in np.flatnonzero(~points.any(axis=1))[:1]:
            table.fail(int(row), axes[0], "the point is all zero, so it has no cosine distance")
    return points


def _wanted_latitude(table: Table, axes: list[int]) -> str:
    """What is wanted of the first column, with the likely cause where most of it is not that."""
    north, east = (np.abs(table.floats(axis)[:200]) for axis in axes)
    is_swapped = (north > 90).mean() > 0.5 and (north <= 180).all() and (east <= 90).all()
    return "a latitude from -90 to 90" + f"; {table.labels(axes)} look swapped" * bool(is_swapped)


def _ids(columns: Columns, flag: str) -> list[str] | None:
    advice = f" ({flag} chooses another column, and `{flag} none` numbers the rows)"
    return None if columns.id is None else columns.table.ids(columns.id, advice)


def _described(columns: Columns) -> str:
    table, identity, axes, weight, cost, load, room = columns
    return side_tables.described(
        table,
        id=identity,
        coordinates=axes,
        weight=weight,
        opening_cost=cost,
        load=load,
        capacity=room,
    )
