"""Random networks, and their distances by Floyd and Warshall's method."""

import naive
import numpy as np

from pmsweep.solver.model.network import Network, edge_rows


def random_network(rng, nodes, sites=None):
    """It may be one-way, fall apart, or have junctions, parallel edges and edges of no length."""
    tails = np.repeat(np.arange(nodes), rng.integers(1, 4))
    heads = (tails + rng.integers(-4, 5, len(tails))) % nodes
    ends = np.column_stack([tails, heads])
    if rng.random() < 0.6:
        ends = np.vstack([ends, np.column_stack([np.arange(nodes), np.roll(np.arange(nodes), 1)])])
    ends = rng.permutation(nodes)[ends]
    whole, directed = rng.random() < 0.5, rng.random() < 0.5
    lengths = rng.integers(0, 9, len(ends)) * 1.0 if whole else rng.random(len(ends)) * 5
    paths = np.where(np.eye(nodes), 0.0, np.inf)
    for (tail, head), length in zip(ends, lengths, strict=True):
        for a, b in [(tail, head), (head, tail)][: 1 if directed else 2]:
            paths[a, b] = min(paths[a, b], length)
    for by in range(nodes):
        paths = np.minimum(paths, paths[:, [by]] + paths[by])
    clients = rng.permutation(nodes)[: rng.choice([nodes, 1 + nodes // 2])]
    chosen = rng.permutation(nodes)[: sites or rng.choice([nodes, 1 + nodes // 3])]
    rounding = "floor" if not whole and rng.random() < 0.4 else "none"
    weights = rng.integers(0, 4, len(clients)) * 1.0
    network = Network(
        weights,
        rng.integers(0, 5, len(chosen)) * float(rng.integers(2)),
        rounding=rounding,
        client_nodes=clients,
        site_nodes=chosen,
        **edge_rows(nodes, ends, lengths, directed),
    )
    distances = paths[np.ix_(clients, chosen)]
    distances = np.floor(distances) if rounding == "floor" else distances
    return network, distances, naive.weighted(distances, weights)
