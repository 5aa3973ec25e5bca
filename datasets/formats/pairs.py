"""A long origin-destination table. A pair that it does not list is unreachable."""

import numpy as np
from scipy.sparse import coo_matrix

from pmsweep.solver.model.instance import Instance

from .. import names
from ..options import Options
from ..table import Table
from . import pair_columns, side_tables
from .side_tables import Side


def read(table: Table, options: Options) -> Instance:
    distance = pair_columns.find_distance(table, options)
    weight, cost = (None if c == distance else c for c in side_tables.own_amounts(table, options))
    client, site = _oriented(
        table, pair_columns.find_ends(table, options, {distance, weight, cost})
    )
    clients, rows = _side(table, client, weight, "a weight")
    sites, columns = _side(table, site, cost, "an opening cost")
    values = table.distances([distance])[:, 0]
    first = pair_columns.first_rows(rows * sites.count + columns)
    for row in np.flatnonzero(first != np.arange(len(table)))[:1]:
        table.fail(int(row), site, f"this pair repeats {table.row_word} {table.rows[first[row]]}")

    matrix = coo_matrix((values, (rows, columns)), shape=(clients.count, sites.count))
    missing = clients.count * sites.count - len(table)
    used = dict(client=client, site=site, distance=distance, weight=weight, opening_cost=cost)
    notes = {"columns": side_tables.described(table, **used)}
    if missing:
        notes["unreachable"] = f"{missing:,} pairs that the table does not list"
        _warn_if_none_serves_itself(table, clients, sites, rows, columns)
    clients = side_tables.with_clients(clients, options, table.name)
    sites = side_tables.with_sites(sites, options, table.name)
    if sites.kept is not None:
        matrix = matrix.tocsc()[:, sites.kept]
    return side_tables.joined(
        matrix if missing else matrix.toarray(), clients, sites, options, **notes
    )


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
    origin = not table.headers or first in table.named((*names.ORIGIN, *names.FROM, *names.TAIL))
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
    pair_columns.warn_of_twins(table, ids)
    if amount is None:
        return Side(len(ids), ids), codes
    values, first = table.amounts(amount, what), pair_columns.first_rows(codes)
    for row in np.flatnonzero(values != values[first])[:1]:
        earlier = f"{values[first[row]]:.15g} in {table.row_word} {table.rows[first[row]]}"
        fault = f"{ids[codes[row]]!r} has {what} of {values[row]:.15g} here, but {earlier}"
        table.fail(int(row), amount, fault)
    return Side(len(ids), ids, values[np.unique(first)]), codes
