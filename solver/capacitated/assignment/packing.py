"""Whole clients at open sites: a generalised assignment, by local search with fines.

A site may be overloaded, at a fine for each unit. Fines rise where it is, and fall everywhere once
all fit, so the search keeps crossing the edge of what is allowed (after Yagiura et al., 2004). A
move sends a client to another site, and perhaps one of that site's clients onward.

Why it ends: between two changes of the fines, each move lowers the cost plus the fines by more than
rounding errors can feign, so no assignment recurs. The moves are counted and limited all the same,
and so are the changes of the fines: at most `_MOST_RISES` in each of a given number of cycles.
"""

from typing import NamedTuple

import numpy as np

from ...jit import inline, kernel
from ...kernels.simd import at
from ...runtime import Runtime
from .options import Lists, Options, link, new_lists, unlink

_MOVABLE = 24  # clients of a site that take part at first: those with the least to lose
_RISE, _FALL = 1.25, 0.6
_MOST_RISES = 150  # in a row; then the search gives up
_MOVES_A_CLIENT = 50  # at most, between two changes of the fines
_ROUNDED_UP = 1 + 1e-14  # a cost that a move takes on counts as so much, to outweigh round-off
_CHUNK_WORK = 3_000_000


class _State(NamedTuple):
    chosen: np.ndarray  # by client: its option
    best: np.ndarray
    used: np.ndarray  # by slot
    fines: np.ndarray
    stale: np.ndarray  # whether its clients should look for a move
    noise: np.ndarray  # from 0 to 1
    tally: np.ndarray  # the best cost, cycles left, rises in a row, rounds, and this round's moves


def packed(
    options: Options, start: np.ndarray, tolls: np.ndarray, cycles: int, runtime: Runtime
) -> np.ndarray | None:
    """Each client's option, or None if no way was found. A cycle ends when all fit."""
    slots = len(options.capacities)
    regrets = _regrets(options, start, tolls)
    known = np.isfinite(regrets) & (options.loads > 0)
    usual = float(np.median(regrets[known] / options.loads[known])) if known.any() else 0.0
    usual = usual or float(tolls.max()) or 1e-6
    for movable in (_MOVABLE, len(start)):
        used = np.bincount(options.slots[start], options.loads, slots)
        tally = np.array([np.inf, cycles, 0, 0, 0])
        noise = np.random.default_rng(cycles).random(251)
        fines, stale = tolls + 0.2 * usual, np.ones(slots, np.bool_)
        state, lists = (
            _State(start.copy(), start.copy(), used, fines, stale, noise, tally),
            new_lists(options),
        )
        left_still = _enlist(options, start, np.argsort(regrets), movable, lists, np.zeros(slots))
        while not _search(options, state, lists, 1e-9 * usual * float(options.loads.mean())):
            runtime.check()
        if tally[0] < np.inf:
            return state.best
        if not left_still:
            break
    return None


def _regrets(options: Options, start: np.ndarray, tolls: np.ndarray) -> np.ndarray:
    """What each client loses by taking its next best option, tolls included."""
    paid = options.costs + tolls[options.slots] * np.repeat(options.loads, options.width)
    own, paid[start] = paid[start], np.inf
    return np.abs(paid.reshape(-1, options.width).min(axis=1) - own)


@kernel
def _enlist(
    options: Options,
    chosen: np.ndarray,
    order: np.ndarray,
    most: int,
    lists: Lists,
    counts: np.ndarray,
) -> int:
    """Returns how many clients are left where they are."""
    still = 0
    for client in order:
        slot = options.slots[chosen[client]]
        if options.loads[client] > 0:
            counts[slot] += 1
            if counts[slot] <= most or slot == len(counts) - 1:
                link(lists, slot, chosen[client])
            else:
                still += 1
    return still


@kernel
def _search(options: Options, state: _State, lists: Lists, tiny: float) -> bool:
    """Says whether it has ended."""
    slots, tally, work = len(options.capacities), state.tally, 0
    while work < _CHUNK_WORK:
        before = work
        for slot in range(slots):
            if state.stale[slot]:
                state.stale[slot] = False
                work += _improve(options, state, lists, slot, tiny)
        if work > before and tally[4] < _MOVES_A_CLIENT * len(state.chosen):
            continue
        tally[3], tally[4] = tally[3] + 1, 0
        fits, turn = True, int(tally[3]) * 37
        for slot in range(slots):
            if state.used[slot] > options.capacities[slot]:
                state.fines[slot] *= 1 + (_RISE - 1) * (0.5 + state.noise[(turn + slot) % 251])
                state.stale[slot], fits = True, False
        tally[2] = 0 if fits else tally[2] + 1
        if fits:
            _record(options, state)
            for slot in range(slots):
                state.fines[slot] *= _FALL + (1 - _FALL) * 0.7 * state.noise[(turn + slot) % 251]
                state.stale[slot] = True
        if tally[1] <= 0 or tally[2] > _MOST_RISES:
            return True
    return False


@inline
def _record(options: Options, state: _State) -> None:
    cost = 0.0
    for option in state.chosen:
        cost += options.costs[option]
    state.tally[1] -= 1
    if cost < state.tally[0]:
        state.tally[0] = cost
        for client in range(len(state.chosen)):
            state.best[client] = state.chosen[client]


@inline
def _fine(options: Options, state: _State, slot: int, change: float) -> float:
    """How the slot's fine changes with its load."""
    over = state.used[at(slot)] - options.capacities[at(slot)]
    return state.fines[at(slot)] * (max(over + change, 0.0) - max(over, 0.0))


@inline
def _improve(options: Options, state: _State, lists: Lists, slot: int, tiny: float) -> int:
    """Make the best move of the first of the slot's clients that has one. Returns the work."""
    width, costs, slots, work = options.width, options.costs, options.slots, 1
    own = lists.heads[slot]
    while own >= 0:
        client = own // width
        load = options.loads[client]
        relief = _fine(options, state, slot, -load)
        best, move, onward = -tiny + 1e-9 * relief, -1, -1
        for target in range(client * width, client * width + options.counts[client]):
            change, other = costs[at(target)] * _ROUNDED_UP - costs[own], slots[at(target)]
            if target == own or change + relief >= best:  # a swap is then found from its other end
                continue
            fine = _fine(options, state, other, load)
            if change + relief + fine < best:
                best, move, onward = change + relief + fine, target, -1
            guest = lists.heads[other] if fine > 0 else -1
            while guest >= 0:
                second = guest // width
                weight = options.loads[second]
                base = change + _fine(options, state, other, load - weight) - costs[guest]
                for step in range(second * width, second * width + options.counts[second]):
                    total, third = base + costs[at(step)] * _ROUNDED_UP, slots[at(step)]
                    if step != guest and total + relief < best:
                        if third == slot:
                            total += _fine(options, state, slot, weight - load)
                        else:
                            total += relief + _fine(options, state, third, weight)
                        if total < best - 1e-9 * fine:
                            best, move, onward = total, target, step
                work, guest = work + width, lists.nexts[guest]
        if move >= 0:
            state.tally[4] += 1
            _take(options, state, lists, move)
            if onward >= 0:
                _take(options, state, lists, onward)
            break
        work, own = work + width, lists.nexts[own]
    return work


@inline
def _take(options: Options, state: _State, lists: Lists, option: int) -> None:
    client = option // options.width
    old, new = options.slots[state.chosen[client]], options.slots[option]
    unlink(lists, old, state.chosen[client])
    link(lists, new, option)
    state.used[old] -= options.loads[client]
    state.used[new] += options.loads[client]
    state.chosen[client], state.stale[old], state.stale[new] = option, True, True
