"""Linear limits on the open sites, under either formulation, against enumeration."""

import itertools
from contextlib import suppress

import numpy as np
import pytest
from capacity_cases import Case, optimum
from searches import ascended, begun

from pmsweep import Instance
from pmsweep.solver.search.schedule import schedule
from pmsweep.solver.state.region import Limits
from pmsweep.solver.state.search_state import GapClosed

SITES = 8


def limited(seed):
    """Costs, and a budget, a least number in one group and a greatest in another."""
    rng = np.random.default_rng(seed)
    costs = 100 * rng.random((16, SITES))
    rows = np.array(
        [rng.uniform(1, 9, SITES), -1.0 * (np.arange(SITES) < 3), np.arange(SITES) >= 4]
    )
    return costs, Limits(rows, np.array([rng.uniform(5, 18), -1, rng.integers(2)]))


def allowed(limits):
    every = (s for p in (2, 3, 4) for s in itertools.combinations(range(SITES), p))
    return [list(s) for s in every if (limits.coefficients[:, s].sum(axis=1) <= limits.most).all()]


def finished(instance, limits, heuristics):
    counts = {"penalty": "9*p", "p_min": 2, "p_max": 4}
    search = begun(instance, limits, 0.0, **counts, method_options={"heuristics": heuristics})
    with suppress(GapClosed):
        search.follow(schedule(search.formulation))
    return search.state


def check(state, limits, best):
    if best == np.inf:
        assert state.lower_bound == np.inf and not state.best.feasible
    else:
        assert state.optimal and state.upper_bound == pytest.approx(best, rel=1e-7)
        assert sorted(state.problem.site_order[state.best.sites]) in allowed(limits)


@pytest.mark.parametrize("heuristics", [True, False])
@pytest.mark.parametrize("seed", range(12))
def test_the_best_choice_within_the_limits_is_proved(seed, heuristics):
    costs, limits = limited(seed)
    best = min(
        (costs[:, s].min(axis=1).sum() + 9 * len(s) for s in allowed(limits)), default=np.inf
    )
    check(finished(Instance.from_matrix(costs), limits, heuristics), limits, best)


@pytest.mark.parametrize("seed", range(4))
def test_the_same_under_capacities(seed):
    costs, limits = limited(seed)
    instance, best = Instance.from_matrix(costs, capacities=8), np.inf
    for sites in allowed(limits):
        keywords = {"assignment": "single", "force_open": sites}
        best = min(best, optimum(Case(instance, costs, keywords, {len(sites): 9.0 * len(sites)})))
    check(finished(instance, limits, True), limits, best)


@pytest.mark.parametrize("capacities", [None, 60])
def test_the_price_of_a_limit_raises_the_bound_without_branching(capacities):
    points = np.random.default_rng(0).random((200, 2))
    instance = Instance.from_points(points, capacities=capacities)
    west = Limits(1.0 * (points[None, :, 0] < 0.5), np.array([1.0]))
    free, held = (ascended(begun(instance, limits, p=8)) for limits in (None, west))
    assert held.bound > 1.05 * free.bound and held.iterate.limit_prices[0] > 0
