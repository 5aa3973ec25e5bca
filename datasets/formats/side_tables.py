"""The tables of clients and of sites that go beside the main one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.ids import of_clients, of_sites
from pmsweep.solver.model.instance import Instance

from .. import names
from ..containers import opening
from ..decoding import open_source
from ..doubts import AmbiguousError, ambiguous
from ..options import Options
from ..table import Table
from . import roles, whereabouts
from .reprojection import Placed
from .sides import Side, matched
from .whereabouts import Located


def opened(options: Options, main: Table | None) -> Options:
    """The options with a `Table` for `clients` and for `sites`, as the readers take them."""
    if options.site_header_row is not None and options.sites is None:
        raise InputError("--site-header-row needs a table of sites: give --sites")
    clients, sites = main.ends if main and main.graph else (None, None)
    if options.clients is not None:
        clients = _client_table(options)
    if options.sites is not None:
        sites = _site_table(options)
    return replace(options, clients=clients, sites=sites)


def with_clients(side: Side, options: Options, where: str, *, all_needed: bool = True) -> Side:
    """The clients, with the weights that the table of clients gives them, if there is one."""
    if options.clients is None:
        if options.coordinates is not None:
            raise InputError(f"{where} takes coordinates from a second table: give --clients")
        return side
    table = options.clients
    if table.header_doubt and not all_needed:  # else a header would show as a client too many
        raise InputError(
            f"{table.header_doubt}; give the table a header of words, such as id,weight"
        )
    elsewhere = side.amounts is not None and not _has_weights(options)
    weight = None if elsewhere else table.choose("weight", options.weight, names.WEIGHT)
    load = None if side.limits is not None else limit_column(table, options, "load")
    key, kept = matched(table, "id", side, where, {weight, load}, options)
    if all_needed and len(kept) < side.count:
        absent = int(np.setdiff1d(np.arange(side.count), kept)[0])
        name = side.ids[absent] if side.ids else str(absent)
        raise InputError(f"{table.name} has no row for the client {name!r} of {where}")
    weights = amounts(table, weight, "a weight")
    axes = whereabouts.axes(table, "coordinates", options.coordinates, {key, weight, load})
    if weight is None and options.weight is None and all_needed:
        # A table that only places the clients is plain if the costs bring the weights.
        rest = set(table.all).difference({key, load}, axes or (), table.holders)
        if (not axes and load is None) or (
            side.amounts is None and any(map(table.is_numeric, rest))
        ):
            table.ask("name the column of weights with --weight")
    columns = described(table, id=key, weight=weight, load=load, coordinates=axes)
    values = weights, amounts(table, load, "a load")
    return _narrowed(
        side, kept, values, notes("client", table, columns), Placed(table, axes) if axes else None
    )


def with_sites(side: Side, options: Options, where: str) -> Side:
    """The sites that the table of sites lists, if there is one, with their opening costs."""
    table = options.sites
    if table is None:
        if options.site_coordinates is not None:
            raise InputError("--site-coordinates needs a table of sites: give --sites")
        return side
    elsewhere = (
        side.amounts is not None and options.open_cost and not table.look_up(options.open_cost)
    )
    named = None if elsewhere else options.open_cost
    cost = table.choose("open_cost", named, names.OPENING_COST)
    room = None if side.limits is not None else limit_column(table, options, "capacity")
    key, kept = matched(table, "site_id", side, where, {cost, room}, options)
    costs, shared = amounts(table, cost, "an opening cost"), options.coordinates or [""]
    given = options.site_coordinates or (
        shared if {*shared} <= {*(table.headers or ())} - {""} else None
    )
    axes = whereabouts.axes(table, "site_coordinates", given, {key, cost, room})
    columns = described(table, id=key, opening_cost=cost, capacity=room, coordinates=axes)
    told, values = notes("site", table, columns), (costs, amounts(table, room, "a capacity"))
    told["candidate sites"] = f"the {len(kept):,} of {side.count:,} that {table.name} lists"
    return _narrowed(side, kept, values, told, Placed(table, axes) if axes else None)


def joined(matrix: Any, clients: Side, sites: Side, options: Options, **told: str) -> Instance:
    """The instance of a matrix, dense or sparse, that has just these clients and sites."""
    instance = Instance.from_matrix(
        matrix,
        clients.amounts,
        opening_costs=sites.amounts,
        rounding=options.rounding or "none",
        client_ids=clients.ids,
        site_ids=sites.ids,
    )
    return completed(instance, clients, sites, told)


def completed(instance: Instance, clients: Side, sites: Side, told: dict[str, str]) -> Instance:
    """With its notes, and with places if a side table has them."""
    found: dict[str, Any] = {"notes": {}}
    if clients.located or sites.located:
        ids = of_clients(instance).tolist(), of_sites(instance).tolist()
        are_nodes = told.get("metric", "").startswith("shortest paths")
        is_borrowed = clients.is_borrowed or sites.is_borrowed
        same_ids = are_nodes or whereabouts.are_same_places(instance, ids, is_borrowed)
        found = whereabouts.details(clients.located, sites.located, ids, same_ids)
    return instance._described(
        **found | {"notes": told | clients.notes | sites.notes | found["notes"]},
        capacities=sites.limits,
        loads=clients.limits,
    )


def require_tables(where: str, options: Options) -> None:
    """For costs that have no room for weights or opening costs of their own."""
    if options.weight is not None and options.clients is None:
        raise InputError(f"{where} takes its weights from a second table: give --clients")
    if options.open_cost is not None and options.sites is None:
        raise InputError(f"{where} takes its opening costs from a second table: give --sites")


def own_weights(table: Table, options: Options) -> int | None:
    """A cost table's column of weights, where no table of clients has that job."""
    if options.clients is not None and _has_weights(options):
        return None
    return table.choose("weight", options.weight, names.WEIGHT)


def own_opening_costs(table: Table, options: Options) -> int | None:
    """The same for opening costs, and a table of sites."""
    if options.sites is not None:
        return None
    return table.choose("open_cost", options.open_cost, names.OPENING_COST)


def limit_column(table: Table, options: Options, option: str) -> int | None:
    """The one that `capacity` or `load` names."""
    return None if (name := options.column(option)) is None else table.find(option, name)


def own_limit(table: Table, options: Options, option: str) -> int | None:
    """The same in a table of costs, unless it lacks that column and a side table may have it."""
    side = options.sites if option == "capacity" else options.clients
    name = options.column(option)
    if side is not None and name not in (table.headers or ()):
        return None
    return limit_column(table, options, option)


def amounts(table: Table, column: int | None, what: str) -> np.ndarray | None:
    return None if column is None else table.amounts(column, what)


def described(table: Table, **used: int | Sequence[int] | None) -> str:
    """Record the role of each column, and give them in words."""
    found = {role: [c] if isinstance(c, int) else c for role, c in used.items() if c is not None}
    table.roles = {role: list(columns) for role, columns in found.items() if columns}
    found["not used"] = table.unused
    parts = [f"{role.replace('_', ' ')} {table.labels(c, 8)}" for role, c in found.items() if c]
    if "id" in used and used["id"] is None:
        parts.append("ids count the rows from 0")
    return "; ".join(parts)


def notes(role: str, table: Table, columns: str) -> dict[str, str]:
    return {f"{role} {key}": text for key, text in ({"columns": columns} | table.notes).items()}


def _has_weights(options: Options) -> bool:
    """Whether the table of clients is meant to give them. It may be there for its coordinates."""
    table = options.clients
    named = table.named(names.WEIGHT) if options.weight is None else table.look_up(options.weight)
    other_use = options.coordinates or roles.named_axes(table) or options.column("load")
    return bool(named) or not other_use


def _site_table(options: Options) -> Table:
    try:
        return _table(
            options.sites, "opening_cost", options, options.site_sheet, options.site_header_row
        )
    except AmbiguousError as doubt:
        answers = ({f"site_{name}": x for name, x in each.items()} for each in doubt.answers)
        raise ambiguous(str(doubt).replace("--header-row", "--site-header-row"), *answers) from None


def _client_table(options: Options) -> Table:
    try:
        return _table(options.clients, "weight", options, options.client_sheet, None)
    except AmbiguousError as doubt:
        if not doubt.answers:
            raise
        table = _table(options.clients, "weight", options, options.client_sheet, 0)
        table.header_doubt = str(doubt).partition(": give --")[0]
        return table


def _table(
    source: Any, role: str, options: Options, sheet: str | None, header_row: int | None
) -> Table:
    """A pandas Series gives its values this role, unless it has a name."""
    if hasattr(source, "to_frame") and hasattr(source, "iloc") and source.name is None:
        source = source.to_frame(role)
    reading = Options(format="points", sheet=sheet, header_row=header_row, decimal=options.decimal)
    table = opening.read_table(open_source(source, options.encoding), reading)
    table.refuse_totals()
    return table


def _narrowed(
    side: Side,
    kept: np.ndarray,
    values: tuple[np.ndarray | None, np.ndarray | None],
    told: dict[str, str],
    placed: Placed | None,
) -> Side:
    """Those that a side table lists, in the order of the costs, with its amounts and limits."""
    order = np.argsort(kept)
    kept, whole = kept[order], len(kept) == side.count
    ids = side.ids if whole else [side.ids[at] if side.ids else str(at) for at in kept]
    own, limits = (
        new[order] if new is not None else None if old is None else old[kept]
        for new, old in zip(values, (side.amounts, side.limits), strict=True)
    )
    located = side.located and side.located._replace(rows=side.located.rows[kept])
    located = Located(placed, order) if placed else located
    narrowed = Side(len(kept), ids, own, None if whole else kept, told, located, limits)
    return replace(narrowed, is_borrowed=side.is_borrowed)
