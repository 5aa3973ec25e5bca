"""Runs that start from coarser levels bound the full problem, whatever is asked of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from many_points import awkward, low_limits

from pmsweep import Instance, load, solve
from pmsweep.solver.levels.cells import hierarchy_of
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.search.multilevel import Multilevel
from pmsweep.solver.uncapacitated.survey import survey

UNEVEN = "birch3:n=40000,clusters=40,seed=1"


@pytest.fixture
def levels(monkeypatch):
    """The numbers of cells of the levels that were solved."""
    sizes, solved = [], Multilevel._solve

    def counting(self, level):
        sizes.append(level.problem.instance.n_clients)
        return solved(self, level)

    monkeypatch.setattr(Multilevel, "_solve", counting)
    return sizes


def optima(costs, opening, opened, closed):
    """For one to three sites, by trying all."""
    sites = [u for u in range(costs.shape[1]) if u not in closed]
    best = dict.fromkeys((1, 2, 3), np.inf)
    for a in opened or sites:
        best[1] = min(best[1], costs[:, a].sum() + opening[a])
        for b in (u for u in sites if u != a and (opened or u > a)):
            two, rest = np.minimum(costs[:, a], costs[:, b]), [u for u in sites if u not in (a, b)]
            best[2] = min(best[2], two.sum() + opening[a] + opening[b])
            three = np.minimum(two[:, None], costs[:, rest]).sum(axis=0) + opening[rest]
            best[3] = min(best[3], three.min() + opening[a] + opening[b])
    return best


@given(st.integers(0, 2**32), st.sampled_from([{}, {"exact": True}, {"max_iterations": 50}]))
@settings(max_examples=60)
def test_the_bounds_enclose_the_enumerated_optimum(seed, effort):
    rng = np.random.default_rng(seed)
    instance, costs = awkward(rng, 300, 30) if seed % 3 else awkward(rng, 90)
    opened, closed = ([2], [0, 5]) if rng.random() < 0.3 else ([], [])
    best = optima(costs, instance.opening_costs, opened, closed)
    phi = [dict.fromkeys(best, 0.0), {p: best[1] / 12 * p * p for p in best}]
    phi = [*phi, {1: 0.0, 2: 0.4 * best[1], 3: 0.45 * best[1]}, {3: 0.0}][rng.integers(4)]
    optimum, noise = min(best[p] + phi[p] for p in phi), 1e-9 * best[1]
    with low_limits():
        result = solve(instance, phi, force_open=opened, force_closed=closed, threads=1, **effort)
    assert result.lower_bound - noise <= optimum <= result.upper_bound + noise
    cost = costs[:, result.medians].min(axis=1).sum() + instance.opening_costs[result.medians].sum()
    assert result.upper_bound == pytest.approx(cost + phi[result.p], abs=noise)
    assert set(opened) <= set(result.medians) - set(closed) == set(result.medians)
    assert result.optimal or "exact" not in effort
    assert result.iterations <= effort.get("max_iterations", np.inf)
    proved = np.zeros(4)
    for multipliers in result.certificates:
        prices = instance.opening_costs + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
        prices = np.append(prices[opened], np.sort(np.delete(prices, opened + closed)))
        proved[1:] = np.maximum(proved[1:], multipliers.sum() + prices[:3].cumsum())
    assert result.dual_bound <= min(proved[p] + phi[p] for p in phi) + noise + (
        instance.rounding != "none"
    )


def test_the_low_limits_reach_the_levels(levels):
    with low_limits():
        solve(awkward(np.random.default_rng(1), 300, 30)[0], p=2, threads=1)
    assert levels and levels[-1] <= 120


@pytest.mark.parametrize(
    "asked",
    [{"p": 6}, {"penalty": "900*p^2"}, {"penalty": "4e4*sqrt(p)"}, {"p": 6, "force_open": [5]}],
    ids=str,
)
def test_many_points_climb_by_default_and_threads_change_nothing(asked, levels):
    one, two = (solve(load(UNEVEN), gap=1e-3, threads=threads, **asked) for threads in (1, 2))
    assert len(levels) >= 4 and one.gap <= 1e-3
    assert (one.lower_bound, one.upper_bound) == (two.lower_bound, two.upper_bound)
    assert np.array_equal(one.certificates, two.certificates)


def test_clusters_that_lie_nearly_apart_need_only_the_first_level(levels):
    rng = np.random.default_rng(0)
    points = rng.integers(3, size=(40000, 2)) + rng.normal(0, 0.26, (40000, 2))
    result = solve(Instance.from_points(points), p=9, threads=1)
    assert len(levels) == 1 and result.gap <= 1e-4


def test_levels_kept_from_other_runs_change_no_result():
    used = load(UNEVEN)
    solve(used, p=40, force_closed=[1], threads=1)
    again, fresh = (solve(each, p=3, threads=1) for each in (used, load(UNEVEN)))
    assert np.array_equal(again.certificates, fresh.certificates)


def test_a_limit_among_the_levels_still_gives_their_solution_and_bound(levels):
    result = solve(load(UNEVEN), p=6, max_iterations=60, threads=1)
    assert (result.stop_reason, result.iterations) == ("iteration_limit", 60)
    assert levels and result.gap < 0.05


@pytest.mark.parametrize("keywords", [{"start": "nearest"}, {"step_rule": "volume"}])
def test_a_named_start_or_rule_works_on_the_problem_itself(keywords, levels):
    solve(load(UNEVEN), p=6, max_iterations=1, threads=1, **keywords)
    assert not levels


@pytest.mark.parametrize("places", [1, 3, 700])
def test_points_at_few_places_are_solved(places):
    rng = np.random.default_rng(0)
    points = rng.random((places, 2))[rng.integers(places, size=9000)]
    result = solve(Instance.from_points(points), p=3, threads=1)
    assert result.gap < 0.01 and (result.upper_bound == 0) == (places <= 3)


def test_sites_far_from_all_clients_make_up_the_number():
    rng = np.random.default_rng(0)
    sites = np.column_stack([np.arange(2.0, 5000), np.zeros(4998)])
    result = solve(Instance.from_points(rng.random((16000, 2)), sites=sites), p=9, threads=1)
    assert result.p == 9 and result.medians[0] == 0 and result.gap <= 1e-4


def test_cells_partition_the_clients_and_keep_their_weight_and_centre():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(9000, 2)) ** 3, rng.random(9000) * (rng.random(9000) > 0.2)
    instance = Instance.from_points(points, weights)
    hierarchy, before = hierarchy_of(instance), [0]
    for cells in [hierarchy.level(number, Runtime()) for number in range(3)]:
        assert set(before) < set(cells.starts)
        assert cells.weights.sum() == pytest.approx(weights.sum())
        assert cells.weights @ cells.centroids == pytest.approx(weights @ points)
        before = cells.starts


def test_a_survey_has_a_fair_solution_and_its_true_cost_at_every_p():
    instance = load(UNEVEN)
    found = list(survey(instance, Settings(force_open=[7]), 1, 12))
    assert [len(set(medians)) for medians, _ in found] == list(range(1, 13))
    for medians, cost in found:
        apart = np.linalg.norm(instance.points[:, None] - instance.points[medians], axis=2)
        assert 7 in medians and cost == pytest.approx(apart.min(axis=1).sum())
    assert found[-1][1] < 1.05 * solve(instance, p=12, force_open=[7]).upper_bound
