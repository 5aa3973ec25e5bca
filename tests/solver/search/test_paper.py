"""The paper's method, against a plain copy of it."""

import naive
import numpy as np
import pytest

from pmsweep import Instance, load, solve

POINTS = np.random.default_rng(0).random((60, 2)) * 10
PHI = {p: 0.5 * p**2 for p in range(1, 61)}
UPPER_BOUND = 120.0


def paper(**keywords):
    keywords = {"upper_bound": UPPER_BOUND} | keywords
    return solve(Instance.from_points(POINTS), PHI, method="paper", **keywords)


@pytest.mark.parametrize("relaxation", ["L1", "L2"])
@pytest.mark.parametrize("constants", [{}, {"beta": 0.7, "patience": 2}], ids=str)
@pytest.mark.parametrize("iterations", [1, 5, 25])
def test_the_best_bound_is_that_of_the_plain_method(relaxation, constants, iterations):
    costs = naive.distances(POINTS, POINTS)
    bounds = naive.paper_bounds(costs, PHI, relaxation, UPPER_BOUND, iterations, **constants)
    result = paper(relaxation=relaxation, max_iterations=iterations, **constants)
    assert (result.iterations, result.stop_reason) == (iterations, "iteration_limit")
    assert result.lower_bound == pytest.approx(max(bounds), rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"relaxation": "L1"},
        {"step_rule": "volume"},
        {"step_rule": "deflected"},
        {"start": "zero"},
        {"start": "solution"},
        {"upper_bound": 150},
        {"beta": 1},
        {"beta_decay": 0.8},
        {"patience": 5},
        {"target_factor": 1.2},
    ],
    ids=str,
)
def test_each_constant_changes_the_run(change):
    usual = {"patience": 3, "max_iterations": 60}
    assert not np.array_equal(paper(**usual).multipliers, paper(**usual | change).multipliers)


@pytest.mark.parametrize(
    ("threshold", "reason"),
    [
        ({"min_gap": 0.3}, "small_gap"),
        ({"min_norm": 100}, "small_subgradient"),
        ({"min_beta": 0.3}, "small_beta"),
        ({"gap": 0.2}, "gap"),
    ],
)
def test_each_threshold_ends_the_run_early_under_its_own_name(threshold, reason):
    result = paper(**{"patience": 10} | threshold)
    assert result.stop_reason == reason and result.iterations < paper(patience=10).iterations


@pytest.mark.parametrize("claimed", [-5.0, 1.0, 1e30])
def test_a_false_upper_bound_only_steers(claimed):
    result = paper(upper_bound=claimed, patience=3)
    total = naive.cost(naive.distances(POINTS, POINTS), np.zeros(60), result.medians)
    assert result.steering_bound == claimed
    assert result.upper_bound == pytest.approx(total + PHI[result.p])
    assert result.lower_bound <= solve(Instance.from_points(POINTS), PHI, exact=True).upper_bound


def test_a_generators_run_is_steered_by_the_best_total_at_its_number_of_clusters():
    instance = load("birch1:n=180,clusters=9")
    result = solve(instance, "20*p^2", method="paper", max_iterations=5)
    at_p0 = solve(instance, "20*p^2", p=9, exact=True)
    assert result.steering_bound == pytest.approx(at_p0.upper_bound, rel=1e-4)
    assert result.upper_bound < result.steering_bound


@pytest.mark.parametrize("relaxation", ["L1", "L2"])
@pytest.mark.parametrize("iterations", [40, None])
def test_a_bound_on_integral_costs_is_rounded_up(relaxation, iterations):
    points = np.random.default_rng(0).integers(0, 100, (60, 2))
    instance = Instance.from_matrix(np.abs(points[:, None] - points).sum(axis=2))
    result = solve(instance, p=6, method="paper", relaxation=relaxation, max_iterations=iterations)
    assert result.lower_bound % 1 == 0 and result.lower_bound > 0
    assert result.lower_bound <= solve(instance, p=6, exact=True).upper_bound
