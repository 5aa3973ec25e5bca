"""A list of the edges of a network. Distances are the shortest paths from client to site."""

from typing import Any

import numpy as np

from pmsweep.solver.model import checks
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import Network, edge_rows

from .. import limits
from ..options import Options
from ..table import Table
from . import gaps, pair_columns, side_tables
from .paths import shortest_paths
from .side_tables import Side

_FEWEST_DOUBTED = 6  # rows: a triangle of roads lists every pair too
_MOST_TRIPLES = 10**9

# Up to so many nodes times sites, the paths are found once and held as a matrix. A few sites lie
# too far apart to share their searches, so they get more room.
_MOST_CELLS, _MOST_NARROW_CELLS, _FEW_SITES = 2**22, 2**26, 256


def read(table: Table, options: Options) -> Instance:
    side_tables.require_tables(table.name, options)
    length = pair_columns.find_distance(table, options, fallback=("weight",))
    tail, head, _ = pair_columns.find_ends(table, options, {length})
    ids, ends = pair_columns.places(table, tail, head)
    pair_columns.warn_of_twins(table, ids)
    lengths = gaps.unreachable(table, [length], table.distances([length]), options)[:, 0]
    doubted = len(table) >= _FEWEST_DOUBTED or np.isinf(lengths).any()
    if doubted and options.format is None and options.directed is None:
        _doubt_rectangle(table, ends)
        _doubt_shortcuts(table, ends, lengths, len(ids))
    if options.directed is None:
        _require_two_way(table, ends, lengths, length)
    ends, lengths = ends[np.isfinite(lengths)], lengths[np.isfinite(lengths)]
    clients = side_tables.with_clients(Side(len(ids), ids), options, table.name, all_needed=False)
    sites = side_tables.with_sites(Side(len(ids), ids), options, table.name)
    directed = bool(options.directed)
    told = {
        "columns": side_tables.described(table, **{"from": tail, "to": head, "length": length}),
        "metric": f"shortest paths over {'one' if directed else 'two'}-way edges",
    }
    if len(ids) * sites.count > (_MOST_NARROW_CELLS if sites.count <= _FEW_SITES else _MOST_CELLS):
        edges = edge_rows(len(ids), ends, lengths, directed)
        return side_tables.completed(_network(edges, clients, sites, options), clients, sites, told)
    limits.require_matrix(len(ids), sites.count, table.name)
    matrix = shortest_paths(len(ids), ends, lengths, directed=directed, sites=sites.kept)
    kept = matrix if clients.kept is None else matrix[clients.kept]
    return side_tables.joined(kept, clients, sites, options, **told)


def _network(edges: dict[str, Any], clients: Side, sites: Side, options: Options) -> Network:
    def nodes(side: Side) -> np.ndarray:
        return np.arange(side.count) if side.kept is None else np.asarray(side.kept, np.int64)

    return Network(
        checks.amounts("weights", clients.amounts, clients.count, default=1.0),
        checks.amounts("opening_costs", sites.amounts, sites.count, default=0.0),
        rounding=options.rounding or "none",
        client_names=checks.ids("client_ids", clients.ids, clients.count),
        site_names=checks.ids("site_ids", sites.ids, sites.count),
        client_nodes=nodes(clients),
        site_nodes=nodes(sites),
        **edges,
    )


def _doubt_rectangle(table: Table, ends: np.ndarray) -> None:
    """Each of some places with each of some others is how clients and sites are listed."""
    tails, heads = np.unique(ends[:, 0]), np.unique(ends[:, 1])
    pairs = len(tails) * len(heads) - len(np.intersect1d(tails, heads))
    if min(len(tails), len(heads)) < 2 or np.array_equal(tails, heads) or len(ends) < pairs:
        return
    if len(np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0)) == pairs:
        table.either("it pairs every start with every end", pair_columns.READINGS)


def _doubt_shortcuts(table: Table, ends: np.ndarray, lengths: np.ndarray, count: int) -> None:
    """A list of all pairs is a table of distances too, which differs if paths are shorter."""
    if not pair_columns.is_complete(ends, count):
        return
    direct = np.full((count, count), np.inf)
    np.minimum.at(direct, (ends[:, 0], ends[:, 1]), lengths)
    direct = np.minimum(direct, direct.T)
    np.fill_diagonal(direct, 0)
    middles = range(0, count, 1 + count**3 // _MOST_TRIPLES)
    if any((direct[:, [k]] + direct[k] < direct * (1 - 1e-9)).any() for k in middles):
        fact = "it lists every pair, and some are nearer by way of a third place"
        table.either(fact, pair_columns.READINGS)


def _require_two_way(table: Table, ends: np.ndarray, lengths: np.ndarray, column: int) -> None:
    """A length that depends on the direction suggests one-way edges, so the user must say."""
    first = pair_columns.first_rows(np.sort(ends, axis=1) @ (ends.max() + 1, 1))
    for row in np.flatnonzero((ends[:, 0] != ends[first, 0]) & (lengths != lengths[first]))[:1]:
        table.fail(
            int(row),
            column,
            f"the way back, in {table.row_word} {table.rows[first[row]]}, has another length;"
            " give --directed for one-way edges, or --undirected to take the shorter",
        )
