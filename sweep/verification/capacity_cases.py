"""The check of a whole proof under capacities.

A case divides into two that differ in one choice: of a site, of a client's site, or of the range
of p. Each p that a case's multipliers do not rule out must pass on to its children.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .capacities import KnapsackProver, refined
from .cases import CLOSED, FREE, OPEN, Case, children_of
from .claims import require
from .knapsack import Knapsack
from .proof import Forced, Sums


class _Part(NamedTuple):
    status: np.ndarray  # by site
    counts: np.ndarray  # the values of p that are not yet ruled out
    pairs: tuple[tuple[int, int, bool], ...]  # sites, clients, and whether the one serves the other


def check_cases(
    prover: KnapsackProver,
    cases: Sequence[Case],
    forced: Forced,
    counts: np.ndarray,
    least: np.ndarray,
) -> None:
    """That with any of `counts` sites, no solution costs less than `least`, which is by p."""
    children, status = children_of(cases, prover), np.zeros(prover.instance.n_sites, np.int8)
    status[list(forced.open)], status[list(forced.closed)] = OPEN, CLOSED
    waiting = [(-1, _Part(status, counts, ()))]
    while waiting:
        number, part = waiting.pop()
        multipliers = None if number < 0 else cases[number]["multipliers"]
        part = part._replace(counts=_left(prover, part, multipliers, least))
        own = [cases[child] for child in children[number]]
        for p in part.counts.tolist():
            where = f"case {number} of the proof" if number >= 0 else "the proof"
            require(_cover(own, p, prover), f"{where} leaves solutions with p = {p} uncovered")
        for child, case in zip(children[number], own, strict=True) if len(part.counts) else ():
            waiting.append((child, _share(part, case)))


def _cover(cases: list[Case], p: int, prover: KnapsackProver) -> bool:
    """Whether every solution with p sites belongs to one of them."""
    inside = [case for case in cases if case["p_min"] <= p <= case["p_max"]]
    choices = {
        (x["site"], x["client"], x["is_open"]) for x in inside if x["client"] < 0 or prover.single
    }
    return any(site < 0 or (site, client, not yes) in choices for site, client, yes in choices)


def _share(part: _Part, case: Case) -> _Part:
    site, client, yes = case["site"], case["client"], case["is_open"]
    status, pairs = part.status.copy(), part.pairs
    counts = part.counts[(case["p_min"] <= part.counts) & (part.counts <= case["p_max"])]
    if site >= 0 and (client < 0 or yes):
        choice = OPEN if yes else CLOSED
        counts, status[site] = counts[: 0 if status[site] == -choice else None], choice
    return _Part(status, counts, (*pairs, (site, client, yes)) if min(site, client) >= 0 else pairs)


def _left(
    prover: KnapsackProver, part: _Part, multipliers: np.ndarray | None, least: np.ndarray
) -> np.ndarray:
    """The counts that are possible, and that the multipliers do not rule out."""
    opened, free = np.flatnonzero(part.status == OPEN), np.flatnonzero(part.status == FREE)
    chosen = part.counts - len(opened)
    chosen = chosen[(chosen >= 0) & (chosen <= len(free))]
    chosen = chosen[prover.can_hold(opened, free)[chosen]]
    if not len(chosen):
        return chosen
    free, costs, rooms = (
        free[: None if chosen.any() else 0],
        prover.matrix.copy(),
        prover.rooms.copy(),
    )
    paid = prover.forfeits.copy()
    for site, client, yes in part.pairs:
        if yes:
            paid[client], rooms[site] = costs[site, client], rooms[site] - prover.loads[client]
        costs[slice(None) if yes else site, client] = np.inf
    if prover.single:
        costs[prover.loads > rooms[:, None]] = np.inf
    floors = np.minimum(costs[np.append(opened, free)].min(axis=0, initial=np.inf), paid)
    if np.isinf(floors).any() or (rooms < 0).any():
        return chosen[:0]
    values = floors if multipliers is None else np.minimum(np.maximum(multipliers, floors), paid)
    prices, undecided = prover.instance.opening_costs.copy(), {}
    for site in np.append(opened, free).tolist():
        saves = costs[site] < values
        savings = values[saves] - costs[site, saves]
        undecided[site] = Knapsack(savings, prover.loads[saves], rooms[site], prover.single)
        prices[site] -= undecided[site].split
    refined(prices, undecided, opened, free, int(chosen.max()))
    bounds = Sums(prover, values, prices[opened], prices[free]).by_count(chosen)
    return (chosen + len(opened))[~(bounds >= least[chosen + len(opened)])]
