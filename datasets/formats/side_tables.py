"""The tables of clients and of sites that go beside the main one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.parameters import flag

from .. import names
from ..containers import opening
from ..decoding import open_source
from ..doubts import AmbiguousError, ambiguous
from ..options import Options
from ..table import Table
from . import roles, whereabouts
from .reprojection import Placed
from .whereabouts import Located


@dataclass
class Side:
    """The clients, or the sites, of a table of costs."""

    count: int
    ids: list[str] | None
    amounts: np.ndarray | None = None  # weights, or opening costs
    kept: np.ndarray | None = None  # which of those that the costs name are in the instance
    notes: dict[str, str] = field(default_factory=dict)
    located: Located | None = None
    limits: np.ndarray | None = None  # loads, or capacities


def site_table(options: Options) -> Table | None:
    if options.sites is None:
        if options.site_header_row is not None:
            raise InputError("--site-header-row needs a table of sites: give --sites")
        return None
    try:
        return _table(options.sites, options, options.site_sheet, options.site_header_row)
    except AmbiguousError as doubt:
        answers = ({f"site_{name}": x for name, x in each.items()} for each in doubt.answers)
        raise ambiguous(str(doubt).replace("--header-row", "--site-header-row"), *answers) from None


def with_clients(side: Side, options: Options, where: str, *, all_needed: bool = True) -> Side:
    """The clients, with the weights that the table of clients gives them, if there is one."""
    if options.clients is None:
        if options.coordinates is not None:
            raise InputError(f"{where} takes coordinates from a second table: give --clients")
        return side
    table = _client_table(options, all_needed)
    elsewhere = side.amounts is not None and not _has_weights(options)
    weight = None if elsewhere else table.choose("weight", options.weight, names.WEIGHT)
    load = None if side.limits is not None else limit_column(table, options, "load")
    key, kept = _matched(table, "id", options.id, side, where, {weight, load})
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
    table = site_table(options)
    if table is None:
        if options.site_coordinates is not None:
            raise InputError("--site-coordinates needs a table of sites: give --sites")
        return side
    cost = table.choose("open_cost", options.open_cost, names.OPENING_COST)
    room = None if side.limits is not None else limit_column(table, options, "capacity")
    key, kept = _matched(table, "site_id", options.site_id, side, where, {cost, room})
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
        ids = instance.client_ids.tolist(), instance.site_ids.tolist()
        are_nodes = told.get("metric", "").startswith("shortest paths")
        same_ids = are_nodes or set(ids[0]) == set(ids[1])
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


def own_amounts(table: Table, options: Options) -> tuple[int | None, int | None]:
    """A cost table's columns of weights and opening costs, where no side table has that job."""
    weight = cost = None
    if options.clients is None or not _has_weights(options):
        weight = table.choose("weight", options.weight, names.WEIGHT)
    if options.sites is None:
        cost = table.choose("open_cost", options.open_cost, names.OPENING_COST)
    return weight, cost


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
    """The role of each column, in words."""
    found = {role: [c] if isinstance(c, int) else c for role, c in used.items() if c is not None}
    found["not used"] = sorted(set(table.all).difference(*found.values(), table.holders))
    parts = [f"{role.replace('_', ' ')} {table.labels(c, 8)}" for role, c in found.items() if c]
    if "id" in used and used["id"] is None:
        parts.append("ids count the rows from 0")
    return "; ".join(parts)


def notes(role: str, table: Table, columns: str) -> dict[str, str]:
    return {f"{role} {key}": text for key, text in ({"columns": columns} | table.notes).items()}


def _has_weights(options: Options) -> bool:
    """Whether the table of clients is meant to give them. It may be there for its coordinates."""
    table = _client_table(options, True)
    named = table.named(names.WEIGHT) if options.weight is None else table.look_up(options.weight)
    other_use = options.coordinates or roles.named_axes(table) or options.column("load")
    return bool(named) or not other_use


def _client_table(options: Options, all_needed: bool) -> Table:
    try:
        return _table(options.clients, options, None, None)
    except AmbiguousError as doubt:
        if not doubt.answers:
            raise InputError(f"{str(doubt).partition(';')[0]}; save the clients' apart") from None
        if all_needed:  # a header that is taken for data is then a client too many
            return _table(options.clients, options, None, 0)
        fact = str(doubt).partition(": give --")[0]
        raise InputError(f"{fact}; give the table a header of words, such as id,weight") from None


def _table(source: Any, options: Options, sheet: str | None, header_row: int | None) -> Table:
    reading = Options(sheet=sheet, header_row=header_row, decimal=options.decimal)
    return opening.read_table(open_source(source, options.encoding), reading)


def _matched(
    table: Table, option: str, given: str | None, side: Side, where: str, taken: set[int | None]
) -> tuple[int | None, np.ndarray]:
    """The column of ids, and the position that each row's id has in the costs."""
    if given is not None and given.lower() == "none" and not table.look_up(given):
        given = None
    if side.ids is None and given is None and len(table) == side.count:
        key = roles.id_column(table, option, None, (*names.CLIENT, *names.SITE), taken)
        side.ids = None if key is None else table.ids(key)
        return key, np.arange(side.count)
    known = {name: at for at, name in enumerate(side.ids or map(str, range(side.count)))}
    key = _best_match(table, option, known, taken) if given is None else table.find(option, given)
    if table.header(key) in known:
        table.ask("the table needs a header above its ids")
    ids = table.ids(key)
    for row, name in enumerate(ids):
        if name not in known:
            table.fail(row, key, f"{name!r} is not an id in {where}")
    return key, np.array([known[name] for name in ids])


def _best_match(table: Table, option: str, known: dict[str, int], taken: set[int | None]) -> int:
    usual = roles.id_column(table, option, None, (*names.CLIENT, *names.SITE), taken)
    matches = {c: len(table.distinct(c) & known.keys()) for c in table.all if c not in taken}
    # Numbers can match by chance, so a usual name that matches at all comes first.
    if usual is not None and matches[usual]:
        return usual
    best = [column for column, count in matches.items() if count == max(matches.values()) > 0]
    if len(best) != 1:
        example = next(iter(known))
        table.ask(f"name the column of ids such as {example!r} with {flag(option)}")
    return best[0]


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
    located = placed and Located(placed, order)
    return Side(len(kept), ids, own, None if whole else kept, told, located, limits)
