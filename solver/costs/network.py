"""Costs along a network, found by searches that end where no client is in reach."""

from typing import Any

import numpy as np

from ..kernels import paths
from ..kernels.boxes import padded
from ..kernels.heap import new_heap
from ..kernels.paths import Edges, Roads, Search
from ..kernels.points import rounding_shift
from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, aligned, joined
from ..model.metrics import ROUNDINGS
from ..model.network import Network
from ..runtime import Runtime
from .base import Costs

_NODE_WORK = 60  # of taking a node up, for 16 sites
_BATCH_ENTRIES = 2**16  # room for rows at first


def index_network(network: Network) -> dict[str, np.ndarray]:
    """The nodes in an order that keeps neighbours together, and the edges both ways."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    inward = network.inward()
    nodes, pattern = inward.shape[0], inward.copy()
    pattern.data[:] = 1.0  # an edge of no length would vanish from a sum
    order = np.arange(nodes, dtype=np.int32)
    paths.order_nodes(_edges(pattern + pattern.T), order, np.zeros((3, nodes + 256), np.int32))
    rank = np.argsort(order)
    client_order, site_order = (
        np.argsort(rank[at]) for at in (network.client_nodes, network.site_nodes)
    )
    clients, sites = network.client_nodes[client_order], network.site_nodes[site_order]

    parts = connected_components(pattern, connection="strong")[1]
    complete = bool((parts[np.append(clients, sites)] == parts[sites[0]]).all())
    if complete:  # by way of any one site
        hub = sites[len(sites) // 2]
        farthest = (
            dijkstra(inward, indices=hub)[clients] + dijkstra(inward.T, indices=hub)[sites].max()
        )
    else:  # a path enters each node at most once
        farthest = np.full(len(clients), inward.max(axis=1).sum())
    rounded = network.rounding != "none"
    # A client of no weight that can travel to one with weight is served whenever that is.
    weighty = network.weights[client_order] > 0
    led = dijkstra(pattern, indices=clients[weighty], min_only=True)[clients] < np.inf
    client_at = np.full(nodes, -1, np.int32)
    client_at[rank[clients]] = np.arange(len(clients))
    inward = inward[order][:, order]
    return {
        "client_order": client_order,
        "site_order": site_order,
        "client_at": client_at,
        "client_places": np.pad(rank[clients], (0, -len(clients) % LANES), "edge"),
        "site_places": rank[sites],
        **{f"inward_{name}": array for name, array in _edges(inward)._asdict().items()},
        **{f"outward_{name}": array for name, array in _edges(inward.T)._asdict().items()},
        "farthest": farthest * (1 + 1e-9) + rounded,
        "whole": np.array([rounded or (np.floor(inward.data) == inward.data).all()]),
        "binding": np.pad(weighty | ~led, (0, -len(clients) % LANES)),
        "complete": np.array([complete]),
    }


def _edges(matrix: Any) -> Edges:
    rows = matrix.tocsr()
    return Edges(rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data)


class NetworkCosts(Costs):
    def __init__(self, network: Network, index: dict[str, np.ndarray], runtime: Runtime) -> None:
        self.weights, self.runtime = index["weights"], runtime
        inward, self._outward = (
            Edges(*(index[f"{way}_{name}"] for name in Edges._fields))
            for way in ("inward", "outward")
        )
        places = index["client_places"], index["site_places"], index["client_at"]
        self._roads = Roads(inward, *places, self.weights, rounding_shift(network.rounding, 0.0))
        self._rounded = ROUNDINGS[network.rounding]
        self._nodes, self._clients = len(index["client_at"]), network.n_clients
        self._last: tuple[np.ndarray, np.ndarray] | None = None  # caps, and the reach at them

    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        out, reach = np.empty(padded(len(sites))), self._reach(multipliers)

        def task(start: int, end: int) -> None:
            part = sites[start:end]
            paths.path_savings(self._roads, reach, multipliers, part, out[start:], self._scratch())

        self.runtime.split(task, len(sites), self._work(sites, reach))
        return out[: len(sites)]

    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        rows = self.rows(sites, caps)
        return rows.ends - rows.starts

    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        """Their length shows only in the search, so they are made in pieces, and then joined."""
        reach, pieces = self._reach(caps), dict[int, Rows]()

        def task(start: int, end: int) -> None:
            scratch, room = self._scratch(), _BATCH_ENTRIES
            while start < end:
                starts, ends = np.empty((2, end - start), np.int64)
                out = Rows(starts, ends, np.empty(room, np.int32), np.empty(room * LANES, dtype))
                done = paths.path_rows(self._roads, reach, caps, sites[start:end], out, scratch)
                if done:
                    pieces[start] = out.subset(np.arange(done))
                start, room = start + done, room * (1 if done > 4 * LANES else 4)

        self.runtime.split(task, len(sites), 3 * self._work(sites, reach))
        return joined([pieces.pop(start) for start in sorted(pieces)], dtype)

    def nearest(self, sites: np.ndarray) -> Nearest:
        nodes, places = self._nodes, self._roads.client_nodes
        found = Nearest(np.full(2 * nodes, -1, np.int32), *np.full((2, nodes), np.inf))
        paths.path_nearest(self._roads, sites.astype(np.int64), found, new_heap(nodes))
        rounded = self._rounded
        return Nearest(
            found.site[places], rounded(found.first[places]), rounded(found.second[places])
        )

    def _reach(self, caps: np.ndarray) -> np.ndarray:
        """By node. The margins cover rounding, of distances and in sums."""
        if self._last is None or not np.array_equal(self._last[0], caps):
            count, reach = self._clients, np.zeros(self._nodes)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                own = (caps[:count] / self.weights[:count] + bool(self._roads.rounding)) * (
                    1 + 1e-7
                )
            reach[self._roads.client_nodes[:count]] = np.where(caps[:count] > 0, own + 1e-300, 0.0)
            paths.spread_reach(self._outward, reach, new_heap(self._nodes))
            self._last = caps.copy(), reach
        return self._last[1]

    def _work(self, sites: np.ndarray, reach: np.ndarray) -> float:
        """From one search in the middle."""
        scratch, middle = self._scratch(), sites[len(sites) // 2 :][:1]
        scratch.found[:] = -1
        paths.path_savings(self._roads, reach, self.weights * 0.0, middle, np.empty(LANES), scratch)
        return _NODE_WORK * len(sites) / LANES * (2 * int((scratch.found >= 0).sum()) + LANES)

    def _scratch(self) -> Search:
        nodes = self._nodes
        labels = aligned((nodes + LANES) * LANES, np.float64)
        return Search(
            new_heap(nodes), np.full(nodes, -1, np.int32), np.empty(nodes, np.int32), labels
        )
