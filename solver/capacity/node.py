"""A node of the tree: the solutions that obey some choices, and what its prices rule out."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..state.iterate import Iterate
from .knapsack import Picks
from .model import LEFT_OUT, Model, Plan
from .quotas import Quotas

FREE, OPEN, CLOSED = 0, 1, -1

_ROUNDOFF = 2.0**-52


class Choice(NamedTuple):
    """That a site is open or not; with a `client`, that it serves that client or not."""

    site: int
    yes: bool
    client: int = -1


@dataclass
class Node:
    """A client that is bound to a site has no pairs, and its forfeit is its cost there."""

    bound: float
    model: Model
    status: np.ndarray  # by site
    p_min: int
    p_max: int
    iterate: Iterate
    homes: np.ndarray  # by client: the site that it is bound to, or LEFT_OUT
    quotas: Quotas
    choice: Choice | None = None  # not yet applied, so that siblings share their arrays
    case: int = -1  # in the proof
    depth: int = 0

    def child(self, choice: Choice | None = None, **changes: Any) -> "Node":
        return replace(self, choice=choice, depth=self.depth + 1, **changes)

    def apply(self) -> None:
        choice, self.choice, self.status = self.choice, None, self.status.copy()
        if choice is None:
            return
        if choice.client < 0:
            self.status[choice.site] = OPEN if choice.yes else CLOSED
            return
        model = self.model
        row = slice(*model.starts[choice.site : choice.site + 2])
        pair = row.start + np.flatnonzero(model.clients[row] == choice.client)
        if choice.yes:
            self.bind(pair)
        else:
            self.model = model.keeping(np.arange(len(model.costs)) != pair[0])

    def bind(self, pairs: np.ndarray) -> bool:
        """Serve these pairs, of different clients. Says whether they fit."""
        model = self.model
        clients, sites = model.clients[pairs], np.searchsorted(model.starts, pairs, "right") - 1
        rooms = model.rooms - np.bincount(sites, model.loads[clients], len(model.rooms))
        loads, forfeits, self.homes = model.loads.copy(), model.forfeits.copy(), self.homes.copy()
        loads[clients], forfeits[clients], self.homes[clients] = 0.0, model.costs[pairs], sites
        self.status[sites] = OPEN
        kept = (self.homes[model.clients] == LEFT_OUT) & (
            loads[model.clients] <= rooms[model.owners]
        )
        self.model = model.keeping(kept)._replace(loads=loads, forfeits=forfeits, rooms=rooms)
        return bool((rooms >= 0).all())

    def narrow(self) -> bool:
        """Match the range of p and the sites to each other. Says whether any solution is left."""
        free, rooms = self.status == FREE, self.model.rooms
        held = np.count_nonzero(self.status == OPEN)
        needed = self.model.loads[np.isinf(self.model.forfeits)].sum() * (1 - 1e-9)
        holds = rooms[self.status == OPEN].sum() + np.cumsum(np.append(0.0, -np.sort(-rooms[free])))
        self.p_min = int(max(self.p_min, held + np.searchsorted(holds, needed)))
        self.p_max = int(min(self.p_max, held + free.sum()))
        if self.p_min > self.p_max:
            return False
        if self.p_max == held or self.p_min == held + free.sum():
            self.status[free] = CLOSED if self.p_max == held else OPEN
        return True

    def completed(self, plan: Plan) -> Plan:
        """A plan for its model, with the bound clients at their sites."""
        homes = self.homes[plan.clients]
        return plan._replace(owners=np.where(homes == LEFT_OUT, plan.owners, homes))


class Bounds:
    """Theorem 2 in a node, from the prices of the sites that are not closed."""

    def __init__(self, node: Node, live: np.ndarray, multipliers: np.ndarray, picks: Picks) -> None:
        self.node, self.live, self.multipliers = node, live, multipliers
        self.prices, self._split, self._tolls = (
            each.copy() for each in (picks.prices, picks.split_prices, picks.tolls)
        )
        self.free = node.status[live] == FREE
        size = 2 * multipliers.sum() + 2 * (node.model.opening[live] - self.prices).max(initial=0.0)
        signs, limits, rates = node.quotas.among(live)
        dues = (rates[:, None] * signs).sum(axis=0)
        self.prices, self._split = self.prices + dues, self._split + dues
        size += 2 * len(node.status) * rates.sum()
        size *= (len(multipliers) + len(live) + len(rates) + 16) * _ROUNDOFF
        held = self.prices[~self.free]
        base = multipliers.sum() + held.sum() - (rates * limits).sum()
        steps = np.append(base, np.sort(self.prices[self.free]))
        errors = np.cumsum(np.append(np.abs(held).sum(), np.abs(steps[1:])))
        errors *= (len(multipliers) + len(live) + 16) * _ROUNDOFF
        self._sums = np.concatenate([[np.inf], np.cumsum(steps) - errors - size, [np.inf]])
        self._first = node.p_min - len(held) + 1
        self._count = node.p_max - node.p_min + 1
        self.by_p = self._shifted(0)  # from p_min

    def _shifted(self, by: int) -> np.ndarray:
        return self._sums[self._first + by :][: self._count]

    def fix(self, limits: np.ndarray) -> None:
        """Leave in the node only what may cost less than `limits`, which is by p from p_min."""
        node, live, prices = self.node, self.live, self.prices
        excess = self.by_p - limits
        opened = np.where(self.free, (self._shifted(-1) - limits).min(), excess.min() - prices)
        closed = (self._shifted(1) - limits).min() - prices
        node.status[live[self.free & (opened + prices > 0)]] = CLOSED
        node.status[live[self.free & (closed > 0)]] = OPEN
        alive = np.flatnonzero(excess <= 0)
        node.p_min, node.p_max = node.p_min + int(alive[0]), node.p_min + int(alive[-1])
        if node.model.single:
            self._fix_pairs(opened)

    def _fix_pairs(self, opened: np.ndarray) -> None:
        """`opened` is the excess with each site open, but for that site's own price."""
        node, model = self.node, self.node.model
        spread = np.zeros((3, len(model.rooms)))
        spread[:, self.live] = opened + self.prices, opened + self._split, self._tolls
        spread[0, node.status == CLOSED] = np.inf
        whole, split, tolls = np.repeat(spread, np.diff(model.starts), axis=1)
        loss = model.costs - self.multipliers[model.clients]
        dearer = split + np.maximum(loss + tolls * model.loads[model.clients], 0.0)
        node.model = model.keeping((whole + np.maximum(loss, 0.0) <= 0) & (dearer <= 0))
