"""Areas of a few open sites each, which small trees solve a few nodes at a time."""

from collections.abc import Callable

import numpy as np

from ..model.proof import Case
from ..search.areas import AreaSolution, Partition
from ..search.tree import Tree
from ..state.iterate import Iterate
from ..state.precision import Precision
from ..state.proof_log import ProofLog
from ..state.region import Region
from ..state.search_state import SearchState
from ..state.selection import Selection
from .iteration import MOST_UNSPLIT
from .knapsack import new_picks, price_sites
from .model import LEFT_OUT, Model
from .nodes import KnapsackNodes
from .problem import CapacitatedProblem
from .subproblem import Subproblem

_REACH = 2.5  # times a multiplier: no cap is higher
_TURN_NODES = 4
_GAP = 2e-4  # to which an area is solved
_MOST_PAIRS, _PAIR_BYTES = 3_000_000, 100
_LEAST_AREAS = 3


class _Area:
    def __init__(
        self,
        state: SearchState,
        model: Model,
        sites: np.ndarray,
        iterate: Iterate,
        caps: np.ndarray,
    ) -> None:
        """`model` has the area's sites, with their pairs below the `caps`."""
        self._state, self.sites = state, sites
        self.clients = np.unique(model.clients) if len(model.clients) else np.zeros(1, np.int32)
        self._model = model._replace(
            clients=np.searchsorted(self.clients, model.clients).astype(np.int32),
            loads=model.loads[self.clients],
            unserved_costs=caps[self.clients],
        )
        is_held = np.isin(sites, state.region.opened)
        self._region = Region(np.flatnonzero(~is_held), np.flatnonzero(is_held), 0, len(sites))
        multipliers = np.minimum(iterate.multipliers, caps)[self.clients]
        self._start = Iterate(multipliers, iterate.openness[sites], iterate.count_price)
        self.bounds = self._first_bounds()
        self.solutions: dict[int, AreaSolution] = {}
        self.proof = ProofLog(True, state.proof)
        self._trees: dict[int, tuple[Subproblem, Tree, KnapsackNodes]] = {}

    def _first_bounds(self) -> np.ndarray:
        model, region = self._model, self._region
        picks = new_picks(model, MOST_UNSPLIT)
        price_sites(model, self._start.multipliers, np.inf, (0, len(self.sites)), picks)
        savings = np.minimum(picks.prices - model.opening, 0.0)
        selection = Selection(region, self._start, model.opening, Precision())
        selection.hold(savings[region.opened])
        selection.choose_from(savings[region.free])
        bounds = selection.by_p()[:-1]
        bounds[0] = np.inf if len(region.opened) else model.unserved_costs.sum()
        return bounds

    def work(self, count: int) -> float:
        if not count or self.bounds[count] == np.inf:
            return 0.0
        goal, tree, solver = self._trees.get(count) or self._plant(count)
        work, nodes = solver.work, goal.nodes
        while not tree.is_done and goal.nodes < nodes + _TURN_NODES:
            tree.step()
        self._state.nodes += goal.nodes - nodes
        self.bounds[count] = max(self.bounds[count], min(tree.bound, goal.total))
        if (plan := goal.best) is not None:
            served = np.bincount(
                plan.clients, plan.shares * (plan.owners != LEFT_OUT), len(self.clients)
            )
            self.solutions[count] = AreaSolution(self.sites[plan.sites], goal.total, served)
        return solver.work - work + goal.nodes - nodes

    def evidence(self) -> tuple[np.ndarray, list[Case]]:
        """Multipliers of zero prove that no cost is negative, once constants are added to both."""
        multipliers = self._start.multipliers
        return np.array([multipliers, 0 * multipliers]), self.proof.cases

    def _plant(self, count: int) -> tuple[Subproblem, Tree, KnapsackNodes]:
        problem, phi = self._state.problem, np.zeros(len(self.sites) + 1)
        size = float(self._start.multipliers.sum() or self._model.unserved_costs.sum())
        goal = Subproblem(problem, self._model, phi, np.inf, size, _GAP)
        goal.proof = self.proof
        tree, solver = goal.tree(share=count / self._state.best.p / 6)
        tree.plant(self._region.at(count), self._start)
        self._trees[count] = goal, tree, solver
        return goal, tree, solver


def partition(
    problem: CapacitatedProblem,
    state: SearchState,
    iterate: Iterate,
    use_sites: Callable[[np.ndarray], object],
) -> Partition | None:
    """The closest rivals join. A client's first cap is its least cost outside its own area."""
    from ..search.rivals import Rivals  # loads scipy

    options, sites = state.options, problem.allowed
    reach = np.minimum(_REACH * iterate.multipliers, problem.empty_model.unserved_costs)
    most_pairs = min(_MOST_PAIRS, problem.spare_bytes / _PAIR_BYTES)
    if (
        state.best.p < _LEAST_AREAS * options.area_sites
        or problem.costs.pairs_below(sites, reach) > most_pairs
    ):
        return None
    model = problem.costs.model(sites, reach)
    rivals = Rivals.by_savings(model.pairs, reach, iterate.openness[sites])
    labels = rivals.areas(options.area_sites)
    caps = np.minimum(np.maximum(_cost_elsewhere(model, labels), iterate.multipliers), reach)

    def make_area(own: np.ndarray, caps: np.ndarray) -> _Area:
        return _Area(state, model.below(np.searchsorted(sites, own), caps), own, iterate, caps)

    groups = [sites[labels == label] for label in np.unique(labels)]
    return Partition(groups, caps, reach, make_area, use_sites, False, options.area_work)


def _cost_elsewhere(model: Model, labels: np.ndarray) -> np.ndarray:
    """By client, its least cost outside the area of its cheapest site."""
    areas, (first, second) = labels[model.owners], np.full((2, len(model.loads)), np.inf)
    np.minimum.at(first, model.clients, model.costs)
    homes, is_first = np.full(len(first), -1), model.costs == first[model.clients]
    homes[model.clients[is_first]] = areas[is_first]
    away = areas != homes[model.clients]
    np.minimum.at(second, model.clients[away], model.costs[away])
    return second
