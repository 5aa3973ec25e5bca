"""With the sites chosen: for each client, the few open sites that it may go to."""

from typing import NamedTuple

import numpy as np

from ...jit import inline, kernel
from ...kernels.simd import at
from ..model import Model


class Options(NamedTuple):
    """Open sites are numbered as slots. The last slot, with room for all, leaves a client out.

    A client has `width` places for options, of which the first `counts` are in use.
    """

    width: int
    counts: np.ndarray
    slots: np.ndarray  # by option
    costs: np.ndarray
    loads: np.ndarray  # by client
    capacities: np.ndarray  # by slot
    margins: np.ndarray


class Lists(NamedTuple):
    """For each slot, a doubly linked list of the options that use it."""

    heads: np.ndarray
    nexts: np.ndarray
    previous: np.ndarray


def options_of(
    model: Model, sites: np.ndarray, most: int, favoured: np.ndarray
) -> tuple[Options, bool]:
    """The `most` cheapest of each client, and its `favoured` slot; and whether those are all."""
    count, width = len(model.loads), min(most, len(sites)) + 1
    options = Options(
        width,
        np.zeros(count, np.int64),
        np.full(count * width, len(sites), np.int32),
        np.full(count * width, np.inf),
        model.loads,
        np.append(model.capacities[sites], np.inf),
        np.append(model.margins[sites], 0.0),
    )
    return options, not _gather(model, sites, favoured, options)


def new_lists(options: Options) -> Lists:
    size = len(options.slots)
    return Lists(
        np.full(len(options.capacities), -1), np.empty(size, np.int32), np.empty(size, np.int32)
    )


@inline
def link(lists: Lists, slot: int, option: int) -> None:
    head = lists.heads[slot]
    lists.nexts[option], lists.previous[option], lists.heads[slot] = head, -1, option
    if head >= 0:
        lists.previous[head] = option


@inline
def unlink(lists: Lists, slot: int, option: int) -> None:
    before, after = lists.previous[option], lists.nexts[option]
    if before >= 0:
        lists.nexts[before] = after
    else:
        lists.heads[slot] = after
    if after >= 0:
        lists.previous[after] = before


@kernel
def _gather(model: Model, sites: np.ndarray, favoured: np.ndarray, options: Options) -> int:
    """The favoured one first, then by rising cost. Returns how many found no place."""
    slots, costs, dropped = options.slots, options.costs, 0
    for slot in range(len(sites)):
        for pair in range(model.starts[sites[slot]], model.starts[sites[slot] + 1]):
            client, cost = model.clients[at(pair)], model.costs[at(pair)]
            first, count = client * options.width, options.counts[client]
            place, wanted = first + count, favoured[client]
            while place > first and (
                slot == wanted or (costs[place - 1] > cost and slots[place - 1] != wanted)
            ):
                slots[place], costs[place] = slots[place - 1], costs[place - 1]
                place -= 1
            slots[place], costs[place] = slot, cost
            options.counts[client] = min(count + 1, options.width - 1)
            dropped += count + 1 == options.width
    for client in range(len(options.counts)):
        place = client * options.width + options.counts[client]
        slots[place], costs[place] = len(sites), model.unserved_costs[client]
        options.counts[client] += 1
    return dropped
