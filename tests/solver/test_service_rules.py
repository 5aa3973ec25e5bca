"""Under each service rule, on each kind of costs, against enumeration, plain sums and HiGHS."""

import math
import re

import naive
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from many_points import awkward, low_limits, multipliers_for, plain_distances
from ruled_cases import made, random_rule, rates
from scipy import optimize, sparse

import pmsweep
from pmsweep import InputError, Instance, solve
from pmsweep.solver.costs import ruled
from pmsweep.solver.errors import InfeasibleError
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.state.iterate import Iterate
from pmsweep.solver.state.pricing import Aim, Pricing
from pmsweep.solver.state.problem import Problem
from pmsweep.solver.uncapacitated.heuristics import covering

seeds = st.integers(0, 2**32)


def check(seed, **effort):
    rng = np.random.default_rng(seed)
    instance, distances = made(rng)
    rule, m = random_rule(rng, distances), instance.n_sites
    costs = naive.weighted(rates(distances, **rule), instance.weights)
    opened = [0] * (rng.random() < 0.2)
    closed = [m - 1] * (m > 1 and rng.random() < 0.2)
    frontier = naive.frontier(costs, instance.opening_costs, opened, closed)
    p, weight = int(rng.choice(list(frontier))), rng.choice([0.25, 3])
    count = [{"p": p}, {"penalty": f"{weight}*p"}, {"penalty": f"{weight}*sqrt(p)"}][
        kind := seed % 3
    ]
    optimum = (
        frontier[p] if not kind else min(c + weight * k ** (1 / kind) for k, c in frontier.items())
    )
    keywords = rule | count | effort | {"force_open": opened, "force_closed": closed}
    if optimum == math.inf:
        with pytest.raises(InputError, match=r"serve clients? \d") as refusal:
            solve(instance, **keywords)
        for enough in re.findall(r"p = (\d+) works", str(refusal.value)):
            assert frontier[int(enough)] < math.inf
        return None
    result, slack = solve(instance, **keywords), 1e-9 * (1 + optimum)
    assert result.lower_bound <= optimum + slack / 100
    total = naive.cost(costs, instance.opening_costs, result.medians) + result.penalty_cost
    assert result.upper_bound == pytest.approx(total, rel=1e-9, abs=1e-9)
    assert not result.optimal or result.upper_bound <= optimum + slack
    nearest = distances[:, result.medians].min(axis=1)
    if_served = rates(nearest, **rule | {"unserved_cost": None}, forfeit=False)
    out = np.isinf(if_served) | (if_served > rule.get("unserved_cost", math.inf))
    assert np.array_equal(result.labels < 0, out) and np.isinf(result.distances[out]).all()
    assert result.distances[~out] == pytest.approx(nearest[~out])
    assert distances[~out, result.labels[~out]] == pytest.approx(nearest[~out])
    assert result.unserved_weight == pytest.approx(instance.weights[out].sum())
    return result


@given(seeds)
@settings(max_examples=150)
def test_each_rule_equals_enumeration(seed):
    result = check(seed, exact=True)
    assert result is None or result.optimal


@given(seeds)
@settings(max_examples=80)
def test_the_tree_alone_finds_the_optimum_under_a_rule(seed):
    result = check(seed, exact=True, method_options={"heuristics": False})
    assert result is None or result.optimal


@given(seeds, st.sampled_from([{}, {"method": "paper"}, {"step_rule": "volume"}]))
@settings(max_examples=60)
def test_every_method_has_true_bounds_under_a_rule(seed, effort):
    check(seed, **effort)


@given(seeds)
@settings(max_examples=60)
def test_a_net_that_stands_for_the_clients_loses_nothing_that_is_reported(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(covering, "_RULED_BYTES", 0)
        patch.setattr("pmsweep.solver.state.problem._MANY_CLIENTS", 0)
        check(seed)


@given(seeds)
@settings(max_examples=60)
def test_prices_under_a_rule_are_plain_sums_and_groups_only_lower_them(seed):
    rng = np.random.default_rng(seed)
    instance, plain = awkward(rng, 300, rng.choice([None, 120]))
    distances = plain_distances(
        instance.points, instance.site_points, instance.metric, instance.rounding
    )
    levels = np.unique(distances)
    wide = np.flatnonzero(np.diff(levels) > 1e-6 * levels[-1])  # no limit near any distance
    rule = random_rule(rng, (levels[wide] + levels[wide + 1]) / 2)
    costs = naive.weighted(rates(distances, **rule), instance.weights)
    multipliers = (
        multipliers_for(rng, plain, 3)
        if "cover" not in rule
        else instance.weights * rng.uniform(0, 1.2, 300)
    )
    assume(np.isfinite(costs).any(axis=1).all())
    multipliers[:3] += multipliers.mean()
    expected = instance.opening_costs + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
    slack = 1e-6 * multipliers.sum() + 1e-12 * np.abs(expected).max()
    with low_limits(), pytest.MonkeyPatch.context() as patch:
        patch.setattr(ruled, "_CHUNK_ENTRIES", 1)
        problem = Problem(instance, Settings(p=3, **rule), Runtime())
        ordered = np.pad(multipliers[problem.client_order], (0, 4))
        exact = Pricing(problem, problem.region, Iterate(ordered)).prices
        grouped = Pricing(
            problem, problem.region, Iterate(ordered), Aim(3, multipliers.sum())
        ).prices
    expected -= problem.site_floor
    np.testing.assert_allclose(exact, expected[problem.site_order], rtol=0, atol=slack)
    assert (grouped <= expected[problem.site_order] + slack).all()


def test_a_client_at_just_the_limit_is_within_it():
    instance = Instance.from_points([[0.1], [0.4], [0.7]])
    assert list(solve(instance, p=1, max_distance=0.3).medians) == [1]
    assert solve(instance, p=1, cover=0.3).upper_bound == 0


def test_a_rule_takes_whole_distances_where_a_large_part_of_them_was_set_aside():
    matrix = [[1, 2], [2, 1], [3, 1], [1e12, 1e12 + 5]]
    result = solve(Instance.from_matrix(matrix), p=1, max_distance=1e12, exact=True)
    assert (list(result.medians), result.upper_bound) == ([0], 1e12 + 6)
    assert solve(Instance.from_matrix(matrix), p=1, unserved_cost=10).upper_bound == 14


def test_an_infeasible_limit_names_the_clients_or_a_p_that_works():
    line = Instance.from_points([0, 1, 2, 10, 11, 12, 30], sites=[1, 11, 25], client_ids="abcdefg")
    with pytest.raises(InfeasibleError, match="can serve client g within max_distance = 4"):
        solve(line, p=3, max_distance=4)
    with pytest.raises(InfeasibleError, match=r"p is too small: .* within 5; p = 3 works"):
        solve(line, p=2, max_distance=5)


def test_many_clients_are_brought_into_reach_or_shown_not_to_fit():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, 0.3, (4000, 2)), rng.uniform(-6, 6, (200, 2))])
    instance = Instance.from_points(points)
    result = solve(instance, p=30, max_distance=2, gap=0.03)
    assert result.distances.max() <= 2 and result.gap <= 0.03
    with pytest.raises(InfeasibleError, match="p is too small") as refusal:
        solve(instance, p=8, max_distance=2)
    enough = int(re.search(r"p = (\d+) works", str(refusal.value))[1])
    assert solve(instance, p=enough, max_distance=2, max_iterations=1).distances.max() <= 2


def highs(costs, p):
    client, site = np.nonzero(np.isfinite(costs))
    pairs, sites = np.arange(len(site)), costs.shape[1]
    width, ones = len(pairs) + sites, np.ones(len(pairs))
    served = sparse.coo_array((ones, (client, pairs)), (len(costs), width))
    linked = sparse.hstack(
        [
            sparse.eye_array(len(pairs)),
            sparse.coo_array((-ones, (pairs, site)), (len(pairs), sites)),
        ]
    )
    is_site = np.arange(width) >= len(pairs)
    rows = [(served, 1, 1), (linked, -np.inf, 0), (1.0 * is_site, p, p)]
    found = optimize.milp(
        np.append(costs[client, site], np.zeros(sites)),
        constraints=[optimize.LinearConstraint(*row) for row in rows],
        integrality=is_site,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return found.fun


@pytest.mark.parametrize(
    "rule",
    [
        {"max_distance": 7500},
        {"max_distance": 5000},
        {"unserved_cost": 4000},
        {"max_distance": 3000, "unserved_cost": 20_000},
        {"cover": 3000},
        {"cover": 3000, "max_distance": 8000},
    ],
    ids=str,
)
@pytest.mark.parametrize("p", [4, 8])
def test_each_rule_equals_highs_on_san_francisco(data, rule, p):
    instance = pmsweep.load(data / "san-francisco" / "distances.csv")
    optimum = highs(naive.weighted(rates(instance.matrix, **rule), instance.weights), p)
    if optimum is None:
        with pytest.raises(InfeasibleError, match="p is too small"):
            solve(instance, p=p, **rule)
    else:
        result = solve(instance, p=p, exact=True, **rule)
        assert result.optimal and result.upper_bound == pytest.approx(optimum, rel=1e-9)


def test_keeping_san_franciscos_stores_saves_less_than_a_free_choice(data):
    instance = pmsweep.load(data / "san-francisco" / "distances.csv")
    four = solve(instance, p=4, exact=True)
    kept = solve(instance, p=5, force_open=four.medians, exact=True)
    step = pmsweep.frontier(
        instance, p_min=4, p_max=5, exact=True, workers=1, progress=False
    ).table.iloc[1]
    assert (round(step["saving"]), step["closed"]) == (294_144_780, ["Store_12"])
    assert round(four.upper_bound - kept.upper_bound) == 283_614_260


def test_a_refusal_names_no_more_clients_than_the_best_cover_leaves_out():
    instance = Instance.from_points(np.random.default_rng(0).random((300, 2)))
    fewest = solve(instance, p=12, cover=0.16, threads=1).service_cost
    with pytest.raises(InputError, match="the best found cannot serve clients") as refusal:
        solve(instance, p=12, max_distance=0.16, threads=1)
    assert len(str(refusal.value).split("cannot serve clients")[1].split(",")) <= fewest + 1
