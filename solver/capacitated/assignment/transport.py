"""The cheapest assignment of split clients to open sites, by successive shortest paths.

Every client starts at its cheapest site. A site that is over its capacity then passes load along
the cheapest chain of sites that ends at one with room, and the sites on the way raise their tolls.

Why it ends: load only moves towards sites with room, so the total overload falls with every chain,
and each chain ends an overload, fills a site, or takes a client wholly from one.
"""

from typing import NamedTuple

import numpy as np

from ...jit import inline, kernel
from ...kernels.heap import Heap, new_heap, pop, push
from ...kernels.simd import at
from ...runtime import Runtime
from .options import Lists, Options, link, new_lists, unlink

_CHUNK_WORK = 3_000_000


class Flow(NamedTuple):
    amounts: np.ndarray  # by option: the load that takes it
    used: np.ndarray  # by slot
    tolls: np.ndarray
    last_resort: float  # the cost for each unit of load of leaving out a client that must be served


class _Arcs(NamedTuple):
    """From each slot to each other one, the cheapest way to move load."""

    starts: np.ndarray
    counts: np.ndarray  # by slot; -1 if its clients have changed since
    sources: np.ndarray  # by arc: the option that gives load up,
    targets: np.ndarray  # the one that takes it,
    lengths: np.ndarray  # and the cost for each unit
    marks: np.ndarray  # scratch by slot


class _Search(NamedTuple):
    heap: Heap
    distances: np.ndarray
    via: np.ndarray  # by slot: the arc by which it was reached
    seen: np.ndarray


def transport(options: Options, runtime: Runtime) -> Flow:
    """A client of no load has an amount of 1 at its cheapest option."""
    slots, loads = len(options.capacities), np.repeat(options.loads, options.width)
    real = np.isfinite(options.costs) & (loads > 0)
    dearest = float((options.costs[real] / loads[real]).max(initial=0.0))
    flow = Flow(np.zeros(len(loads)), np.zeros(slots), np.zeros(slots), 4 * slots * dearest or 1.0)
    room = np.minimum(np.bincount(options.slots, minlength=slots) * options.width, slots)
    ends, lists = np.cumsum(room), new_lists(options)
    sources, targets = np.empty((2, ends[-1]), np.int64)
    counts, marks, via, seen = np.full((4, slots), -1)
    arcs = _Arcs(ends - room, counts, sources, targets, np.empty(ends[-1]), marks)
    search = _Search(new_heap(slots), np.full(slots, np.inf), via, seen)
    _start(options, flow, lists)
    slot = 0
    while (slot := _relieve(options, flow, lists, arcs, search, slot)) < slots:
        runtime.check()
    return flow


@kernel
def _start(options: Options, flow: Flow, lists: Lists) -> None:
    for client in range(len(options.loads)):
        best = first = client * options.width
        for option in range(first, first + options.counts[client]):
            if options.costs[option] < options.costs[best]:
                best = option
        load = options.loads[client]
        flow.amounts[best] = load or 1.0
        if load:
            flow.used[options.slots[best]] += load
            link(lists, options.slots[best], best)


@kernel
def _relieve(
    options: Options, flow: Flow, lists: Lists, arcs: _Arcs, search: _Search, first: int
) -> int:
    """Bring the slots within their capacity, from `first` on. Returns where to go on."""
    work = 0
    for slot in range(first, len(options.capacities)):
        while flow.used[slot] > options.capacities[slot] - options.margins[slot] / 2:
            if work > _CHUNK_WORK:
                return slot
            end, steps = _shortest_path(options, flow, lists, arcs, search, slot)
            work += steps
            if end < 0:  # its list is empty, and only rounding errors are left
                break
            amount = min(-_spare(options, flow, slot), _spare(options, flow, end))
            at_slot = end
            while at_slot != slot:
                source = arcs.sources[search.via[at_slot]]
                amount, at_slot = min(amount, flow.amounts[source]), options.slots[source]
            while end != slot:
                end = _move(options, flow, lists, arcs, search.via[end], amount)
    return len(options.capacities)


@inline
def _spare(options: Options, flow: Flow, slot: int) -> float:
    return options.capacities[slot] - options.margins[slot] - flow.used[slot]


@inline
def _move(options: Options, flow: Flow, lists: Lists, arcs: _Arcs, arc: int, amount: float) -> int:
    """Returns the slot that the arc comes from."""
    source, target = arcs.sources[arc], arcs.targets[arc]
    giver, taker = options.slots[source], options.slots[target]
    if flow.amounts[source] - amount <= min(options.margins[taker] / 8, 1e-9 * amount):
        amount = flow.amounts[source]
        unlink(lists, giver, source)
        arcs.counts[giver] = -1
    if flow.amounts[target] == 0:
        link(lists, taker, target)
        arcs.counts[taker] = -1
    flow.amounts[source] -= amount
    flow.amounts[target] += amount
    flow.used[giver] -= amount
    flow.used[taker] += amount
    return giver


@inline
def _shortest_path(
    options: Options, flow: Flow, lists: Lists, arcs: _Arcs, search: _Search, start: int
) -> tuple[int, int]:
    """The nearest slot with room, and the work done. It raises the tolls to match."""
    heap, distances, tolls = search.heap, search.distances, flow.tolls
    distances[start], search.seen[0] = 0.0, start
    size, seen, work, end = push(heap, 0, start, 0.0), 1, 1, -1
    while size:
        slot, size = pop(heap, size)
        if _spare(options, flow, slot) > options.margins[slot] / 2:
            end = slot
            break
        if arcs.counts[slot] < 0:
            work += _renew_arcs(options, flow, lists, arcs, slot)
        work += arcs.counts[slot]
        for arc in range(arcs.starts[slot], arcs.starts[slot] + arcs.counts[slot]):
            other = options.slots[at(arcs.targets[at(arc)])]
            reached = distances[slot] + max(arcs.lengths[at(arc)] + tolls[other] - tolls[slot], 0.0)
            if reached < distances[other]:
                if distances[other] == np.inf:
                    search.seen[seen], seen = other, seen + 1
                distances[other], search.via[other] = reached, arc
                size = push(heap, size, other, reached)
    length = distances[end] if end >= 0 else 0.0
    for slot in search.seen[:seen]:
        tolls[slot] += max(length - distances[slot], 0.0)
        distances[slot], heap.places[slot] = np.inf, -1
    return end, work


@inline
def _renew_arcs(options: Options, flow: Flow, lists: Lists, arcs: _Arcs, slot: int) -> int:
    first, count, work, source = arcs.starts[slot], 0, 0, lists.heads[slot]
    while source >= 0:
        client = source // options.width
        per_unit, own = 1 / options.loads[client], options.costs[source]
        for target in range(
            client * options.width, client * options.width + options.counts[client]
        ):
            other, cost = options.slots[at(target)], options.costs[at(target)]
            length = (flow.last_resort if cost == np.inf else cost * per_unit) - own * per_unit
            arc = arcs.marks[at(other)]
            if other != slot and (arc < 0 or length < arcs.lengths[arc]):
                if arc < 0:
                    arc = arcs.marks[other] = first + count
                    count += 1
                arcs.sources[arc], arcs.targets[arc], arcs.lengths[arc] = source, target, length
        work, source = work + options.width, lists.nexts[source]
    for arc in range(first, first + count):
        arcs.marks[options.slots[arcs.targets[arc]]] = -1
    arcs.counts[slot] = count
    return work
