"""What a node's relaxation leaves in doubt, and so what to branch on."""

import numpy as np

from .iteration import convex_slopes
from .node import CLOSED, FREE, Choice, Node

_FRACTIONAL = 0.02
_LIKELY = 0.6  # the openness of the best site to branch on


def cut_in_count(node: Node, phi: np.ndarray) -> int | None:
    """The last p of the lower half, if the count is fractional or phi is not convex there."""
    if node.p_min == node.p_max:
        return None
    count, phi = node.iterate.openness.sum(), phi[node.p_min : node.p_max + 1]
    nearest = min(max(round(count), node.p_min), node.p_max) - node.p_min
    beneath = phi[0] + convex_slopes(phi)[:nearest].sum()
    if abs(count - round(count)) > 0.1 or phi[nearest] - beneath > 1e-9 * np.ptp(phi):
        return min(max(int(count), node.p_min), node.p_max - 1)
    return None


def next_choice(node: Node, flows: np.ndarray) -> Choice | None:
    """A site while any is free, and then a whole client's site."""
    free = np.flatnonzero(node.status == FREE)
    if not len(free):
        return (_doubtful_pair(node, flows) or _any_pair(node)) if node.model.single else None
    openness = node.iterate.openness[free]
    is_sure = np.minimum(openness, 1 - openness) <= _FRACTIONAL
    ranks = -openness if is_sure.all() else np.abs(openness - _LIKELY) + is_sure
    return Choice(int(free[ranks.argmin()]), True)


def _doubtful_pair(node: Node, flows: np.ndarray) -> Choice | None:
    """Of the node's pairs, the one with the most load in doubt."""
    model, (sites, clients, shares) = node.model, flows
    doubts = np.minimum(shares, 1 - shares) * (model.loads[clients.astype(int)] + 1e-9)
    for at in np.argsort(-doubts)[:20]:
        site, client = int(sites[at]), int(clients[at])
        is_left = client in model.clients[model.starts[site] : model.starts[site + 1]]
        if is_left and node.status[site] != CLOSED and _FRACTIONAL < shares[at] < 1 - _FRACTIONAL:
            return Choice(site, True, client)
    return None


def _any_pair(node: Node) -> Choice | None:
    """The heaviest client that is not bound, at its cheapest site."""
    model = node.model
    pairs = np.flatnonzero(np.repeat(node.status != CLOSED, np.diff(model.starts)))
    if not len(pairs):
        return None
    pair = pairs[np.lexsort((model.costs[pairs], -model.loads[model.clients[pairs]]))[0]]
    return Choice(int(model.owners[pair]), True, int(model.clients[pair]))
