"""A bound beyond the linear relaxation, for points that fall into nearly separate areas.

The relaxation may give a cluster two and a half sites, for less than any mix of two and three
costs. Branching on one cluster after another multiplies the nodes; here their efforts add up.

Partition the sites into areas, and take any multipliers. In any solution a client pays at least
its multiplier less what each area saves it, where an area saves only by its cheapest open site.
So each area is a small p-median problem with costs capped at the multipliers, and a knapsack
over the areas' counts bounds the whole.
"""

from collections.abc import Callable

import numpy as np

from ..kernels.sparse_rows import pairs
from ..model.instance import Instance
from ..model.proof import Area
from ..model.settings import Settings
from ..state.book import Book
from ..state.iterate import Iterate
from ..state.problem import Problem
from ..state.relaxations import settled
from ..state.search_state import Envelope, SearchState

_LEAST_OPENNESS = 0.02  # of a site that is in play
_REACH = 1.3  # a site's clients are those that it costs less than this times their multipliers
_OVERLAP = 0.1  # two sites that share this much of their clients are in one area
_HEADROOM = 0.17  # how far a multiplier rises towards the nearest site of another area
_MAX_AREA = 2500  # sites
_MAX_P = 1000
_MAX_POINTS = 200_000
_TURNS = 12


class _Area:
    """Its costs are relative to the multipliers, so that opening nothing costs nothing."""

    def __init__(self, parent: Problem, sites: np.ndarray, multipliers: np.ndarray) -> None:
        self.sites, self._parent, self.multipliers = sites, parent, multipliers
        self.bounds = np.append(0.0, np.full(len(sites), -np.inf))  # by count
        self.costs = np.append(0.0, np.full(len(sites), np.inf))  # of the solutions
        self.solutions = {0: sites[:0]}
        self._envelope = Envelope(len(sites) + 2, slice(1, len(sites) + 1))
        self._claims = np.zeros(len(sites))  # the same before the multipliers are taken off
        self._book: Book | None = None  # one for all counts, whose problems are numbered alike

    def solve(self, count: int, gap: float, solver: Callable[[SearchState], None]) -> None:
        parent, limits = self._parent, self.multipliers
        site, client, cost = pairs(parent.costs.rows(self.sites, limits, np.float64), limits)
        near, row = np.unique(np.append(client, 0), return_inverse=True)  # never empty
        matrix = np.repeat(limits[near, None], len(self.sites), axis=1)
        matrix[row[:-1], site] = cost
        instance = Instance(np.ones(len(near)), parent.opening[self.sites], matrix=matrix)
        settings = Settings(p=count, seed=parent.settings.seed, proof=parent.settings.proof)
        problem = Problem(instance, settings, parent.runtime)
        state = SearchState(problem, problem.region, gap)
        state.envelope, state.book = self._envelope, self._book or state.book
        solver(state)
        self._book, self._problem, self._clients = state.book, problem, near
        proved = problem.given_costs(self._envelope.bounds)[1:-1].copy()
        proved[count - 1] = state.point().lower_bound
        np.maximum(self._claims, proved, out=self._claims)
        np.maximum(self.bounds[1:], proved - limits[near].sum() * (1 + 1e-13), out=self.bounds[1:])
        self.costs[count] = state.point().upper_bound - limits[near].sum()
        self.solutions[count] = self.sites[problem.site_order[state.best.sites]]

    def proof(self) -> Area | None:
        """In the parent's numbering."""
        assert self._book is not None
        if (written := self._book.closed()) is None:
            return None
        vectors = [self._problem.given_multipliers(c.multipliers) for c in self._envelope.used()]
        return Area(
            self.sites, self._clients, np.array(vectors), self._claims.copy(), written.cases
        )


def bound_by_areas(
    state: SearchState, iterate: Iterate, gap: float, solver: Callable[[SearchState], None]
) -> bool:
    """Give the state what the areas of a converged `iterate` prove; false if it has none.

    `solver` solves an area at one count, to within `gap` if it can.
    """
    problem, region = state.problem, state.region
    most = region.p_min + int(np.flatnonzero(state.totals() < state.cutoff).max(initial=0))
    fits = most <= _MAX_P and len(region.free) == problem.instance.n_sites <= _MAX_POINTS
    areas = _areas(state, iterate) if fits and problem.sites_are_clients else []
    if len(areas) < 2:
        return False
    base = float(areas[0].multipliers.sum())
    counts = [max(1, int(np.isin(area.sites, state.best.sites).sum())) for area in areas]
    for _ in range(_TURNS):
        unsolved = [(a, k) for a, k in zip(areas, counts, strict=True) if k not in a.solutions]
        if not unsolved:
            break
        for area, count in unsolved:
            state.nodes += 1
            area.solve(count, gap, solver)
        _combine(state, areas, most)
        sums, choices = least_sums([area.bounds for area in areas], most)
        # The sums' rounding errors are far below these fractions of their terms.
        bounds = settled(problem, sums * (1 - 1e-12 * np.sign(sums)) + base * (1 - 1e-11))
        if state.book.kept:
            state.book.add_areas(areas[0].multipliers, [area.proof() for area in areas])
        np.maximum(state.branched[: most + 1], bounds, out=state.branched[: most + 1])
        state.certify_known()
        counts = counts_of(choices, min(state.weakest(), most))
    return True


def _combine(state: SearchState, areas: list[_Area], most: int) -> None:
    """Offer the best union of the areas' solutions."""
    sums, choices = least_sums([area.costs for area in areas], most)
    totals = sums + state.problem.phi[: most + 1]
    if totals.min() < np.inf:
        counts = counts_of(choices, int(totals.argmin()))
        sites = [area.solutions[k] for area, k in zip(areas, counts, strict=True)]
        state.offer(state.problem.evaluate(np.concatenate(sites)))


def _areas(state: SearchState, iterate: Iterate) -> list[_Area]:
    """Join the sites in play that share many clients. Every other site goes with the nearest."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    problem, multipliers = state.problem, iterate.multipliers
    active = np.flatnonzero(iterate.openness > _LEAST_OPENNESS)
    if not len(active):
        return []
    reach = _REACH * multipliers
    site, client, _ = pairs(problem.costs.rows(active, reach), reach)
    serves = csr_array((np.ones(len(site)), (site, client)), (len(active), len(multipliers)))
    shared = (serves @ serves.T).tocoo()
    sizes = np.bincount(site, minlength=len(active))
    shared.data = 1.0 * (shared.data >= _OVERLAP * np.sqrt(sizes[shared.row] * sizes[shared.col]))
    shared.eliminate_zeros()
    count, labels = connected_components(shared, directed=False)
    home = labels[np.searchsorted(active, problem.costs.nearest(active).site)]
    sites = [np.flatnonzero(home[: problem.instance.n_sites] == area) for area in range(count)]
    largest = max(map(len, sites))
    if count < 2 or largest > _MAX_AREA:
        return []
    elsewhere = _cost_elsewhere(problem, active, labels, home)
    raised = multipliers + _HEADROOM * np.maximum(elsewhere - multipliers, 0.0)
    if problem.rule:
        raised = np.minimum(raised, problem.ceiling)
    if problem.costs.row_bytes(state.region.free, raised) * largest * 32 > problem.spare_bytes:
        return []  # an area's dense matrix, its copies and its pairs would not fit
    return [_Area(problem, part, raised) for part in sites if len(part)]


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


def least_sums(costs: list[np.ndarray], most: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """By total count, the least sum of one cost from each array; and each array's choice."""
    sums, choices = np.append(0.0, np.full(most, np.inf)), []
    for cost in costs:
        cost = cost[: most + 1]
        earlier = np.append(np.full(len(cost) - 1, np.inf), sums)
        table = np.lib.stride_tricks.sliding_window_view(earlier, len(cost))[:, ::-1] + cost
        sums = table.min(axis=1)
        choices.append(table.argmin(axis=1))
    return sums, choices


def counts_of(choices: list[np.ndarray], total: int) -> list[int]:
    counts = []
    for choice in reversed(choices):
        counts.append(int(choice[total]))
        total -= counts[-1]
    return counts[::-1]
