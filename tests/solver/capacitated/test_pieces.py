"""Knapsacks, transports and packings, each against enumeration or a linear program."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from pmsweep.solver.capacitated.assignment.planner import Planner
from pmsweep.solver.capacitated.knapsack import new_picks, price_sites
from pmsweep.solver.capacitated.model import Model
from pmsweep.solver.capacitated.node_dual import KnapsackSelection
from pmsweep.solver.capacitated.subproblem import Subproblem
from pmsweep.solver.model.method_options import MethodOptions
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.region import Region
from pmsweep.verification.knapsack import Knapsack

seeds = st.integers(0, 2**32)


def model_of(costs, loads, rooms, single):
    """From costs by site and client."""
    sites, clients = costs.shape
    pairs = np.arange(sites + 1) * clients, np.tile(np.arange(clients, dtype=np.int32), sites)
    by_site = rooms * (1 + 1e-12), rooms * 1e-12, np.zeros(sites)
    return Model(*pairs, costs.ravel(), loads, np.full(clients, np.inf), *by_site, single)


def items(seed):
    """With ties, loads of zero, and loads that fit nowhere."""
    rng = np.random.default_rng(seed)
    count, digits = rng.integers(1, 12), rng.choice([0, 9])
    loads = rng.uniform(0, 6, count).round(digits)
    savings = [rng.uniform(0.6, 9, count).round(digits), loads + 1, 2 * loads + (loads == 0)]
    return savings[rng.integers(3)], loads, round(rng.uniform(0, 1.1 * loads.sum()), digits)


def most_saved(savings, loads, room, single):
    if not single:
        return -linprog(-savings, [loads], [room], bounds=(0, 1)).fun
    choices = np.array([*itertools.product((0, 1), repeat=len(loads))])
    return (choices @ savings)[choices @ loads <= room].max()


@given(seeds, st.booleans())
@settings(max_examples=300)
def test_a_price_is_the_best_knapsack(seed, single):
    savings, loads, room = items(seed)
    model = model_of(20 - savings[None], loads, np.array([room]), single)
    model = model.below(np.arange(1), model.unserved_costs)
    picks = new_picks(model, 100)
    price_sites(model, np.full(len(loads), 20.0), np.inf, (0, 1), picks)
    best = most_saved(savings, loads, room, single)
    assert -picks.prices[0] == pytest.approx(best, rel=1e-9, abs=1e-9)
    held, shares = model.clients[picks.pairs[: picks.counts[0]]], picks.shares[: picks.counts[0]]
    assert shares @ savings[held] == pytest.approx(best, rel=1e-9, abs=1e-9)
    assert shares @ loads[held] <= room * (1 + 1e-11)


@given(seeds, st.booleans())
@settings(max_examples=300)
def test_the_checks_own_knapsack_is_the_best_too(seed, single):
    savings, loads, room = items(seed)
    found = Knapsack(savings, loads, room, single).whole()
    assert found == pytest.approx(most_saved(savings, loads, room, single), rel=1e-9, abs=1e-9)


def test_a_search_that_is_cut_short_still_bounds_the_saving():
    loads = 2.0 * np.random.default_rng(0).integers(500, 1000, 40)
    room = loads[::2].sum() + 1  # is odd, so no choice fills it and none is ruled out
    model = model_of(5000 - loads[None], loads, np.array([room]), True)
    picks = new_picks(model, 100)
    price_sites(model, np.full(40, 5000.0), np.inf, (0, 1), picks)
    assert -picks.prices[0] == pytest.approx(room)


def sites_with_room(seed):
    rng = np.random.default_rng(seed)
    sites, clients = rng.integers(1, 14), rng.integers(1, 30)
    loads, rooms = rng.uniform(0.1, 5, clients), rng.uniform(0.2, 1, sites)
    rooms *= rng.choice([1, 1.05, 1.5]) * loads.sum() / rooms.sum()
    return rng.uniform(0, 9, (sites, clients)).round(rng.choice([0, 9])), loads, rooms


@given(seeds)
@settings(max_examples=150)
def test_a_transport_is_the_cheapest(seed):
    costs, loads, rooms = sites_with_room(seed)
    sites, clients = costs.shape
    plan = Planner(model_of(costs, loads, rooms * (1 + 1e-11), False), Runtime()).split(
        np.arange(sites)
    )
    limits, wholes = np.kron(np.eye(sites), loads), np.tile(np.eye(clients), sites)
    best = linprog(costs.ravel(), limits, rooms * (1 + 1e-11), wholes, np.ones(clients)).fun
    assert plan.cost(np.zeros(sites)) == pytest.approx(best, abs=1e-6)
    used = np.bincount(plan.owners, plan.shares * loads[plan.clients], sites)
    assert (used <= rooms * (1 + 1e-10)).all()


def test_a_packing_fits_and_is_mostly_the_cheapest():
    every, cheapest = np.array([*itertools.product(range(3), repeat=8)]), 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        costs, loads = rng.uniform(0, 9, (3, 8)), rng.uniform(1, 4, 8)
        rooms = np.full(3, 0.38 * loads.sum())
        fit = np.all([(every == site) @ loads <= rooms[site] for site in range(3)], axis=0)
        plan = Planner(model_of(costs, loads, rooms, True), Runtime()).assign(np.arange(3))
        assert plan.feasible and (np.bincount(plan.owners, loads) <= rooms.max()).all()
        best = costs[every[fit], np.arange(8)].sum(axis=1).min()
        cheapest += costs[plan.owners, plan.clients].sum() < best + 1e-9
    assert cheapest >= 24


def test_prices_rule_out_no_site_or_pair_of_a_solution_below_the_limit():
    every, sites, dropped = np.array([*itertools.product(range(4), repeat=6)]), np.arange(4), 0
    every = every[[len(set(homes)) == 2 for homes in every]]
    for seed in range(200):
        rng = np.random.default_rng(seed)
        costs, loads = rng.uniform(0, 9, (4, 6)), rng.uniform(1, 4, 6)
        model = model_of(costs, loads, np.full(4, 0.65 * loads.sum()), True)
        fit = every[
            np.all([(every == site) @ loads <= model.capacities[0] for site in sites], axis=0)
        ]
        totals = costs[fit, np.arange(6)].sum(axis=1)
        limit, multipliers = totals.min() + rng.uniform(0.01, 3), np.sort(costs, axis=0)[1]
        run = SimpleNamespace(options=MethodOptions(), runtime=Runtime(), spare_bytes=1e6)
        goal = Subproblem(run, model, np.zeros(5), limit, 1.0, 0.0)
        tree, solver = goal.tree()
        node = tree.plant(Region(sites, sites[:0], 2, 2), Iterate(multipliers, np.zeros(4)))
        picks = new_picks(model, 100)
        price_sites(model, multipliers, np.inf, (0, 4), picks)
        selection = KnapsackSelection(goal, node, node.iterate, picks)
        fixing = selection.fixing(goal.phi, limit)
        node.region = fixing.region
        solver.fix_pairs(node, selection, fixing.headroom)
        kept = set(zip(node.detail.model.owners, node.detail.model.clients, strict=True))
        for homes in fit[totals < limit]:
            assert kept >= set(zip(homes, range(6), strict=True))
            assert node.region.holds(np.unique(homes))
        dropped += costs.size - len(kept)
    assert dropped > 200
