"""With search off, only the tree's leaves give solutions, so a wrong cut loses the optimum."""

import itertools

import naive
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from known_optimum import watching
from small_cases import checked, random_case

from pmsweep import Instance, solve
from pmsweep.solver.errors import FalseBoundError
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.search.pseudo_costs import PseudoCosts
from pmsweep.solver.search.search import Search
from pmsweep.solver.search.tree import Tree
from pmsweep.solver.state.decisions import SiteDecision
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.pricing import Pricing
from pmsweep.solver.state.problem import Problem
from pmsweep.solver.state.region import Region
from pmsweep.solver.state.search_state import SearchState
from pmsweep.solver.state.selection import Selection
from pmsweep.solver.uncapacitated.formulation import Uncapacitated
from pmsweep.solver.uncapacitated.subtrees import Subtrees

seeds = st.integers(0, 2**32)
TREES = {
    "plain": {"compiled_pairs": 0, "quota_gap": 1e9},
    "quotas": {"compiled_pairs": 0, "quota_gap": 0},
    "compiled": {},
}


@pytest.fixture(params=TREES, scope="module")
def blind(request):
    return {"method_options": {"heuristics": False} | TREES[request.param], "threads": 1}


def uneven(seed, sites=11):
    """Random costs, whose relaxation is weak, and the least cost at each p."""
    rng = np.random.default_rng(seed)
    whole = seed % 2
    costs = rng.integers(0, 100, (30, sites)) * 1.0 if whole else 100 * rng.random((30, sites))
    opening = rng.integers(0, 60, sites) * float(seed % 3 > 0)
    return Instance.from_matrix(costs, opening_costs=opening), naive.frontier(costs, opening)


@given(seeds)
@example(91646)  # a total less its penalty lies a rounding error above a whole number
@settings(max_examples=120)
def test_the_tree_alone_finds_and_proves_the_optimum_of_every_kind(blind, seed):
    result = checked(random_case(seed), exact=True, **blind)
    assert result is None or result.optimal


@pytest.mark.parametrize(
    "penalty", ["40*p", "6*p^2", "150*sqrt(p)", "90*ceil(p/2)", {4: 0.5}], ids=str
)
def test_the_tree_alone_closes_a_weak_relaxation(blind, penalty):
    phi = {
        "40*p": lambda p: 40 * p,
        "6*p^2": lambda p: 6 * p * p,
        "150*sqrt(p)": lambda p: 150 * p**0.5,
        "90*ceil(p/2)": lambda p: 90 * -(-p // 2),
    }.get(str(penalty), lambda p: 0.5 if p == 4 else np.inf)
    nodes = 0
    for seed in range(12):
        instance, frontier = uneven(seed)
        result = solve(instance, penalty, exact=True, **blind)
        optimum = min(cost + phi(p) for p, cost in frontier.items())
        assert result.optimal and result.upper_bound == pytest.approx(optimum, rel=1e-12)
        nodes += result.nodes
    assert nodes > 24


@pytest.mark.parametrize("iterations", [900, 1500, 3000])
def test_a_tree_that_is_cut_short_has_a_true_bound(blind, iterations):
    for seed in range(12):
        instance, frontier = uneven(seed)
        result = solve(instance, p=3, exact=True, max_iterations=iterations, **blind)
        assert result.lower_bound <= frontier[3] * (1 + 1e-12) and result.iterations <= iterations


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_a_compiled_node_proves_just_what_its_multipliers_do(seed):
    instance, _ = uneven(seed)
    problem = Problem(instance, Settings(penalty="6*p^2", proof=True), Runtime())
    search = Search(Uncapacitated, state := SearchState(problem, problem.region, 0.0))
    state.offer(problem.evaluate(np.arange(11)))
    tree = Tree(state, search.formulation.node_solver(), 11, np.inf)
    tree.plant(problem.region, search.formulation.iterate_from(state.best), 0.0)
    Subtrees(state, problem.allowed).descend(tree, [tree.pop()], 1, 0.0)
    children = list(tree.open_nodes())
    multipliers = state.proof.for_input(problem).cases[0].multipliers
    prices = naive.prices(instance.matrix, instance.opening_costs, multipliers)
    bound = multipliers.sum() + naive.l2(prices, {p: 6 * p * p for p in range(1, 12)})
    assert children and all(bound * (1 - 1e-12) <= child.bound <= bound for child in children)


@given(seeds, st.floats(1.0, 1.3))
@settings(max_examples=60)
def test_fixing_keeps_every_solution_below_the_cutoff(seed, slack):
    instance, frontier = uneven(seed, sites=8)
    problem = Problem(instance, Settings(penalty="5*p^2", p_min=2, p_max=5), Runtime())
    costs = instance.matrix[problem.client_order]
    multipliers = np.pad(solve(instance, p=3, threads=1).multipliers[problem.client_order], (0, 2))
    cutoff = slack * min(frontier[p] + 5 * p * p for p in range(2, 6))
    pricing = Pricing(problem, problem.region, Iterate(multipliers))
    region, cut, *_ = pricing.fixing(problem.phi, cutoff)
    for mask in range(256):
        sites = {u for u in range(8) if mask >> u & 1}
        if 2 <= len(sites) <= 5:
            kept = region is not None and region.p_min <= len(sites) <= region.p_max
            kept = kept and set(region.opened) <= sites <= {*region.opened, *region.free}
            total = naive.cost(costs, instance.opening_costs, sites) + 5 * len(sites) ** 2
            assert kept or total >= cut >= cutoff


@pytest.mark.parametrize("seed", range(8))
def test_no_node_that_holds_a_known_optimum_is_cut(blind, seed):
    rng = np.random.default_rng(seed)
    costs, opening = 100 * rng.random((60, 22)), 40 * rng.random(22)
    totals = {
        sites: costs[:, sites].min(axis=1).sum() + opening[list(sites)].sum() + 30 * p**0.5
        for p in (2, 3, 4)
        for sites in itertools.combinations(range(22), p)
    }
    best = min(totals, key=totals.get)
    instance = Instance.from_matrix(costs, opening_costs=opening)
    with watching(best, totals[best]) as steps:
        result = solve(instance, "30*sqrt(p)", p_min=2, p_max=4, exact=True, **blind)
    assert tuple(result.medians) == best and steps


def test_a_pseudo_cost_leads_to_the_site_whose_children_gained_most():
    costs, region = PseudoCosts(3), Region(np.arange(3), np.arange(0), 1, 1)
    openness = np.array([0.5, 0.3, 0.2])
    assert costs.best_site(region, openness) == 0
    for site, gain in ((0, 1.0), (1, 50.0)):
        for is_open in (True, False):
            costs.note(SiteDecision(site, is_open), openness[site], gain)
    assert costs.best_site(region, openness) == 1


def test_a_false_bound_of_a_node_is_an_error_too(monkeypatch):
    totals, expand = Selection.totals, Tree.expand

    def faulty(tree, node):
        with monkeypatch.context() as patch:
            patch.setattr(Selection, "totals", lambda *given: totals(*given) * 3)
            expand(tree, node)

    monkeypatch.setattr(Tree, "expand", faulty)
    with pytest.raises(FalseBoundError):
        solve(uneven(2)[0], p=3, exact=True, method_options=TREES["plain"])


def test_threads_change_neither_the_tree_nor_its_result():
    rng = np.random.default_rng(0)
    instance = Instance.from_matrix(rng.integers(1000, 2000, (90, 90)), opening_costs=900)
    one, two = (solve(instance, exact=True, threads=threads) for threads in (1, 2))
    assert one.nodes > 200 and one.optimal
    assert (one.nodes, one.iterations, one.medians.tolist()) == (
        two.nodes,
        two.iterations,
        two.medians.tolist(),
    )


def test_a_bound_above_a_solution_is_an_error_and_is_not_clipped(monkeypatch):
    by_p = Pricing.by_p
    monkeypatch.setattr(Pricing, "by_p", lambda self: by_p(self) * 1.5)
    with pytest.raises(FalseBoundError, match="fault in pmsweep"):
        solve(uneven(0)[0], p=3)


@pytest.mark.parametrize(
    ("points", "p", "optimum"),
    [(np.arange(40.0), 15, 25), (np.indices((6, 6)).reshape(2, -1).T, 12, 24)],
    ids=["line", "grid"],
)
def test_tied_optima_are_proved_in_few_nodes(points, p, optimum):
    result = solve(Instance.from_points(points), p=p, exact=True, max_iterations=50_000, threads=1)
    assert result.optimal and result.upper_bound == pytest.approx(optimum, rel=1e-12)
