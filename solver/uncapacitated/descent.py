"""Depth-first branch and bound in compiled code, for as many nodes as it is given.

It takes the same steps as search/tree.py, which it speeds up where few sites are in play.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline, kernel
from ..kernels.simd import LANES, like, load, total
from ..search.pseudo_costs import CLOSED, FREE, LEAST_MOVE, OPEN, choose_site
from . import node_dual
from .node_dual import Edge, Space, Work

# A node's facts, and why a descent ends.
P_MIN, P_MAX, NUMBER, SITE = range(4)
BOUND, COUNT_PRICE, MOVED = range(3)
DONE, IMPROVED, STALLED = range(3)

_ROUNDS, _ITERATIONS = 8, 20  # at most, for a node; and in each
MOST_ITERATIONS = _ROUNDS * _ITERATIONS
_FIRST_STEP, _DECAY = 0.08, 0.7  # of a multiplier's height; from round to round
_STEP_BY_LACK, _LEAST_FIRST_STEP = 10.0, 0.01  # a bound near its end needs short steps
_HOPE = 2.0  # rounds like the last must suffice to end the node, or it branches
STALLED_GAIN = 0.25  # of what a node lacks: it must gain more than this over its parent


class Stack(NamedTuple):
    status: np.ndarray  # (nodes, sites)
    openness: np.ndarray
    multipliers: np.ndarray  # (nodes, clients)
    facts: np.ndarray  # (nodes, 4): the range of p, its line in the log, and its last choice
    figures: np.ndarray  # (nodes, 3): the parent's bound and price, and how far that choice moved


class Log(NamedTuple):
    """A line for each node. The last two are kept only for a proof."""

    lines: np.ndarray  # (nodes, 6): parent, site or -1, its status, range of p, whether priced
    multipliers: np.ndarray
    fixed: np.ndarray  # (nodes, sites): the statuses that its prices gave


class Aims(NamedTuple):
    limit: float  # a bound that ends a node
    leaves: float  # the total below which a leaf is reported,
    rounded: float  # and a node's rounded openness
    fine: float  # a node that stays nearer than this to `limit` is handed back
    nodes: int


class Tally(NamedTuple):
    gains: np.ndarray  # as in `PseudoCosts`
    counts: np.ndarray  # nodes on the stack, lines in the log, nodes done, iterations
    cut: np.ndarray  # one number: the least bound of all that was cut off
    found: np.ndarray  # by site: the solution to report


@kernel
def descend(space: Space, stack: Stack, aims: Aims, tally: Tally, log: Log, work: Work) -> int:
    counts = tally.counts
    while counts[0] and counts[2] < aims.nodes:
        counts[0] -= 1
        counts[2] += 1
        ending = _expand(space, stack, counts[0], aims, tally, log, work)
        if ending != DONE:
            return ending
    return DONE


@inline
def _expand(
    space: Space, stack: Stack, top: int, aims: Aims, tally: Tally, log: Log, work: Work
) -> int:
    status, facts, figures = stack.status[top], stack.facts[top], stack.figures[top]
    if figures[BOUND] >= aims.limit:
        tally.cut[0] = min(tally.cut[0], figures[BOUND])
        return DONE
    count, held, opening = node_dual.gather(space, status, work)
    p_min, p_max = max(facts[P_MIN], held), min(facts[P_MAX], held + count)
    if p_min > p_max:
        return DONE
    if p_max == held or p_min == held + count:
        for site in range(len(status)):
            tally.found[site] = status[site] == OPEN or (status[site] == FREE and p_max > held)
        leaf = _total(space, tally.found, work)
        if leaf < aims.leaves:
            return IMPROVED
        tally.cut[0] = min(tally.cut[0], leaf)
        return DONE

    counts = count, held, p_min, p_max
    edge = _climb(space, stack, top, counts, opening, aims, tally, work)
    bound = max(edge.bound, figures[BOUND])
    if facts[SITE] >= 0:
        side = np.int64(status[facts[SITE]] == OPEN)
        gain = min(bound, aims.limit) - figures[BOUND]
        tally.gains[0, side, facts[SITE]] += gain / figures[MOVED]
        tally.gains[1, side, facts[SITE]] += 1
    if bound - figures[BOUND] < STALLED_GAIN * (aims.limit - bound) < STALLED_GAIN * aims.fine:
        tally.counts[0] = top + 1
        _keep_iterate(stack, top, count, work)
        return STALLED
    line = facts[NUMBER]
    log.lines[line, 5] = 1
    if len(log.multipliers):
        node_dual.copy_to(work.multipliers, log.multipliers[line])
    if bound >= aims.limit:
        tally.cut[0] = min(tally.cut[0], bound)
        return DONE
    _keep_iterate(stack, top, count, work)
    ending = _round(space, status, stack.openness[top], counts, aims, tally, work)
    _fix(status, count, edge, aims, tally, log, line, work)
    figures[BOUND] = bound
    _branch(space, stack, top, (p_min, p_max), tally, log)
    return ending


@inline
def _climb(
    space: Space,
    stack: Stack,
    top: int,
    counts: tuple[int, int, int, int],
    opening: float,
    aims: Aims,
    tally: Tally,
    work: Work,
) -> Edge:
    """Rounds of iterations, until the node ends or will not."""
    height = node_dual.start(space, stack.multipliers[top], stack.openness[top], counts[0], work)
    work.price[0] = stack.figures[top, COUNT_PRICE]
    before, edge = stack.figures[top, BOUND], Edge(-np.inf, 0.0, 0.0)
    lack = (aims.limit - before) / len(work.caps)  # of each client
    least = height or lack
    step = min(_FIRST_STEP, max(_STEP_BY_LACK * lack / least, _LEAST_FIRST_STEP))
    for _ in range(_ROUNDS):
        node_dual.iterate(space, counts, (step, least), _ITERATIONS, work)
        tally.counts[3] += _ITERATIONS
        edge = node_dual.certify(space, counts, opening, work)
        short = aims.limit - edge.bound
        if short <= 0 or short > _HOPE * (edge.bound - before):
            break
        step, before = step * _DECAY, edge.bound
    return edge


@inline
def _keep_iterate(stack: Stack, top: int, count: int, work: Work) -> None:
    node_dual.copy_to(work.clients.mean, stack.multipliers[top])
    for row in range(count):
        stack.openness[top, work.free[row]] = work.sites.openness[row]
    stack.figures[top, COUNT_PRICE] = work.price[0]


@inline
def _round(
    space: Space,
    status: np.ndarray,
    openness: np.ndarray,
    counts: tuple[int, int, int, int],
    aims: Aims,
    tally: Tally,
    work: Work,
) -> int:
    p = 0
    for site in range(len(status)):
        tally.found[site] = status[site] == OPEN or (status[site] == FREE and openness[site] > 0.5)
        p += tally.found[site]
    is_allowed = counts[2] <= p <= counts[3]
    return IMPROVED if is_allowed and _total(space, tally.found, work) < aims.rounded else DONE


@inline
def _total(space: Space, found: np.ndarray, work: Work) -> float:
    """That of the sites in a mask. A client that they miss pays its ceiling."""
    p, cost, costs, lanes = 0, 0.0, work.caps, like(work.caps, 0.0)
    node_dual.copy_to(space.ceiling, costs)
    for site in range(len(found)):
        if found[site]:
            p, cost = p + 1, cost + space.opening[site]
            node_dual.lower_to_row(space.rows, site, costs)
    for first in range(0, len(costs), LANES):
        lanes = lanes + load(costs, first)
    return cost + total(lanes) + space.phi[p]


@inline
def _fix(
    status: np.ndarray,
    count: int,
    edge: Edge,
    aims: Aims,
    tally: Tally,
    log: Log,
    line: int,
    work: Work,
) -> None:
    for row in range(count):
        price, site = work.prices[row], work.free[row]
        if_open, if_closed = price - edge.entering, edge.leaving - price
        other = edge.bound + max(if_open, if_closed) * (1 - 2.0**-40)
        if other >= aims.limit:
            status[site] = CLOSED if if_open > if_closed else OPEN
            tally.cut[0] = min(tally.cut[0], other)
            if len(log.fixed):
                log.fixed[line, site] = status[site]


@inline
def _branch(
    space: Space, stack: Stack, top: int, span: tuple[int, int], tally: Tally, log: Log
) -> None:
    """Put the node's children in its place. A count is split where phi bends at it."""
    chosen, p = choose_site(stack.status[top], stack.openness[top], tally.gains)
    parent, split = stack.facts[top, NUMBER], int(p)
    bends = span[0] <= split < span[1] and (
        space.slopes[max(split - 1, span[0])] < space.slopes[min(split + 1, span[1] - 1)]
    )
    if bends and 0.1 < p - split < 0.9:
        _copy(stack, top)
        _child(stack, top, (parent, -1, FREE), (split + 1, span[1]), tally, log)
        _child(stack, top + 1, (parent, -1, FREE), (span[0], split), tally, log)
    elif chosen < 0:
        _child(stack, top, (parent, -1, FREE), span, tally, log)
    else:
        _copy(stack, top)
        _child(stack, top, (parent, chosen, CLOSED), span, tally, log)
        _child(stack, top + 1, (parent, chosen, OPEN), span, tally, log)


@inline
def _copy(stack: Stack, top: int) -> None:
    for site in range(stack.status.shape[1]):
        stack.status[top + 1, site] = stack.status[top, site]
        stack.openness[top + 1, site] = stack.openness[top, site]
    node_dual.copy_to(stack.multipliers[top], stack.multipliers[top + 1])
    for figure in range(stack.figures.shape[1]):
        stack.figures[top + 1, figure] = stack.figures[top, figure]


@inline
def _child(
    stack: Stack,
    place: int,
    choice: tuple[int, int, int],
    span: tuple[int, int],
    tally: Tally,
    log: Log,
) -> None:
    (parent, site, status), line, facts = choice, tally.counts[1], stack.facts[place]
    facts[P_MIN], facts[P_MAX], facts[NUMBER], facts[SITE] = span[0], span[1], line, site
    if site >= 0:
        stack.status[place, site] = status
        moved = stack.openness[place, site]
        stack.figures[place, MOVED] = max(1 - moved if status == OPEN else moved, LEAST_MOVE)
    entry = log.lines[line]
    entry[0], entry[1], entry[2], entry[3], entry[4] = parent, site, status, span[0], span[1]
    tally.counts[0], tally.counts[1] = place + 1, line + 1
