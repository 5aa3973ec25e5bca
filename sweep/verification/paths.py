"""Distances along a network, by scipy's search in the part that matters to each group of sites."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from pmsweep.solver.model.network import Network

from .blocks import BLOCK, Block, rounded, slices

GROUP = 128  # sites, on average


class Paths:
    def __init__(self, network: Network) -> None:
        self._network, self._inward = network, network.inward()
        self._heads = np.repeat(np.arange(self._inward.shape[0]), np.diff(network.edge_starts))

    @property
    def longest(self) -> float:
        """No path is longer, as it enters each node at most once."""
        return float(self._inward.max(axis=1).sum()) + (self._network.rounding != "none")

    def nearest(self, medians: np.ndarray) -> np.ndarray:
        network = self._network
        found = dijkstra(self._inward, indices=network.site_nodes[medians], min_only=True)
        return rounded(found[network.client_nodes], network.rounding)

    def blocks(self, reach: np.ndarray) -> Iterator[Block]:
        """At least the pairs that are closer than their client's reach, each once."""
        network, inward = self._network, self._inward
        if not (reach > 0).any():
            return
        beyond = 2 * self.longest + 1
        own = np.where(reach > 0, np.minimum(reach + (network.rounding != "none"), beyond), 0.0)
        left, noise = self._left(own), 1e-9 * own.max()
        # With these lengths, a path is shorter than what is left at its site if it serves anyone.
        reduced = inward.copy()
        reduced.data = np.maximum(inward.data + left[self._heads] - left[inward.indices], 0.0)
        client_at = np.full(inward.shape[0], -1)
        client_at[network.client_nodes[reach > 0]] = np.flatnonzero(reach > 0)
        for sites in self._groups():
            sources = network.site_nodes[sites]
            limit = left[sources].max() + noise
            near = np.flatnonzero(
                dijkstra(reduced, indices=sources, min_only=True, limit=limit) < np.inf
            )
            part, served = inward[near][:, near], client_at[near] >= 0
            for some in slices(len(sites), 16 * BLOCK // len(near)) if served.any() else ():
                found = dijkstra(part, indices=np.searchsorted(near, sources[some]))
                yield (
                    client_at[near[served], None],
                    sites[some],
                    rounded(found.T[served], network.rounding),
                )

    def _left(self, reach: np.ndarray) -> np.ndarray:
        """By node, the most that a client has left of its reach on getting there."""
        network, nodes, top = self._network, self._inward.shape[0], reach.max()
        outward = self._inward.T.tocsr()
        from_all = (
            np.append(outward.data, top - reach),
            np.append(outward.indices, network.client_nodes),
            np.append(outward.indptr, outward.nnz + len(reach)),
        )
        found = dijkstra(csr_matrix(from_all, shape=(nodes + 1,) * 2), indices=nodes, limit=top)
        return np.maximum(top - found[:nodes], 0.0)

    def _groups(self) -> list[np.ndarray]:
        """The sites by the nearest of a few of them."""
        nodes = self._network.site_nodes
        seeds = np.random.default_rng(0).choice(nodes, -(-len(nodes) // GROUP), replace=False)
        home = dijkstra(self._inward, False, seeds, return_predecessors=True, min_only=True)[2][
            nodes
        ]
        order = np.argsort(home, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(home[order])) + 1)
