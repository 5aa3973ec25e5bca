"""A binary heap of nodes whose keys can fall, for the searches of a network."""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from .simd import at


class Heap(NamedTuple):
    """Its size is passed in and returned, which keeps it in a register."""

    keys: np.ndarray  # by place
    nodes: np.ndarray
    places: np.ndarray  # by node; -1 for one that is not in it


def new_heap(nodes: int) -> Heap:
    return Heap(np.empty(nodes + 1), np.empty(nodes + 1, np.int32), np.full(nodes, -1, np.int32))


@inline
def push(heap: Heap, size: int, node: int, key: float) -> int:
    """Add a node, or lower its key."""
    place = int(heap.places[at(node)])
    if place < 0:
        place, size = size, size + 1
    elif heap.keys[at(place)] <= key:
        return size
    while place and heap.keys[at((place - 1) >> 1)] > key:
        parent = (place - 1) >> 1
        _put(heap, place, heap.nodes[at(parent)], heap.keys[at(parent)])
        place = parent
    _put(heap, place, node, key)
    return size


@inline
def pop(heap: Heap, size: int) -> tuple[int, int]:
    """The node of least key, and the new size."""
    top, size = int(heap.nodes[0]), size - 1
    node, key, place = heap.nodes[at(size)], heap.keys[at(size)], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += heap.keys[at(child + 1)] < heap.keys[at(child)]
        if heap.keys[at(child)] >= key:
            break
        _put(heap, place, heap.nodes[at(child)], heap.keys[at(child)])
        place = child
    _put(heap, place, node, key)
    heap.places[at(top)] = -1
    return top, size


@inline
def _put(heap: Heap, place: int, node: int, key: float) -> None:
    heap.keys[at(place)], heap.nodes[at(place)], heap.places[at(node)] = key, node, place
