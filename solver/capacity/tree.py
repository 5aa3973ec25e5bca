"""Branch and bound on counts, on sites and, for whole clients, on who is served where."""

import heapq
import itertools
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..runtime import Runtime
from ..state.iterate import Iterate
from .doubts import cut_in_count, next_choice
from .iteration import Iteration, convex_slopes
from .model import LEFT_OUT, Model, Plan
from .node import CLOSED, FREE, OPEN, Bounds, Node
from .plans import Planner
from .quotas import Quotas
from .rounding import dive, rounded

_FIRST_STEP, _DECAY = 0.03, 0.6  # of a multiplier's scale, and from round to round
_ROUNDS, _ITERATIONS = 6, 16
_HEADROOM, _DIVE_STEP = 0.25, 0.03
_HOPE = 2.5  # a node goes on while so many times its last gain would close it
_WIDE = 0.01  # a node's gap, from which it branches on groups
_QUOTA_ROUNDS, _QUOTA_STEP = 40, 0.06
_QUOTA_GAIN = 0.01  # of a node's gap: what three such rounds must close to go on
_EVERY = 10**9  # clients to a site that are kept whole


class Goal(Protocol):
    """What a tree serves: a whole run, or one neighbourhood."""

    phi: np.ndarray  # by p
    prohibitive: float  # above any solution's cost
    searches: bool  # if not, only leaves give solutions
    fixes: bool  # whether prices may rule sites and pairs out

    @property
    def groups(self) -> bool:
        """Whether it may branch on the count of a group."""

    def limits(self) -> np.ndarray:
        """By p, the cost above which a solution is of no interest."""

    def offer(self, plan: Plan) -> None: ...

    def count(self, iterations: int, nodes: int = 1) -> None:
        """Note a node, with its work."""

    def record(self, node: Node, children: list[Node], multipliers: np.ndarray | None) -> None:
        """For a proof."""


class Tree:
    def __init__(self, goal: Goal, root: Node, runtime: Runtime, room: float) -> None:
        """The root's model must hold every pair. `room` is the memory for open nodes."""
        self._goal, self._runtime, self._room = goal, runtime, room
        self._order, self._bytes = itertools.count(), 0
        self._heap: list[tuple[float, int, int, Node]] = []
        self._stack, self._stuck = [root], np.inf
        self._tried: dict[bytes, int] = {}
        self._cheapest = np.minimum(root.model.forfeits, goal.prohibitive)
        np.minimum.at(self._cheapest, root.model.clients, root.model.costs)

    @property
    def bound(self) -> float:
        """On the total of every solution that may lie below the limits."""
        waiting = [node.bound for node in self._stack] + [top[0] for top in self._heap[:1]]
        return min([self._stuck, *waiting])

    def step(self) -> bool:
        """Work on one node. Says whether there was one."""
        if not self._stack and self._heap:
            _, _, size, node = heapq.heappop(self._heap)
            self._stack, self._bytes = [node], self._bytes - size
        if not self._stack:
            return False
        node = self._stack[-1]
        children = self._worked(node)
        self._stack.pop()
        # Going on with the first finds solutions sooner, but a wide gap needs the weakest node.
        plunges = int(not children or children[0].quotas is node.quotas)
        for child in children[plunges:]:
            size = 12 * len(child.model.costs) * child.model.single + 40 * len(child.homes) + 1000
            size += child.quotas.signs.nbytes
            if self._bytes > self._room:
                self._stack.append(child)
            else:
                self._bytes += size
                heapq.heappush(self._heap, (child.bound, next(self._order), size, child))
        self._stack += children[:plunges]
        return True

    def dive(self, node: Node, noises: np.ndarray) -> None:
        """From a node that was worked on, with these changes to the opening costs."""
        live = np.flatnonzero(node.status != CLOSED)
        run = self._iteration(node, live, node.iterate, _DIVE_STEP)
        run.model.opening[:] += noises[live]
        held, span = node.status[live] == OPEN, (node.p_min, node.p_max)
        sites = rounded(run.model, dive(run), run.picks.prices, held, span)
        self._goal.count(_ROUNDS * _ITERATIONS)
        planner = Planner(node.model, self._runtime)
        plan = None if sites is None else planner.assign(live[sites])
        if plan is not None and plan.feasible:
            self._goal.offer(node.completed(planner.improved(plan, node.status == FREE)))

    def _worked(self, node: Node) -> list[Node]:
        """Its children. A node that can neither be closed nor divided keeps its bound."""
        goal = self._goal
        self._runtime.check()
        span = slice(node.p_min, node.p_max + 1)
        if goal.fixes and node.bound > (goal.limits()[span] + goal.phi[span]).max():
            return []
        node.apply()
        if not self._propagated(node):
            goal.record(node, [], None)
            return []
        bounds, flows = self._bounded(node)
        totals = bounds.by_p + goal.phi[node.p_min : node.p_max + 1]
        node.bound = max(node.bound, float(totals.min()))
        if goal.searches and self._shortfall(bounds) >= 0:
            self._search(node, bounds)
        children: list[Node] = []
        if self._shortfall(bounds) >= 0:
            children = self._divided(node, bounds, flows)
        goal.record(node, children, bounds.multipliers)
        return children

    def _propagated(self, node: Node) -> bool:
        """Bind the clients that have one way left. Says whether any solution may remain."""
        while node.narrow():
            model = node.model
            usable = np.repeat(node.status != CLOSED, np.diff(model.starts))
            ways = np.bincount(model.clients[usable], minlength=len(model.loads))
            ways[np.isfinite(model.forfeits)] = 2
            if not ways.all():
                return False
            forced = np.flatnonzero(usable & (ways[model.clients] == 1))
            if not (len(forced) and model.single and self._goal.fixes):
                return True
            if not node.bind(forced):
                return False
        return False

    def _shortfall(self, bounds: Bounds) -> float:
        """Negative if the node is ruled out."""
        node = bounds.node
        return float((self._goal.limits()[node.p_min : node.p_max + 1] - bounds.by_p).max())

    def _bounded(self, node: Node) -> tuple[Bounds, np.ndarray]:
        """With the sites chosen, a transport gives exactly what split clients would prove."""
        if (node.status == FREE).any():
            return self._climbed(node)
        node.quotas = Quotas.none(len(node.status))
        split = self._transported(node)
        if not node.model.single or self._shortfall(split) < 0:
            return split, np.empty((3, 0))
        bounds, flows = self._climbed(node)
        if self._shortfall(bounds) <= self._shortfall(split):
            return bounds, flows
        node.iterate = replace(node.iterate, multipliers=split.multipliers)
        return split, flows

    def _iteration(self, node: Node, live: np.ndarray, start: Iterate, step: float) -> Iteration:
        model, goal = node.model, self._goal
        multipliers = np.where(node.homes == LEFT_OUT, start.multipliers, model.forfeits)
        heights = np.maximum(multipliers - self._cheapest, 0.0)
        usual = heights.mean() or self._cheapest.mean() or goal.prohibitive / 8 / len(heights)
        scales = np.maximum(heights, 0.1 * usual)
        caps = np.minimum(multipliers + _HEADROOM * scales, model.forfeits)
        return Iteration(
            model.below(live, caps),
            node.status[live] == OPEN,
            (node.p_min, convex_slopes(goal.phi[node.p_min : node.p_max + 1])),
            Iterate(multipliers, start.openness[live], start.count_price),
            (caps, step * scales),
            self._runtime,
            _EVERY,
            node.quotas.among(live),
        )

    def _climbed(self, node: Node) -> tuple[Bounds, np.ndarray]:
        """The best bounds found, and the sites, clients and shares of the last fractional plan."""
        live, step, best = np.flatnonzero(node.status != CLOSED), _FIRST_STEP, None
        before, done = np.inf, 0
        if len(node.quotas.limits):
            self._meet_quotas(node, live)
        while done < _ROUNDS:
            run, done = self._moved(node, live, step), done + 1
            bounds = _priced(node, live, run, node.iterate.multipliers)
            shortfall = self._shortfall(bounds)
            if best is None or shortfall < self._shortfall(best):
                best = bounds
            if shortfall < 0 or (done > 2 and _HOPE * (before - shortfall) < shortfall):
                break
            before, step = shortfall, step * _DECAY
        self._goal.count(done * _ITERATIONS)
        assert best is not None
        used = np.flatnonzero(run.flows)
        sites = live[np.searchsorted(run.model.starts, used, "right") - 1]
        return best, np.array([sites, run.model.clients[used], run.flows[used]])

    def _moved(self, node: Node, live: np.ndarray, step: float) -> Iteration:
        """One round, which leaves its end in the node."""
        run = self._iteration(node, live, node.iterate, step)
        run.run(_ITERATIONS)
        end, openness = run.result(), np.zeros(len(node.status))
        openness[live] = end.openness
        node.iterate = Iterate(end.multipliers, openness, end.count_price)
        node.quotas = node.quotas._replace(prices=run.quota_prices)
        return run

    def _meet_quotas(self, node: Node, live: np.ndarray) -> None:
        """A new quota sends clients far away, so the multipliers have a long way to go."""
        history = [np.inf] * 3
        for _ in range(_QUOTA_ROUNDS):
            run = self._moved(node, live, _QUOTA_STEP)
            self._goal.count(_ITERATIONS, 0)
            shortfall = self._shortfall(_priced(node, live, run, node.iterate.multipliers))
            if shortfall < 0 or history[-3] - shortfall < _QUOTA_GAIN * shortfall:
                return
            history.append(min(shortfall, history[-1]))

    def _transported(self, node: Node) -> Bounds:
        """With the sites chosen, a transport's tolls give multipliers that prove its cost."""
        model, live = node.model, np.flatnonzero(node.status == OPEN)
        plan = Planner(model, self._runtime).split(live)
        work = model.below(live, model.forfeits)
        multipliers = model.forfeits.copy()
        paid = work.costs + plan.tolls[work.owners] * model.loads[work.clients]
        np.minimum.at(multipliers, work.clients, paid)
        if plan.feasible and (not model.single or (plan.shares == 1).all()):
            self._goal.offer(node.completed(plan))
        if not plan.feasible:  # those who compete for the full sites pay for what is left over
            lost = np.isinf(plan.costs)
            rates = multipliers / np.where(model.loads > 0, model.loads, np.inf)
            trapped = np.isinf(model.forfeits) & (rates >= 0.5 * rates[plan.clients[lost]].min())
            left_over = plan.shares[lost] @ model.loads[plan.clients[lost]]
            multipliers = trapped * model.loads * (self._goal.prohibitive / left_over)
        self._goal.count(1)
        start, limits = Iterate(multipliers, np.ones(len(live))), (multipliers, multipliers)
        run = Iteration(work, live >= 0, (len(live), np.empty(0)), start, limits, self._runtime)
        return _priced(node, live, run, multipliers)

    def _search(self, node: Node, bounds: Bounds) -> None:
        goal, live, model = self._goal, bounds.live, node.model
        sites = rounded(
            model._replace(rooms=model.rooms[live]),
            node.iterate.openness[live],
            bounds.prices,
            ~bounds.free,
            (node.p_min, node.p_max),
        )
        if sites is None:
            return
        sites, key = live[sites], live[sites].tobytes()
        tries = self._tried[key] = self._tried.get(key, 0) + 1
        if tries > 1 and (not model.single or tries & (tries - 1)):
            return
        planner = Planner(model, self._runtime)
        plan = planner.assign(sites, 2 + tries.bit_length(), goal.limits()[len(sites)])
        if plan is not None and plan.feasible:
            goal.offer(node.completed(plan))

    def _divided(self, node: Node, bounds: Bounds, flows: np.ndarray) -> list[Node]:
        """The likelier child first."""
        goal, had_choice = self._goal, (node.status == FREE).any()
        is_wide = self._shortfall(bounds) > _WIDE * bounds.by_p.min() > 0
        if goal.fixes and (had_choice or node.model.single):
            bounds.fix(goal.limits()[node.p_min : node.p_max + 1])
            if not self._propagated(node):
                return []
        openness = node.iterate.openness
        if (count := cut_in_count(node, goal.phi)) is not None:
            sides = [node.child(p_max=count), node.child(p_min=count + 1)]
            return sides[:: 1 if openness.sum() < count + 0.5 else -1]
        if goal.groups and is_wide and (node.status == FREE).any():
            usable = openness * (node.status != CLOSED)
            if halves := node.quotas.halves(node.model, node.iterate.multipliers, usable):
                return [node.child(quotas=half) for half in halves]
        if (choice := next_choice(node, flows)) is not None:
            return [node.child(choice), node.child(choice._replace(yes=False))]
        if had_choice and not node.model.single:
            return [node.child()]
        return self._last(node)

    def _last(self, node: Node) -> list[Node]:
        """A node with nothing left to choose."""
        model, sites = node.model, np.flatnonzero(node.status == OPEN)
        if model.single:
            count = len(model.loads)
            plan = Plan(
                sites, np.arange(count), node.homes, np.ones(count), model.forfeits, sites * 0.0
            )
            self._goal.offer(plan)
        else:
            self._stuck = min(self._stuck, node.bound)
        return []


def _priced(node: Node, live: np.ndarray, run: Iteration, multipliers: np.ndarray) -> Bounds:
    run.price(multipliers, np.inf)
    return Bounds(node, live, multipliers, run.picks)


def root_of(model: Model, held: np.ndarray, span: tuple[int, int], iterate: Iterate) -> Node:
    status = np.where(held, OPEN, FREE).astype(np.int8)
    homes, quotas = np.full(len(model.loads), LEFT_OUT), Quotas.none(len(status))
    return Node(-np.inf, model, status, *span, iterate, homes, quotas)
