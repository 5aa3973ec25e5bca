"""A bound from areas that are each solved at whole numbers of sites.

The relaxation may open two and a half sites in each of many towns, and no tree can branch on all
of them at once. So the sites are cut into areas, and each client gets a prize. An area may leave a
client out at its prize, and the prizes are counted once: the area in which a solution serves it
pays no more than its cost there, and every other one the prize. That holds for any prizes.
"""

import numpy as np

from ..dual.steps import dot
from ..methods.decomposition import counts_of, least_sums
from ..state.iterate import Iterate
from ..state.relaxations import settled
from ..state.search_state import SearchState
from .iteration import MOST_WHOLE
from .knapsack import new_picks, price_sites
from .model import LEFT_OUT, Model, Plan
from .problem import Capacitated
from .rivals import Rivals
from .subproblem import Subproblem
from .tree import Tree, root_of

_REACH = 2.5  # times a multiplier: no prize is higher
_TURN_NODES = 4
_GAP = 2e-4  # to which an area is solved
_MOST_PAIRS = 3_000_000
_FIRST_FACTOR, _MEMORY = 0.25, 0.5  # of the prizes' steps
_NOISE = 1e-11  # of the terms of a bound; its rounding errors are far less


class _Area:
    """`savings` bounds, by count, what it pays less its clients' prizes."""

    def __init__(
        self,
        state: SearchState,
        model: Model,
        sites: np.ndarray,
        iterate: Iterate,
        prizes: np.ndarray,
    ) -> None:
        self.sites, self._state = sites, state
        self.clients, numbers = np.unique(model.clients, return_inverse=True)
        self.prizes = prizes[self.clients]
        own = {"loads": model.loads[self.clients], "forfeits": self.prizes}
        self._model = model._replace(clients=numbers.astype(np.int32), **own)
        self._held = np.isin(sites, state.region.opened)
        multipliers = np.minimum(iterate.multipliers[self.clients], self.prizes)
        self._start = Iterate(multipliers, iterate.openness[sites], iterate.count_price)
        picks = new_picks(model, MOST_WHOLE)
        price_sites(self._model, multipliers, np.inf, (0, len(sites)), picks)
        prices = np.append(picks.prices[self._held], np.sort(picks.prices[~self._held]))
        self.savings = np.append(0.0, np.cumsum(prices) + (multipliers - self.prizes).sum())
        self.savings[: self._held.sum()] = np.inf
        self._trees: dict[int, tuple[Subproblem, Tree]] = {}
        self._solved = {0} if len(self.clients) else set(range(len(sites) + 1))

    def work(self, count: int) -> int:
        """Raise the bound at that count. Returns about how many pairs that visited."""
        if count in self._solved:
            return 0
        if count not in self._trees:
            size = float(self._start.multipliers.sum() or self.prizes.sum())
            goal = Subproblem(self._model, np.zeros(len(self.sites) + 1), np.inf, size, _GAP)
            root = root_of(self._model, self._held, (count, count), self._start)
            self._trees[count] = goal, Tree(goal, root, self._state.problem.runtime, np.inf)
        goal, tree = self._trees[count]
        before = goal.work
        for _ in range(_TURN_NODES):
            self._state.nodes += 1
            if not tree.step():
                self._solved.add(count)
                break
        bound = min(tree.bound, goal.limits()[count]) - self.prizes.sum()
        self.savings[count] = max(self.savings[count], bound)
        return goal.work - before + 1

    def plan(self, count: int) -> Plan | None:
        """The best found, in the problem's numbering."""
        if count not in self._trees:
            none = self.sites[:0]
            return None if count else Plan(none, none, none, *np.empty((3, 0)))
        best = self._trees[count][0].best
        return best and best.renamed(self.sites)._replace(clients=self.clients[best.clients])


class Areas:
    """One cut into areas of up to `size` open sites, whose prizes are tuned round by round."""

    def __init__(self, state: SearchState, iterate: Iterate, size: float) -> None:
        problem = state.problem
        assert isinstance(problem, Capacitated)
        self._state, self._iterate, self._sites = state, iterate, problem.allowed
        self._reach = np.minimum(_REACH * iterate.multipliers, problem.blank.forfeits)
        self._model = model = problem.costs.model(self._sites, self._reach)
        labels = Rivals(model, self._reach, iterate.openness[self._sites]).areas(size)
        self._groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        elsewhere = np.maximum(_second_cheapest(model, labels), iterate.multipliers)
        self._prizes = np.minimum(elsewhere, self._reach)
        self._areas: dict[int, _Area] = {}
        self._direction, self._factor = np.zeros(len(self._reach)), _FIRST_FACTOR
        self.bound, self.work = -np.inf, 0

    @staticmethod
    def fit(problem: Capacitated, iterate: Iterate) -> bool:
        """Whether the pairs within the prizes' reach are few enough."""
        reach = np.minimum(_REACH * iterate.multipliers, problem.blank.forfeits)
        return problem.costs.pairs_below(problem.allowed, reach) <= _MOST_PAIRS

    def round(self, work: float) -> np.ndarray | None:
        """Give the state the bound, then move the prizes. Returns the areas' open sites."""
        areas = [self._area(number) for number in range(len(self._groups))]
        bound, counts = self._solved(areas, self.work + work)
        self._factor *= 1.0 if bound > self.bound else 0.5
        self.bound = max(self.bound, bound)
        plans = [plan for area, k in zip(areas, counts, strict=True) if (plan := area.plan(k))]
        if len(plans) < len(areas):
            return None
        slack = 1.0 * (self._prizes > 0)  # a subgradient
        for plan in plans:
            slack -= np.bincount(plan.clients, plan.shares * (plan.owners != LEFT_OUT), len(slack))
        slack[(slack > 0) & (self._prizes >= self._reach)] = 0.0
        self._direction = direction = slack + _MEMORY * self._direction
        if length := dot(direction, direction):
            step = self._factor * max(self._state.upper_bound - self.bound, 0.0) / length
            self._prizes = np.clip(self._prizes + step * direction, 0.0, self._reach)
        return np.concatenate([plan.sites for plan in plans])

    def _area(self, number: int) -> _Area:
        """One whose clients and prizes are as they were keeps what it has proved."""
        own, known = self._groups[number], self._areas.get(number)
        model = self._model.below(own, self._prizes)
        area = _Area(self._state, model, self._sites[own], self._iterate, self._prizes)
        if known and all(
            np.array_equal(getattr(known, k), getattr(area, k)) for k in ("clients", "prizes")
        ):
            return known
        self._areas[number] = area
        return area

    def _solved(self, areas: list[_Area], most_work: float) -> tuple[float, list[int]]:
        """Work on the counts that give the least sum, until those are solved."""
        state, problem = self._state, self._state.problem
        most = state.region.p_min + int(
            np.flatnonzero(state.totals() < state.cutoff).max(initial=0)
        )
        span, prizes = slice(state.region.p_min, most + 1), self._prizes.sum()
        noise = _NOISE * (prizes * len(areas) + self._model.opening.sum())
        while True:
            sums, choices = least_sums([area.savings for area in areas], most)
            bounds = settled(problem, sums + prizes - noise)[span]
            np.maximum(state.branched[span], bounds, out=state.branched[span])
            state.nodes += not state.nodes
            state.certify_known()
            totals = (sums + prizes)[span] + problem.phi[span]
            counts = counts_of(choices, span.start + int(totals.argmin()))
            done = sum(map(_Area.work, areas, counts)) if self.work < most_work else 0
            self.work += done
            if not done:
                return float(totals.min()), counts


def _second_cheapest(model: Model, labels: np.ndarray) -> np.ndarray:
    """By client, its least cost outside the area of its cheapest site."""
    areas, (first, second) = labels[model.owners], np.full((2, len(model.loads)), np.inf)
    np.minimum.at(first, model.clients, model.costs)
    homes, is_first = np.full(len(first), -1), model.costs == first[model.clients]
    homes[model.clients[is_first]] = areas[is_first]
    away = areas != homes[model.clients]
    np.minimum.at(second, model.clients[away], model.costs[away])
    return second
