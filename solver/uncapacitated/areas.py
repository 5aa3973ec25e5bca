"""Areas for points that fall into nearly separate clusters. Each is a small matrix problem."""

from functools import partial

import numpy as np

from ..kernels.sparse_rows import pairs
from ..model.instance import Instance
from ..model.proof import Case
from ..search.areas import AreaSolution, Partition
from ..search.schedule import solve_aside
from ..search.search import Search
from ..state.iterate import Iterate
from ..state.problem import Problem
from ..state.proof_log import ProofLog
from ..state.search_state import Envelope

_LEAST_OPENNESS = 0.02  # of a site that is in play
_REACH = 1.3  # a site's clients are those that it costs less than this times their multipliers
_OVERLAP = 0.1  # two sites that share this much of their clients are in one area
_HEADROOM = 0.17  # how far a cap lies from the multiplier towards the nearest site of another area
_FINEST_GAP = 5e-5  # no area is solved more finely
_MOST_SITES, _MOST_P, _MOST_POINTS = 2500, 1000, 200_000  # in one area; in the whole problem
_MOST_COUNTS = 12  # at which one area is solved


class _Area:
    """Its costs are those of the whole problem, cut off at the caps."""

    def __init__(self, search: Search, sites: np.ndarray, caps: np.ndarray) -> None:
        self._search, self.sites, self._caps = search, sites, caps
        self.solutions: dict[int, AreaSolution] = {}
        # The problems of all counts are numbered alike, so they share certificates and a proof.
        self._envelope = Envelope(len(sites) + 2, slice(1, len(sites) + 1))
        self.proof = ProofLog(True, search.state.proof)
        self._problem: Problem | None = None
        self.clients = np.unique(np.append(self._pairs()[1], 0))  # never none
        self.bounds = np.append(caps[self.clients].sum(), np.full(len(sites), -np.inf))

    def work(self, count: int) -> float:
        if not count or count in self.solutions or len(self.solutions) >= _MOST_COUNTS:
            return 0.0
        search, instance = self._search, self._instance()
        self._problem = problem = search.problem.side_problem(instance, p=count)
        side = search.side(problem, max((search.state.gap or 0.0) / 4, _FINEST_GAP))
        side.state.envelope, side.state.proof = self._envelope, self.proof
        solve_aside(side)
        search.state.nodes += 1 + side.state.nodes
        _, _, lower, upper = side.state.point()
        proved = problem.given_costs(self._envelope.bounds)[1:-1].copy()
        proved[count - 1] = lower
        np.maximum(self.bounds[1:], proved, out=self.bounds[1:])
        chosen = problem.site_order[side.state.best.sites]
        assert instance.matrix is not None
        served = instance.matrix[:, chosen].min(axis=1) < self._caps[self.clients]
        self.solutions[count] = AreaSolution(self.sites[chosen], upper, 1.0 * served)
        return 1.0

    def evidence(self) -> tuple[np.ndarray, list[Case]]:
        if self._problem is None or (written := self.proof.for_input(self._problem)) is None:
            return np.zeros((1, len(self.clients))), []
        vectors = [self._problem.given_multipliers(c.multipliers) for c in self._envelope.used()]
        return np.array(vectors), written.cases

    def _pairs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows = self._search.problem.costs.rows(self.sites, self._caps, np.float64)
        return pairs(rows, self._caps)

    def _instance(self) -> Instance:
        """It is made anew for each count, as all areas' matrices may not fit the memory."""
        site, client, cost = self._pairs()
        matrix = np.repeat(self._caps[self.clients, None], len(self.sites), axis=1)
        matrix[np.searchsorted(self.clients, client), site] = cost
        opening = self._search.problem.opening[self.sites]
        return Instance(np.ones(len(self.clients)), opening, matrix=matrix)


def partition(search: Search, iterate: Iterate) -> Partition | None:
    """Join the sites in play that share many clients. Every other site goes with the nearest."""
    from ..search.rivals import Rivals  # loads scipy

    state, problem, multipliers = search.state, search.problem, iterate.multipliers
    most = state.greatest_open_p()
    fits = most <= _MOST_P and len(state.region.free) == problem.instance.n_sites <= _MOST_POINTS
    active = np.flatnonzero(iterate.openness > _LEAST_OPENNESS)
    if not (fits and problem.sites_are_clients and len(active)):
        return None
    reach = _REACH * multipliers
    site, client, _ = pairs(problem.costs.rows(active, reach), reach)
    rivals = Rivals(site, client, np.ones(len(site)), iterate.openness[active])
    labels = rivals.areas(least_closeness=_OVERLAP)
    home = labels[np.searchsorted(active, problem.costs.nearest(active).site)]
    groups = [np.flatnonzero(home[: len(problem.opening)] == label) for label in np.unique(labels)]
    groups, largest = [group for group in groups if len(group)], max(map(len, groups))
    if len(groups) < 2 or largest > _MOST_SITES:
        return None
    elsewhere = _cost_elsewhere(problem, active, labels, home)
    caps = multipliers + _HEADROOM * np.maximum(elsewhere - multipliers, 0.0)
    highest = np.maximum(elsewhere, multipliers)
    if problem.rule:
        caps, highest = np.minimum(caps, problem.ceiling), np.minimum(highest, problem.ceiling)
    if problem.costs.row_bytes(state.region.free, caps) * largest * 32 > problem.spare_bytes:
        return None  # an area's dense matrix, its copies and its pairs would not fit

    def use_sites(sites: np.ndarray) -> None:
        state.offer(problem.evaluate(sites))

    return Partition(groups, caps, highest, partial(_Area, search), use_sites, is_cheap_to_use=True)


def _cost_elsewhere(
    problem: Problem, sites: np.ndarray, labels: np.ndarray, home: np.ndarray
) -> np.ndarray:
    """Each client's least cost at a site of another label, which differs from its in some bit."""
    cost = problem.ceiling.copy()
    for bit in range(int(labels.max()).bit_length()):
        for value in (0, 1):
            across = problem.evaluate(sites[(labels >> bit) & 1 != value]).nearest_cost
            np.minimum(cost, across, out=cost, where=(home >> bit) & 1 == value)
    return cost
