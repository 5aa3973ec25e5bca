"""The bound by areas is true for any multipliers, and passes the linear relaxation on clusters."""

import naive
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pmsweep import Instance, load, solve
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.search.areas import bound_by_areas
from pmsweep.solver.search.search import Search
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.problem import Problem
from pmsweep.solver.state.search_state import SearchState
from pmsweep.solver.uncapacitated import areas
from pmsweep.solver.uncapacitated.formulation import Uncapacitated


@given(
    st.integers(0, 2**32),
    st.sampled_from(["none", "floor"]),
    st.sampled_from([1, 3, 20]),
    st.booleans(),
)
@settings(max_examples=60)
def test_no_p_gets_a_bound_above_its_enumerated_optimum(seed, rounding, spacing, searches):
    rng = np.random.default_rng(seed)
    points = 3 * (rng.normal(size=(11, 2)) + spacing * rng.integers(3, size=(11, 1)))
    weights, opening = rng.integers(0, 4, 11), rng.integers(0, 3, 11) * rng.integers(2)
    instance = Instance.from_points(points, weights, opening_costs=opening, rounding=rounding)
    costs = naive.weighted(naive.distances(points, points, rounding=rounding), weights)
    frontier = naive.frontier(costs, instance.opening_costs)

    options = {"heuristics": searches, "area_rounds": 3}
    problem = Problem(instance, Settings(penalty="2*p", method_options=options), Runtime())
    search = Search(Uncapacitated, state := SearchState(problem, problem.region, None))
    search.begin()
    iterate = Iterate(problem.costs.weights * 6 * rng.random(16), rng.integers(2, size=11) * 1.0)
    if partition := areas.partition(search, iterate):
        bound_by_areas(state, partition)
        assert np.isfinite(state.branched[1:12]).all()
    assert all(state.branched[p] <= cost for p, cost in frontier.items())
    assert state.lower_bound <= min(cost + 2 * p for p, cost in frontier.items())


def test_clusters_that_want_two_and_a_half_sites_get_a_narrow_gap():
    result = solve(load("birch1:n=3200,clusters=4"), p=10, threads=1)
    assert result.gap < 1e-3 < 1 - result.dual_bound / result.upper_bound
    assert result.nodes > 0
