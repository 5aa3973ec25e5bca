"""Shortest paths over a list of edges."""

import numpy as np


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

    # A sparse matrix would add parallel edges up.
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique(ends[order] @ (nodes, 1), return_index=True)[1]]
    backwards = csr_matrix((lengths[kept], (ends[kept, 1], ends[kept, 0])), shape=(nodes, nodes))
    return dijkstra(backwards, directed=directed, indices=sites).T
