"""The verifier's distances and proof, against scipy, scikit-learn and enumeration."""

import itertools
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from many_points import awkward, low_limits, multipliers_for
from networks import random_network
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances

from pmsweep import Instance
from pmsweep.solver.model.metrics import METRICS, ROUNDINGS
from pmsweep.verification.distances import distances_of
from pmsweep.verification.proof import Claim, Forced, Prover

ROUND = {"none": lambda d: d, "floor": np.floor, "ceil": np.ceil}
ROUND["nearest"] = lambda d: np.floor(d + 0.5)


def dense(clients, sites, metric, rounding="none"):
    if metric == "haversine":
        distances = 6371.0088 * haversine_distances(np.radians(clients), np.radians(sites))
    else:
        distances = cdist(clients, sites, {"manhattan": "cityblock"}.get(metric, metric))
    return ROUND[rounding](distances)


def naive_bounds(costs, opening, multipliers):
    prices = opening + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
    return np.maximum(multipliers.sum() + np.sort(prices).cumsum(), 0)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("metric", METRICS)
def test_pruned_blocks_agree_with_a_dense_matrix(metric, rounding):
    random = np.random.default_rng(0)
    clients, sites = random.uniform(-80, 80, (900, 2)), random.uniform(-80, 80, (700, 2))
    weights, opening = random.uniform(0, 2, 900), random.uniform(0, 9, 700)
    weights[:3] = 0
    instance = Instance.from_points(
        clients, weights, sites=sites, opening_costs=opening, metric=metric, rounding=rounding
    )
    costs = weights[:, None] * dense(clients, sites, metric, rounding)
    multipliers = np.sort(costs, axis=1)[:, 12] * random.uniform(0.9, 1.1, 900)
    multipliers[[0, 1, 5]] = 3, -1, -2
    prover, medians = Prover(instance), np.arange(0, 700, 50)

    assert prover.bounds(multipliers[None], Forced())[1:] == pytest.approx(
        naive_bounds(costs, opening, multipliers), rel=1e-9
    )
    true = costs[:, medians].min(axis=1).sum(), opening[medians].sum()
    assert prover.cost(medians) == pytest.approx(true, rel=1e-10)


@settings(max_examples=120)
@given(seed=st.integers(0, 10**6))
def test_groups_prove_no_more_than_plain_sums_and_as_much_where_it_is_claimed(seed):
    random = np.random.default_rng(seed)
    instance, costs = awkward(random, random.integers(40, 500), random.choice([0, 200]))
    multipliers, p = multipliers_for(random, costs, 3), int(random.integers(2, 20))
    forced = Forced((1,), (2, 3)) if seed % 2 else Forced()
    prices = instance.opening_costs + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
    free = np.sort(np.delete(prices, [*forced.open, *forced.closed]))
    true = np.maximum(multipliers.sum() + np.append(prices[list(forced.open)], free).cumsum(), 0)
    prover, noise = Prover(instance), 1e-9 * (multipliers.sum() + costs.mean())
    with low_limits():
        found = prover.bounds(multipliers[None], forced, Claim(p, true[p - 1 : p] - 5 * noise, 1))
    assert (found[1 : len(true) + 1] <= true + noise + prover.whole).all()
    assert found[p] >= true[p - 1] - 5 * noise


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_searches_of_a_network_agree_with_its_matrix(seed):
    random = np.random.default_rng(seed)
    network, distances, costs = random_network(random, 70)
    multipliers = random.uniform(0, 12, len(costs)) * (random.random(len(costs)) > 0.2)
    prices = network.opening_costs + np.minimum(costs - multipliers[:, None], 0).sum(axis=0)
    with mock.patch("pmsweep.verification.paths.GROUP", 5):
        assert Prover(network)._prices_of(multipliers.tobytes()) == pytest.approx(prices)
    assert distances_of(network).nearest(np.arange(3)) == pytest.approx(
        distances[:, :3].min(axis=1)
    )


def test_blocks_out_of_reach_are_skipped():
    points = np.random.default_rng(0).random((20_000, 2))
    blocks = distances_of(Instance.from_points(points)).blocks(np.full(len(points), 0.02))
    sizes = [distances.size for _, _, distances in blocks]
    assert sum(sizes) < 0.1 * len(points) ** 2
    assert max(sizes) <= 2**16


def test_rounding_down_is_exact_far_from_the_origin():
    # 999,999² + 1,414² falls 603 short of 1,000,000², which single precision cannot tell.
    points = np.array([[0, 0], [999_999, 1_414], [600_000, 800_000]]) + 10**6
    distances = distances_of(Instance.from_points(points, rounding="floor"))
    assert distances.nearest(np.array([0])).tolist() == [0, 999_999, 1_000_000]


@settings(max_examples=150)
@given(seed=st.integers(0, 10**6), is_sparse=st.booleans(), whole=st.booleans())
def test_no_multipliers_prove_more_than_the_enumerated_optimum(seed, is_sparse, whole):
    random = np.random.default_rng(seed)
    distances = random.integers(0, 9, (7, 6)) + (0 if whole else random.random((7, 6)))
    distances = np.where(random.random((7, 6)) < 0.25, np.inf, distances)
    weights, opening = random.integers(0, 3, 7), random.integers(0, 4, 6)
    reachable = np.isfinite(distances)
    pairs = sparse.coo_array((distances[reachable], reachable.nonzero()), shape=(7, 6))
    prover = Prover(
        Instance.from_matrix(pairs if is_sparse else distances, weights, opening_costs=opening)
    )
    costs = np.where(reachable, weights[:, None] * np.where(reachable, distances, 0), np.inf)
    certificates = random.uniform(-1, 12, (2, 7))
    forced = Forced(*[((), ()), ((1,), ()), ((0, 3), (2,))][seed % 3])
    bounds = prover.bounds(certificates, forced)

    for p in range(1, 7):
        allowed = [
            list(sites)
            for sites in itertools.combinations(range(6), p)
            if set(forced.open) <= set(sites) and not set(forced.closed) & set(sites)
        ]
        if not allowed:
            assert bounds[p] == np.inf
            continue
        totals = [costs[:, sites].min(axis=1).sum() + opening[sites].sum() for sites in allowed]
        assert [sum(prover.cost(np.array(sites))) for sites in allowed] == pytest.approx(totals)
        assert bounds[p] <= min(totals)
        prices = opening + np.minimum(costs - certificates[:, :, None], 0).sum(axis=1)
        relaxed = certificates.sum(axis=1) + np.min([prices[:, s].sum(axis=1) for s in allowed], 0)
        best = max(0, relaxed.max())
        if best > np.where(reachable, costs, 0).max(axis=1).sum() + np.sort(opening)[-p:].sum():
            assert bounds[p] == np.inf
        else:
            assert bounds[p] == pytest.approx(np.ceil(best - 1e-9) if prover.whole else best)


@pytest.mark.parametrize(
    ("keywords", "whole"),
    [
        ({}, False),
        ({"rounding": "floor"}, True),
        ({"metric": "manhattan"}, True),
        ({"metric": "manhattan", "weights": [1, 0.5, 1]}, False),
        ({"metric": "manhattan", "opening_costs": 0.5}, False),
        ({"sites": [[0, 0]], "weights": [1, 0, 0.2]}, True),
    ],
)
def test_a_bound_is_rounded_up_only_where_every_cost_is_whole(keywords, whole):
    assert Prover(Instance.from_points([[0, 0], [1, 2], [3, 4]], **keywords)).whole is whole


def test_huge_multipliers_prove_nothing_by_rounding_error():
    prover = Prover(Instance.from_points(np.random.default_rng(0).random((50, 2))))
    for size in 10.0 ** np.arange(14, 300, 11):
        multipliers = size * np.random.default_rng(1).uniform(1, 2, (1, 50))
        assert prover.bounds(multipliers, Forced())[1] == 0
