"""Bounded searches for the shortest paths of a network, from 16 sites at a time.

A node's *reach* is the most that any client has left of its own on arriving there. A path that is
longer than that cannot go on to a client that it would serve, so the search drops it. Lengths are
added from the site outwards, as a plain search does, and so give the same distances to the bit.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..model.metrics import SQUARE
from .heap import Heap, pop, push
from .points import distance_of
from .simd import LANES, at, least, less, like, load, select, smallest, store
from .sparse_rows import Nearest, Rows, keep


class Edges(NamedTuple):
    """Compressed rows."""

    starts: np.ndarray
    nodes: np.ndarray
    lengths: np.ndarray


class Roads(NamedTuple):
    inward: Edges  # by head
    client_nodes: np.ndarray  # padded with the last
    site_nodes: np.ndarray
    clients: np.ndarray  # by node; -1 at a junction
    weights: np.ndarray
    rounding: float  # as in `Geometry`


class Search(NamedTuple):
    """Scratch. Between searches, no node has a slot."""

    heap: Heap
    slots: np.ndarray  # by node, or -1
    found: np.ndarray  # by slot: the node,
    labels: np.ndarray  # and its 16 distances


@kernel
def spread_reach(outward: Edges, reach: np.ndarray, heap: Heap) -> None:
    """From the clients' own, at their nodes."""
    size = 0
    for node in range(len(reach)):
        if reach[node] > 0:
            size = push(heap, size, node, -reach[node])
    while size:
        node, size = pop(heap, size)
        for edge in range(outward.starts[at(node)], outward.starts[at(node + 1)]):
            head = outward.nodes[at(edge)]
            left = reach[at(node)] - outward.lengths[at(edge)]
            if left > reach[at(head)]:
                reach[at(head)] = left
                size = push(heap, size, head, -left)


@inline
def _search(roads: Roads, reach: np.ndarray, sites: np.ndarray, first: int, scratch: Search) -> int:
    """Label the nodes in reach of the sites from `first`, one a lane, and count them.

    A node is taken up again when a lane improves. Neighbouring sites' paths soon run together.
    """
    edges, (heap, slots, _, labels) = roads.inward, scratch
    count = size = 0
    for lane in range(min(LANES, len(sites) - first)):
        node = roads.site_nodes[sites[first + lane]]
        count = _slot(scratch, node, count)
        labels[slots[node] * LANES + lane] = 0.0
        size = push(heap, size, node, 0.0)
    while size:
        node, size = pop(heap, size)
        here = load(labels, np.int64(slots[at(node)]) * LANES)
        for edge in range(edges.starts[at(node)], edges.starts[at(node + 1)]):
            tail, there = edges.nodes[at(edge)], here + edges.lengths[at(edge)]
            better = less(there, reach[at(tail)])
            if not better:
                continue
            count = _slot(scratch, tail, count)
            offset = np.int64(slots[at(tail)]) * LANES
            known = load(labels, offset)
            better &= less(there, known)
            if better:
                store(labels, offset, select(better, there, known))
                size = push(heap, size, tail, smallest(select(better, there, np.inf)))
    return count


@inline
def _slot(scratch: Search, node: int, count: int) -> int:
    if scratch.slots[at(node)] >= 0:
        return count
    scratch.slots[at(node)], scratch.found[at(count)] = count, node
    store(scratch.labels, count * LANES, np.inf)
    return count + 1


@inline
def _clear(scratch: Search, count: int) -> None:
    for slot in range(count):
        scratch.slots[at(scratch.found[at(slot)])] = -1


@inline
def _costs(roads: Roads, distances: Any, weights: Any) -> Any:
    """No weight times no route is NaN, which `least` turns back into no route."""
    return least(distance_of(distances, SQUARE, roads.rounding) * weights, np.inf)


@kernel
def path_savings(
    roads: Roads,
    reach: np.ndarray,
    multipliers: np.ndarray,
    sites: np.ndarray,
    out: np.ndarray,
    scratch: Search,
) -> None:
    """Each site's sum of min(0, cost - multiplier). `out` has room for whole tiles."""
    for first in range(0, len(sites), LANES):
        count, saving = _search(roads, reach, sites, first, scratch), like(out, 0.0)
        for slot in range(count):
            client = roads.clients[at(scratch.found[at(slot)])]
            if client >= 0:
                cost = _costs(roads, load(scratch.labels, slot * LANES), roads.weights[at(client)])
                saving = saving + least(cost - multipliers[at(client)], 0.0)
        store(out, first, saving)
        _clear(scratch, count)


@kernel
def path_rows(
    roads: Roads, reach: np.ndarray, caps: np.ndarray, sites: np.ndarray, out: Rows, scratch: Search
) -> int:
    """Write rows as `point_rows` does, from entry 0. Returns for how many sites there was room."""
    filled, heap, labels = 0, scratch.heap, scratch.labels
    spare = len(labels) - LANES * LANES  # a block's distances, by site
    for first in range(0, len(sites), LANES):
        count, size = _search(roads, reach, sites, first, scratch), 0
        for slot in range(count):
            client = roads.clients[at(scratch.found[at(slot)])]
            if client >= 0:
                size = push(heap, size, client // LANES, float(client // LANES))
        lanes, blocks = min(LANES, len(sites) - first), size
        fits = filled + lanes * blocks <= len(out.blocks)
        for lane in range(lanes):
            out.starts[first + lane] = out.ends[first + lane] = filled + lane * blocks
        while size:
            block, size = pop(heap, size)
            for k in range(LANES if fits else 0):
                slot = int(scratch.slots[at(roads.client_nodes[at(block * LANES + k)])])
                for lane in range(LANES):
                    distance = labels[at(slot * LANES + lane)] if slot >= 0 else np.inf
                    labels[at(spare + lane * LANES + k)] = distance
            for lane in range(lanes if fits else 0):
                weights = load(roads.weights, block * LANES)
                cost = _costs(roads, load(labels, spare + lane * LANES), weights)
                out.ends[first + lane] = keep(out, out.ends[first + lane], block, cost, caps)
        _clear(scratch, count)
        if not fits:
            return first
        for row in range(first, first + lanes):  # close the gaps between the rows
            start, out.starts[row] = out.starts[row], filled
            for entry in range(start, out.ends[row]):
                out.blocks[filled] = out.blocks[entry]
                store(out.values, filled * LANES, load(out.values, entry * LANES))
                filled += 1
            out.ends[row] = filled
    return len(sites)


@kernel
def path_nearest(roads: Roads, sites: np.ndarray, out: Nearest, heap: Heap) -> None:
    """By node, the nearest two of `sites`. `out.site` holds both, as two halves."""
    edges, nodes, size = roads.inward, len(out.first), 0
    for site in sites:
        size = _offer(out, heap, size, roads.site_nodes[site], site, 0.0)
    while size:
        node, size = pop(heap, size)
        first, second = out.first[at(node)], out.second[at(node)]
        nearest, other = out.site[at(node)], out.site[at(nodes + node)]
        for edge in range(edges.starts[at(node)], edges.starts[at(node + 1)]):
            tail, length = edges.nodes[at(edge)], edges.lengths[at(edge)]
            size = _offer(out, heap, size, tail, nearest, first + length)
            size = _offer(out, heap, size, tail, other, second + length)


@inline
def _offer(out: Nearest, heap: Heap, size: int, node: int, site: int, distance: float) -> int:
    here, again = at(node), at(len(out.first) + node)
    if not distance < out.second[here]:
        return size
    if distance < out.first[here]:
        if site != out.site[here]:
            out.second[here], out.site[again] = out.first[here], out.site[here]
        out.first[here], out.site[here] = distance, site
    elif site != out.site[here]:
        out.second[here], out.site[again] = distance, site
    else:
        return size
    return push(heap, size, node, distance)


@kernel
def order_nodes(links: Edges, order: np.ndarray, scratch: np.ndarray) -> None:
    """Sort `order` so that aligned runs of it are compact, by halving each along a search."""
    marks, queue, stack, mark, depth = scratch[0], scratch[1], scratch[2], 0, 1
    stack[0], stack[1] = 0, len(order)
    while depth:
        depth -= 1
        start, end = stack[2 * depth], stack[2 * depth + 1]
        if end - start <= LANES:
            continue
        # The second search starts where the first ended, which is at the edge of the run.
        for _ in range(2):
            mark += 1
            for place in range(start, end):
                marks[at(order[at(place)])] = mark
            head = tail = start
            for place in range(end - 1, start - 1, -1):
                tail = _enqueue(marks, queue, mark, order[at(place)], tail)
                while head < tail:
                    node, head = queue[at(head)], head + 1
                    for edge in range(links.starts[at(node)], links.starts[at(node + 1)]):
                        tail = _enqueue(marks, queue, mark, links.nodes[at(edge)], tail)
            for place in range(start, end):
                order[at(place)] = queue[at(place)]
        middle = start + (end - start + LANES - 1) // LANES // 2 * LANES
        stack[2 * depth + 1] = stack[2 * depth + 2] = middle
        stack[2 * depth + 3] = end
        depth += 2


@inline
def _enqueue(marks: np.ndarray, queue: np.ndarray, mark: int, node: int, tail: int) -> int:
    if marks[at(node)] != mark:
        return tail
    marks[at(node)], queue[at(tail)] = 0, node
    return tail + 1
