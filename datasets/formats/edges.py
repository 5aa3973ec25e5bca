"""A list of the edges of a network. Distances are the shortest paths from client to site."""

import numpy as np

from pmsweep.solver.model.instance import Instance

from .. import limits
from ..options import Options
from ..table import Table
from . import pair_columns, side_tables
from .paths import shortest_paths
from .side_tables import Side


def read(table: Table, options: Options) -> Instance:
    side_tables.require_tables(table.name, options)
    length = pair_columns.find_distance(table, options, fallback=("weight",))
    tail, head, _ = pair_columns.find_ends(table, options, {length})
    ids, ends = _nodes(table, tail, head)
    pair_columns.warn_of_twins(table, ids)
    lengths = table.amounts(length, "a length")
    if options.directed is None:
        _require_two_way(table, ends, lengths, length)
    clients = side_tables.with_clients(Side(len(ids), ids), options, table.name, all_needed=False)
    sites = side_tables.with_sites(Side(len(ids), ids), options, table.name)
    limits.require_matrix(len(ids), sites.count, table.name)
    directed = bool(options.directed)
    matrix = shortest_paths(len(ids), ends, lengths, directed=directed, sites=sites.kept)
    return side_tables.joined(
        matrix if clients.kept is None else matrix[clients.kept],
        clients,
        sites,
        options,
        columns=side_tables.described(table, **{"from": tail, "to": head, "length": length}),
        metric=f"shortest paths over {'one' if directed else 'two'}-way edges",
    )


def _nodes(table: Table, tail: int, head: int) -> tuple[list[str], np.ndarray]:
    """The ids of the nodes, and the two nodes of each edge."""
    (tail_ids, tails), (head_ids, heads) = table.codes(tail), table.codes(head)
    position = {name: at for at, name in enumerate(dict.fromkeys(tail_ids + head_ids))}
    renumbered = np.array([position[name] for name in head_ids])
    return list(position), np.column_stack([tails, renumbered[heads]])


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
