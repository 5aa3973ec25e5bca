"""Shortest paths over a list of edges."""

import numpy as np

from pmsweep.solver.model.network import edge_rows


def shortest_paths(
    nodes: int,
    ends: np.ndarray,
    lengths: np.ndarray,
    *,
    directed: bool = False,
    sites: np.ndarray | None = None,
) -> np.ndarray:
    """The distance from every node (rows) to every site (columns).

    `ends` has a row for each edge. Of parallel edges the shortest counts.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    rows = edge_rows(nodes, ends, lengths, directed)
    edges = rows["edge_lengths"], rows["edge_tails"], rows["edge_starts"]
    return dijkstra(csr_matrix(edges, shape=(nodes, nodes)), indices=sites).T
