"""A list of the edges of a network. Distances are the shortest paths from client to site."""

from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model import checks
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import Network, edge_rows

from .. import limits
from ..options import Options
from ..table import Table
from . import directions, gaps, pair_columns, side_tables
from .paths import shortest_paths
from .sides import Side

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
    table.edge_ends = ends
    arcs, directed = _arcs(table, (tail, head, length), ends, options)
    is_open = np.isfinite(arcs.lengths)
    ends, lengths = arcs.ends[is_open], arcs.lengths[is_open]
    clients = side_tables.with_clients(Side(len(ids), ids), options, table.name, all_needed=False)
    sites = side_tables.with_sites(Side(len(ids), ids), options, table.name)
    used: dict[str, Any] = {"from": tail, "to": head, "length": length, "directions": arcs.columns}
    told = {
        "columns": side_tables.described(table, **used),
        "metric": f"shortest paths over {'one' if directed else 'two'}-way edges",
    }
    if directed and arcs.columns:
        told["metric"] = (
            f"shortest paths, in the directions that {table.labels(arcs.columns)} gives"
        )
    count, site_nodes = len(ids), _nodes(sites)
    if table.graph and (zones := table.graph.zones):
        if not directed:
            raise InputError(f"{table.name} has zones that no path may cross, so it is --directed")
        ends, lengths = _with_zones_split(ends, lengths, count, zones)
        count, site_nodes = count + zones, site_nodes + count * (site_nodes < zones)
        told["zones"] = f"no path passes through the first {zones:,} nodes"
    if count * sites.count > (_MOST_NARROW_CELLS if sites.count <= _FEW_SITES else _MOST_CELLS):
        edges = edge_rows(count, ends, lengths, directed) | {"site_nodes": site_nodes}
        return side_tables.completed(_network(edges, clients, sites, options), clients, sites, told)
    limits.require_matrix(count, sites.count, table.name)
    matrix = shortest_paths(count, ends, lengths, directed=directed, sites=site_nodes)
    kept = matrix[: len(ids)] if clients.kept is None else matrix[clients.kept]
    return side_tables.joined(kept, clients, sites, options, **told)


def _arcs(
    table: Table, columns: tuple[int, int, int], ends: np.ndarray, options: Options
) -> tuple[directions.Arcs, bool]:
    """The edges with their lengths, and whether each leads one way only."""
    tail, head, length = columns
    is_marked = directions.are_given(table) and not (table.graph or options.literal)
    figures = directions.figures(table, length) if is_marked else [length]
    lengths = table.distances(figures, negative_is_closed=len(figures) > 1)
    lengths = gaps.unreachable(table, figures, lengths, options)
    plain = directions.Arcs(ends, lengths[:, 0], [])
    if table.graph:
        return plain, table.graph.directed if options.directed is None else options.directed
    if is_marked:
        driven = directions.as_driven(table, tail, head, ends)
        found = directions.arcs(table, length, driven, lengths, options)
        if found.columns:
            is_two_way = options.directed is None and directions.are_two_way(found)
            table.guesses["directed"] = not is_two_way
            return found, options.directed is not False and not is_two_way
    doubted = len(table) >= _FEWEST_DOUBTED or np.isinf(plain.lengths).any()
    if doubted and options.format is None and options.directed is None:
        _doubt_rectangle(table, ends)
        _doubt_shortcuts(table, ends, plain.lengths, ends.max() + 1)
    if options.directed is None:
        _require_two_way(table, ends, plain.lengths, length)
    return plain, bool(options.directed)


def _with_zones_split(
    ends: np.ndarray, lengths: np.ndarray, count: int, zones: int
) -> tuple[np.ndarray, np.ndarray]:
    """Arcs into a zone lead to a copy of it, numbered from `count`, which no arc leaves."""
    arriving = np.column_stack([ends[:, 0], ends[:, 1] + count * (ends[:, 1] < zones)])
    staying = np.arange(zones)[:, None] + (0, count)
    return np.vstack([arriving, staying]), np.append(lengths, np.zeros(zones))


def _nodes(side: Side) -> np.ndarray:
    return np.arange(side.count) if side.kept is None else np.asarray(side.kept, np.int64)


def _network(edges: dict[str, Any], clients: Side, sites: Side, options: Options) -> Network:
    return Network(
        checks.amounts("weights", clients.amounts, clients.count, default=1.0),
        checks.amounts("opening_costs", sites.amounts, sites.count, default=0.0),
        rounding=options.rounding or "none",
        client_names=checks.ids("client_ids", clients.ids, clients.count),
        site_names=checks.ids("site_ids", sites.ids, sites.count),
        client_nodes=_nodes(clients),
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
