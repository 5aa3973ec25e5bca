"""Each heuristic is run alone on a poor solution, and must improve it."""

import numpy as np
import pytest
from searches import ascended, begun

from pmsweep import Instance, load, solve
from pmsweep.solver.capacitated.assignment.planner import Planner
from pmsweep.solver.capacitated.heuristics.sweeps import Sweeps
from pmsweep.solver.search.multilevel import Multilevel
from pmsweep.solver.uncapacitated.heuristics import covering, local_search
from pmsweep.solver.uncapacitated.heuristics.crossover import crossover
from pmsweep.solver.uncapacitated.heuristics.kicks import iterated_local_search
from pmsweep.solver.uncapacitated.heuristics.weighting import search_with_fines

POINTS = np.random.default_rng(0).random((300, 2))
PLAIN, FULL = Instance.from_points(POINTS), Instance.from_points(POINTS[:160], capacities=11)


def locally_searched(search):
    return search.formulation.local_search(search.state.region, search.state.best)


def gap_of(search, bound):
    return search.state.upper_bound / bound - 1


@pytest.mark.parametrize(
    "instance",
    [
        PLAIN,
        load("birch3:n=9000,clusters=9"),
        Instance.from_points(np.random.default_rng(0).random((1500, 20))),
    ],
    ids=["swaps", "a sample", "by prices"],
)
def test_local_search_comes_near_the_default_method(instance):
    search, best = begun(instance, p=12), solve(instance, p=12, max_iterations=300).upper_bound
    before = gap_of(search, best)
    locally_searched(search)
    assert gap_of(search, best) < before / 3


def test_recentring_moves_each_site_to_the_middle_of_its_cluster():
    points = np.concatenate([np.arange(9.0), 100 + np.arange(9.0)])
    search = begun(Instance.from_points(points), p=2, initial=[0, 17])
    assert local_search.recentred(search.state, search.state.best).cost == 40


def test_levels_alone_give_a_solution_near_their_bound():
    search = begun(load("birch3:n=20000,clusters=20"), p=8)
    Multilevel(search).run()
    assert search.state.proven_gap < 0.02


@pytest.mark.parametrize("instance", [PLAIN, FULL], ids=["plain", "capacities"])
def test_rounding_the_openness_comes_near_the_bound(instance):
    search = begun(instance, p=16)
    ascent = ascended(search)
    assert gap_of(search, ascent.bound) > 0.15
    search.formulation.core(ascent, None).round_openness()
    assert gap_of(search, ascent.bound) < 0.08


@pytest.mark.parametrize("capacities", [None, 21])
def test_dives_beat_rounding_where_the_relaxation_is_fractional(capacities):
    totals = {"round_openness": 0.0, "dive": 0.0}
    for seed in range(4):
        instance = Instance.from_points(
            np.random.default_rng(seed).random((800, 2)), capacities=capacities
        )
        for name, arguments in (("round_openness", ()), ("dive", (160, 0.0))):
            search = begun(instance, p=40 if capacities else 12)
            getattr(search.formulation.core(ascended(search), None), name)(*arguments)
            totals[name] += search.state.upper_bound
    assert totals["dive"] < totals["round_openness"]


def test_crossover_takes_the_better_half_of_each_parent():
    points = np.concatenate([np.arange(9.0), 100 + np.arange(9.0)])
    problem = begun(Instance.from_points(points), p=2).problem
    first, second = (problem.evaluate(problem.own_sites(s)) for s in ([4, 9], [0, 13]))
    assert sorted(problem.site_order[crossover(problem, first, second, problem.phi)]) == [4, 13]


def test_iterated_local_search_leaves_a_local_optimum():
    search = begun(Instance.from_matrix(np.random.default_rng(0).random((120, 120))), p=8)
    before = locally_searched(search).total
    iterated_local_search(search.state, np.zeros(120), search.rng)
    assert search.state.upper_bound < 0.99 * before


@pytest.mark.parametrize("by_net", [False, True])
def test_the_search_for_a_cover_serves_everyone(monkeypatch, by_net):
    monkeypatch.setattr(
        covering, "polish", lambda state, sites, _: state.offer(state.problem.evaluate(sites))
    )
    if by_net:
        monkeypatch.setattr(covering, "_RULED_BYTES", 0)
    search = begun(PLAIN, p=18, max_distance=0.16)
    assert not search.state.best.feasible
    covering.seek_covers(search.state, search.rng)
    assert search.state.best.feasible


def test_fines_improve_a_cover_that_swaps_cannot():
    search = begun(PLAIN, p=18, max_distance=0.16)
    covering.seek_covers(search.state, search.rng)
    before = search.state.upper_bound
    search_with_fines(search.state, ascended(search), search.rng)
    assert search.state.upper_bound < 0.99 * before


def test_moving_sites_to_suit_their_clients_improves_a_plan():
    search = begun(FULL, p=16)
    problem, plan = search.problem, search.state.best.assignment
    model = problem.costs.model(problem.allowed, problem.empty_model.unserved_costs)
    better = Planner(model, problem.runtime).improved(plan, problem.allowed >= 0)
    assert better.cost(model.opening) < 0.9 * plan.cost(model.opening)


def test_an_exchange_moves_a_site_to_a_far_town_that_lacks_one():
    points = np.concatenate([np.arange(6.0), 1000 + np.arange(18.0)])
    search = begun(Instance.from_points(points, capacities=7), p=4, initial=[1, 4, 9, 18])
    assert search.state.upper_bound > 3000
    search.formulation.core(ascended(search), None).exchange()
    assert search.state.upper_bound < 100


def sweeps_from_a_poor_plan(seed=0, **options):
    search = begun(FULL, p=16, seed=seed, method_options=options)
    ascent = ascended(search)
    return search, ascent.bound, Sweeps(search.state, search.formulation.core(ascent, None))


def test_neighbourhoods_come_near_the_bound():
    search, bound, sweeps = sweeps_from_a_poor_plan()
    sweeps.descend()
    assert gap_of(search, bound) < 0.03


def test_a_temperature_lets_a_plan_get_worse_but_never_the_incumbent():
    search, _, sweeps = sweeps_from_a_poor_plan()
    sweeps.descend()
    before = search.state.upper_bound
    saved = [sweeps.core.sweep(7, 1, np.inf, temperature=0.2)[0] for _ in range(4)]
    assert min(saved) < 0 and search.state.upper_bound <= before


def test_annealing_comes_near_the_bound():
    search, bound, sweeps = sweeps_from_a_poor_plan(neighbourhood_work=1e8)
    sweeps.anneal()
    assert gap_of(search, bound) < 0.03


@pytest.mark.parametrize("instance", [PLAIN, FULL], ids=["plain", "capacities"])
def test_the_root_of_a_tree_looks_for_a_solution(instance):
    search = begun(instance, p=16, target=0.0)
    search.ranges.start_from(search.state.best, (ascent := ascended(search)).iterate)
    solver, root = search.formulation.node_solver(), search.tree.pop()
    search.state.gap = None
    solver.relax(root)
    assert gap_of(search, ascent.bound) < 0.08
