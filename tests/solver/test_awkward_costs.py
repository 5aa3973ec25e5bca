"""Huge values, huge constants, noise and missing routes change neither the answer nor its proof."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from pmsweep import InputError, Instance, solve
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.pool import Pool, bounds
from pmsweep.solver.runtime import Runtime
from pmsweep.solver.solve import run
from pmsweep.solver.state.problem import Problem


def routes():
    rng = np.random.default_rng(0)
    costs = np.round(cdist(rng.random((300, 2)) * 100, rng.random((80, 2)) * 100), 1)
    return costs, costs > max(20, costs.min(axis=1).max())


def towns():
    """Whole costs, whose optimum at p = 5 is 4,643 by HiGHS."""
    rng = np.random.default_rng(0)
    costs = np.round(cdist(rng.random((100, 2)) * 100, rng.random((30, 2)) * 100))
    return costs, rng.integers(1, 5, 100) * 1.0


@pytest.mark.parametrize("big", [np.inf, 1e3, 1e6, 1e9, 1e12, 1e20, 1e30])
def test_any_big_value_does_as_well_as_infinity(big):
    costs, far = routes()
    result = solve(Instance.from_matrix(np.where(far, big, costs)), p=12, threads=1)
    assert result.gap <= 1e-4 and result.iterations <= 3000
    assert result.lower_bound <= 3295.1 + 1e-9 and result.upper_bound <= 3295.1 * (1 + 1e-4)


def test_a_big_value_that_cannot_be_avoided_is_paid_as_seldom_as_possible():
    costs = np.where(np.eye(6), np.arange(6.0), 1e9)
    result = solve(Instance.from_matrix(costs), p=4, exact=True)
    assert result.optimal and result.upper_bound == 2e9 + 6


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("where", ["opening", "penalty", 1e9, 1e12, 1e15])
def test_a_constant_stays_out_of_the_tolerance(where, exact):
    (costs, weights), constant, keywords, opening = towns(), 5e12, {}, None
    if where == "opening":
        opening = 1e12
    elif where == "penalty":
        keywords = {"penalty": "1e12*p"}
    else:
        costs, weights, constant = np.vstack([costs, np.full(30, where)]), [*weights, 1], where
    instance = Instance.from_matrix(costs, weights, opening_costs=opening)
    result = solve(instance, p=5, exact=exact, threads=1, **keywords)
    assert (result.lower_bound, result.upper_bound) == (constant + 4643, constant + 4643)
    assert result.service_cost + result.opening_cost + result.penalty_cost == constant + 4643
    assert result.distances @ instance.weights == result.service_cost
    assert result.summary()["Proven gap"] == "none: no solution costs less"


def test_constants_come_back_in_what_certificates_prove_and_in_a_pool():
    costs, weights = towns()
    costs, weights = np.vstack([costs, np.full(30, 1e12)]), [*weights, 1]
    instance = Instance.from_matrix(costs, weights, opening_costs=1e14)
    first, pool = run(instance, Settings(p=5)), Pool(instance)
    assert bounds(instance, Settings(), first.certificates, 5)[5] == pytest.approx(
        5.01e14 + 4643, abs=2
    )
    pool.absorb(first.medians, first.certificates)
    again = run(instance, Settings(p=5, gap=1e-14), pool=pool)
    assert (again.iterations, again.upper_bound) == (0, first.upper_bound)


def test_whole_costs_are_optimal_only_within_less_than_one():
    costs, weights = towns()
    instance = Instance.from_matrix(costs * 1e7 + np.arange(30) % 3, weights)
    result = solve(instance, p=5, exact=True, threads=1)
    assert result.optimal and result.lower_bound == result.upper_bound


def test_an_optimum_within_rounding_says_by_how_much():
    result = solve(Instance.from_points(np.random.default_rng(0).random((30, 2))), p=3, exact=True)
    said, left = result.summary()["Proven gap"], result.upper_bound - result.lower_bound
    assert 0 < left < 1e-8 and said == f"none: no solution costs less (by more than {left:.2g})"


def test_a_cost_that_is_only_noise_is_zero_and_optimal():
    rng = np.random.default_rng(0)
    vectors = rng.random((6, 5))[np.repeat(np.arange(6), 8)] * rng.uniform(1, 9, (48, 1))
    result = solve(
        Instance.from_points(vectors, metric="cosine"), p=6, gap=0.01, max_iterations=500
    )
    assert (result.optimal, result.gap, result.upper_bound) == (True, 0, 0)


@pytest.mark.parametrize(
    ("points", "metric", "rounding", "distance"),
    [
        ([[10, 180], [10, -180]], "haversine", "ceil", 0),
        ([[90, 0], [90, 50]], "haversine", "ceil", 0),
        ([[1, 2, 3], [-3, 0, 1]], "cosine", "ceil", 1),
        ([[1, 1], [1, -1]], "cosine", "floor", 1),
        ([[-49.1, 86.8], [49.1, -93.2]], "haversine", "none", math.pi * 6371.0088),
        ([[0.1, 1000.3], [0.7, 1001.1]], "euclidean", "floor", 1),
        ([[0.1, 1000.3], [0.7, 1001.1]], "sqeuclidean", "ceil", 1),
        ([[1.1], [4.1]], "manhattan", "floor", 3),
        ([[0.6], [4.1]], "euclidean", "nearest", 4),
    ],
)
def test_noise_tips_no_rounded_distance(points, metric, rounding, distance):
    result = solve(Instance.from_points(points, metric=metric, rounding=rounding), p=1, exact=True)
    assert result.optimal and result.upper_bound == pytest.approx(distance, rel=1e-13)
    assert result.lower_bound <= distance * (1 + 1e-13)


def scattered(missing):
    """Each client can use 6 of 100 sites. HiGHS finds a cover of 28, and none of 17 exists."""
    rng = np.random.default_rng(0)
    usable = rng.random((300, 100)).argsort(axis=1) < 6
    return Instance.from_matrix(np.where(usable, rng.integers(1, 30, (300, 100)), missing))


@pytest.mark.parametrize("missing", [np.inf, 1e9])
def test_a_default_run_finds_a_tight_cover(missing):
    result = solve(scattered(missing), p=28, threads=1)
    assert result.distances.max() < 30 and result.gap < 0.5


def test_a_default_run_that_finds_no_cover_ends_and_does_not_call_it_infeasible():
    with pytest.raises(
        InputError, match="was found that serves every client, though one may exist"
    ):
        solve(scattered(np.inf), p=23, threads=1)


def test_fewer_sites_are_sought_where_each_outweighs_all_service():
    instance = scattered(1e5)
    result = solve(Instance.from_matrix(instance.matrix, opening_costs=2e4), threads=1)
    assert result.p <= 28 and result.distances.max() < 30


def test_time_that_runs_out_in_the_search_still_buys_one_pass():
    points = np.random.default_rng(0).normal(size=(1500, 20))
    result = solve(Instance.from_points(points, opening_costs=50), time_limit=1e-9, threads=1)
    assert result.stop_reason == "time_limit" and result.lower_bound > 10 * 50


def test_a_free_p_is_not_sought_at_every_size_once_time_is_short(monkeypatch):
    counts, instance = [], Instance.from_points(np.random.default_rng(0).normal(size=(900, 20)))
    evaluate = Problem.evaluate
    monkeypatch.setattr(
        Problem, "evaluate", lambda self, u: counts.append(len(u)) or evaluate(self, u)
    )
    monkeypatch.setattr(Runtime, "seconds", property(lambda self: 0.01 * sum(counts)))
    assert solve(instance, "1e-9*p", time_limit=1, threads=1).stop_reason == "time_limit"
    assert counts[:2] == [1, 4] and counts[2] <= 4
