"""A long origin-destination table. A pair that it does not list is unreachable."""

import numpy as np
from scipy.sparse import coo_matrix

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import names
from ..options import Options
from ..table import Table
from . import gaps, halves, pair_columns, roles, side_tables
from .sides import Side


def read(table: Table, options: Options) -> Instance:
    distance = pair_columns.find_distance(table, options)
    own = side_tables.own_weights(table, options), side_tables.own_opening_costs(table, options)
    weight, cost = (None if column == distance else column for column in own)
    load, room = (side_tables.own_limit(table, options, name) for name in ("load", "capacity"))
    ends = pair_columns.find_ends(table, options, {distance, weight, cost, load, room})
    if options.symmetric is None:
        _doubt_one_way(table, ends, distance)
    client, site = ends[:2] if options.symmetric else _oriented(table, ends)
    clients, rows = _side(table, client, weight, "a weight")
    sites, columns = _side(table, site, cost, "an opening cost")
    if load is not None:
        clients.limits = _side(table, client, load, "a load")[0].amounts
    if room is not None:
        sites.limits = _side(table, site, room, "a capacity")[0].amounts
    values = gaps.unreachable(table, [distance], table.distances([distance]), options)[:, 0]
    first = pair_columns.first_rows(rows * sites.count + columns)
    for row in np.flatnonzero(first != np.arange(len(table)))[:1]:
        table.fail(int(row), site, f"this pair repeats {table.row_word} {table.rows[first[row]]}")

    if options.symmetric:
        ids, both = pair_columns.places(table, client, site)
        if len(ids) == clients.count + sites.count > 2:
            named = table.labels([client, site])
            table.ask(f"--symmetric needs the same places at both ends, and {named} share none")
        for row in halves.disagreeing(both[:, 0], both[:, 1], values)[:1]:
            table.fail(int(row), distance, "the way back has another distance, against --symmetric")
        rows, columns, values = halves.both_ways(both[:, 0], both[:, 1], values, len(ids))
        clients = _widened(table, clients, ids, "weight or load; give --clients")
        sites = _widened(table, sites, ids, "opening cost or capacity; give --sites")
        table.notes["symmetric"] = halves.NOTE
    used = dict(client=client, site=site, distance=distance, weight=weight, opening_cost=cost)
    used |= {"load": load, "capacity": room}
    notes = {"columns": side_tables.described(table, **used)}
    # A router leaves out a place that has no route at all, and a side table then adds it.
    clients.may_grow = sites.may_grow = True
    if clients.count * sites.count > len(values):
        _warn_if_none_serves_itself(table, clients, sites, rows, columns)
    listed_clients = side_tables.with_clients(clients, options, table.name)
    listed_sites = side_tables.with_sites(sites, options, table.name)
    matrix = coo_matrix((values, (rows, columns)), shape=(clients.count, sites.count))
    if missing := clients.count * sites.count - len(values):
        notes["unreachable"] = f"{missing:,} pairs that the table does not list"
    if listed_sites.kept is not None:
        matrix = matrix.tocsc()[:, listed_sites.kept]
    matrix = matrix if missing else matrix.toarray()
    return side_tables.joined(matrix, listed_clients, listed_sites, options, **notes)


def _doubt_one_way(table: Table, ends: pair_columns.Ends, distance: int) -> None:
    """Among one set of places, a table that has no way back may list each pair only once."""
    firsts, seconds = table.distinct(ends.client), table.distinct(ends.site)
    if firsts.isdisjoint(seconds) or len(firsts) * len(seconds) == len(table):
        return
    ids, both = pair_columns.places(table, ends.client, ends.site)
    loops = both[:, 0] == both[:, 1]
    links = both[~loops]
    if len(links) < 2 or np.isin(links @ (len(ids), 1), links @ (1, len(ids))).any():
        return
    if (table.floats(distance)[loops] > 0).any():
        return  # client 1 is not site 1
    # Numbered clients and numbered sites share ids by chance.
    by_chance = ends.certain and not loops.any() and table.is_numeric(ends.client)
    could_return = np.isin(links[:, 1], both[:, 0]) & np.isin(links[:, 0], both[:, 1])
    suspect = not by_chance and (could_return.any() or not ends.certain)
    if suspect or pair_columns.is_complete(both, len(ids)):
        table.either("no pair is listed both ways", halves.READINGS)


def _widened(table: Table, side: Side, ids: list[str], lack: str) -> Side:
    """The side with every place. One that is never at this end has no amount in the table."""
    if side.amounts is None and side.limits is None:
        return Side(len(ids), ids)
    position = {name: at for at, name in enumerate(side.ids or ())}
    for name in (name for name in ids if name not in position):
        raise InputError(f"{table.name}: no row gives {name!r} its {lack}")
    order = [position[name] for name in ids]
    amounts, limits = (
        None if each is None else each[order] for each in (side.amounts, side.limits)
    )
    return Side(len(ids), ids, amounts, limits=limits)


def _oriented(table: Table, ends: pair_columns.Ends) -> tuple[int, int]:
    """The client's column and the site's. Tools differ on which of them is the origin."""
    first, second, certain = ends
    if certain or table.distinct(first) == table.distinct(second):
        return first, second
    # A weight belongs to its client, and an opening cost to its site.
    for vocabulary, order in ((names.WEIGHT, 1), (names.OPENING_COST, -1)):
        for column in table.named(vocabulary)[:1]:
            one, other = (_varies(table, end, table.floats(column)).mean() for end in ends[:2])
            if one != other:
                client, site = ((first, second) if one < other else (second, first))[::order]
                return client, site
    unnamed = roles.is_nameless(table, table.all) or pair_columns.is_stacked(table)
    origin = unnamed or first in table.named((*names.ORIGIN, *names.FROM, *names.TAIL))
    if not origin or len(table.distinct(first)) < len(table.distinct(second)):
        both = f"{table.label(first)} and {table.label(second)}"
        table.ask(f"say with --site-column which of {both} holds the candidate sites")
    return first, second


def _warn_if_none_serves_itself(
    table: Table, clients: Side, sites: Side, rows: np.ndarray, columns: np.ndarray
) -> None:
    """Exports often leave out a place's distance to itself. Equal ids do not prove one place."""
    position = {name: at for at, name in enumerate(sites.ids or ())}
    itself = np.array([position.get(name, -1) for name in clients.ids or ()])
    if (itself >= 0).any() and not (itself[rows] == columns).any():
        name = list(position)[itself[itself >= 0][0]]
        table.warn(
            f"no row pairs a place such as {name!r} with itself, so none can serve itself;"
            " add those rows, or give --format edges for a network"
        )


def _varies(table: Table, key: int, values: np.ndarray) -> np.ndarray:
    return values != values[pair_columns.first_rows(table.codes(key)[1])]


def _side(table: Table, key: int, amount: int | None, what: str) -> tuple[Side, np.ndarray]:
    """The clients or the sites, and which of them each row has."""
    ids, codes = table.codes(key)
    if amount is None:
        return Side(len(ids), ids), codes
    values, first = table.amounts(amount, what), pair_columns.first_rows(codes)
    for row in np.flatnonzero(values != values[first])[:1]:
        earlier = f"{values[first[row]]:.15g} in {table.row_word} {table.rows[first[row]]}"
        fault = f"{ids[codes[row]]!r} has {what} of {values[row]:.15g} here, but {earlier}"
        table.fail(int(row), amount, fault)
    return Side(len(ids), ids, values[np.unique(first)]), codes
