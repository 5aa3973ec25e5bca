"""An instance whose distances are shortest paths, and which holds only the network."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ..pickling import public
from .instance import Instance
from .metrics import ROUNDINGS


@public("pmsweep")
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Network(Instance):
    """The `Instance` that `load` makes of an edge list. Its distances are shortest paths.

    Clients travel to sites. For each node it holds the edges that lead into it, as compressed rows.
    """

    edge_starts: np.ndarray
    edge_tails: np.ndarray
    edge_lengths: np.ndarray
    client_nodes: np.ndarray
    site_nodes: np.ndarray

    @property  # type: ignore[misc]
    def matrix(self) -> np.ndarray:
        """The lengths of all shortest paths, computed on first use. The solver needs none."""
        assert self.dense.matrix is not None
        return self.dense.matrix

    @matrix.setter
    def matrix(self, value: object) -> None:
        """The constructor sets the field; there is nothing to keep."""

    @cached_property
    def dense(self) -> Instance:
        """The same instance as a matrix."""
        from scipy.sparse.csgraph import dijkstra

        paths = dijkstra(self.inward(), indices=self.site_nodes).T
        if not np.array_equal(self.client_nodes, np.arange(len(paths))):
            paths = paths[self.client_nodes]
        matrix = np.ascontiguousarray(ROUNDINGS[self.rounding](paths))
        matrix.flags.writeable = False
        shared = {each.name for each in fields(Instance)}
        return Instance(matrix=matrix, **{k: v for k, v in self._held().items() if k in shared})

    def inward(self) -> Any:
        """A scipy matrix with a row for each edge's head, and a column for its tail."""
        from scipy.sparse import csr_matrix

        edges = self.edge_lengths.copy(), self.edge_tails.copy(), self.edge_starts.copy()
        return csr_matrix(edges, shape=(len(self.edge_starts) - 1,) * 2)


def rebuilt(**held: Any) -> Instance:
    """The instance or network that holds these fields."""
    return (Network if "edge_starts" in held else Instance)(**held)


def edge_rows(nodes: int, ends: np.ndarray, lengths: np.ndarray, directed: bool) -> dict[str, Any]:
    """The `edge_` fields, from each edge's tail and head. Of parallel ones the shortest counts."""
    if not directed:
        ends, lengths = np.concatenate([ends, ends[:, ::-1]]), np.tile(lengths, 2)
    order = np.argsort(lengths, kind="stable")
    keys, firsts = np.unique(ends[order].astype(np.int64) @ (1, nodes), return_index=True)
    return {
        "edge_starts": np.searchsorted(keys, np.arange(nodes + 1) * nodes),
        "edge_tails": keys % nodes,
        "edge_lengths": lengths[order[firsts]].astype(np.float64),
    }
