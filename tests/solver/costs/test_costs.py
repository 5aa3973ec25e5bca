"""The kernels give what the naive oracle gives, however the costs are held."""

import naive
import numpy as np
import pytest
import scipy.sparse
from networks import random_network

from pmsweep import Instance
from pmsweep.solver.costs.choice import costs_of
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.kernels.simd import LANES
from pmsweep.solver.model.metrics import METRICS, ROUNDINGS
from pmsweep.solver.runtime import Runtime


def weights_with_zeros(rng, count):
    return 3 * rng.random(count) * (rng.random(count) > 0.1)


def check_kernels(instance, distances, reach=0.1):
    """Multipliers lie above about `reach` of each client's costs, so that the rest is pruned."""
    rng, index, n = np.random.default_rng(0), index_of(instance), instance.n_clients
    distances = distances[index["client_order"]][:, index["site_order"]]
    costs = naive.weighted(distances, instance.weights[index["client_order"]])
    kernels = costs_of(instance, Runtime())
    typical = np.quantile(np.where(np.isfinite(costs), costs, 0), reach, axis=1)
    multipliers = np.zeros(len(kernels.weights))
    multipliers[:n] = (typical + 1e-3 * typical.mean()) * rng.uniform(0.5, 1.5, n)
    multipliers[:n:7] = 0.0

    every = np.arange(instance.n_sites)
    for sites in (every, np.flatnonzero(rng.random(len(every)) < 0.4), every[-1:]):
        if len(sites):
            check_savings(kernels, costs[:, sites], multipliers, sites)
            check_rows(kernels, costs[:, sites], multipliers, sites)
            check_nearest(kernels, distances, sites)


def check_savings(kernels, costs, multipliers, sites):
    wanted = naive.prices(costs, np.zeros(len(sites)), multipliers[: len(costs)])
    for exact, error in ((True, 1e-12), (False, 1e-4)):
        found = kernels.savings(multipliers, sites, exact)
        np.testing.assert_allclose(found, wanted, rtol=0, atol=error * multipliers.sum())


def check_rows(kernels, costs, multipliers, sites):
    n, rows = len(costs), kernels.rows(sites, multipliers)
    stored = np.full((len(sites), len(multipliers) // LANES, LANES), np.inf)
    for row, entries in enumerate(map(slice, rows.starts, rows.ends)):
        stored[row, rows.blocks[entries]] = rows.values.reshape(-1, LANES)[entries]
    caps = multipliers[:n, None]
    capped = np.minimum(stored.reshape(len(sites), -1).T[:n], caps)
    np.testing.assert_allclose(capped, np.minimum(costs, caps), rtol=1e-6, atol=1e-12)
    cover = kernels.cover(multipliers, sites)[:n]
    assert ((costs < caps * (1 - 1e-6)).sum(axis=1) <= cover).all()
    assert ((costs < caps * (1 + 1e-6)).sum(axis=1) >= cover).all()


def check_nearest(kernels, distances, sites):
    n, nearest = len(distances), kernels.nearest(sites)
    ranked = np.sort(np.column_stack([distances[:, sites], np.full(n, np.inf)]), axis=1)
    close = {"rtol": 1e-11, "atol": 1e-14}
    np.testing.assert_allclose(nearest.first[:n], ranked[:, 0], **close)
    np.testing.assert_allclose(nearest.second[:n], ranked[:, 1], **close)
    served = np.flatnonzero(np.isfinite(ranked[:, 0]))
    assert np.isin(nearest.site[served], sites).all()
    np.testing.assert_allclose(distances[served, nearest.site[served]], ranked[served, 0], **close)
    assert (np.delete(nearest.site[:n], served) == -1).all()


def check_points(clients, sites=None, weights=None, reach=0.1, **options):
    instance = Instance.from_points(clients, weights, sites=sites, **options)
    distances = naive.distances(clients, clients if sites is None else sites, **options)
    check_kernels(instance, distances, reach)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_and_rounding_equals_the_oracle(metric, rounding):
    rng = np.random.default_rng(1)
    points = rng.uniform(-1, 1, (130, 2)) * ((90, 180) if metric == "haversine" else 20)
    weights = weights_with_zeros(rng, 93)
    check_points(points[:93], points[93:], weights, 0.4, metric=metric, rounding=rounding)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "manhattan", "cosine"])
@pytest.mark.parametrize("dimension", [1, 3, 7, 64])
def test_every_dimension_equals_the_oracle(dimension, metric):
    points = np.random.default_rng(dimension).normal(size=(41, dimension))
    check_points(points, reach=0.6, metric=metric)


@pytest.mark.parametrize("count", [1, 2, 15, 16, 17, 256, 257])
def test_sizes_at_the_edges_of_blocks_equal_the_oracle(count):
    check_points(np.random.default_rng(count).random((count, 2)))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("shape", [(4200, 18), (18, 4200), (300, 270)], ids=str)
def test_a_tree_with_levels_skips_no_pair_that_counts(shape, metric):
    rng = np.random.default_rng(2)
    clients, sites = (rng.normal(size=(n, 2)) + 9 * rng.integers(3, size=(n, 2)) for n in shape)
    check_points(clients, sites, weights_with_zeros(rng, shape[0]), 0.05, metric=metric)


def test_repeated_points_equal_the_oracle():
    check_points(np.random.default_rng(3).integers(3, size=(70, 2)) * 1.0, reach=0.5)


def test_great_circles_across_the_poles_and_the_date_line_equal_the_oracle():
    places = np.array([(90, 0), (-90, 0), (89, 170), (0, 179.5), (0, -179.5), (1, 0), (10, 350)])
    check_points(places * 1.0, reach=0.7, metric="haversine")


@pytest.mark.parametrize("spread", [60, 900_000])
def test_distances_rounded_down_are_exact_on_coordinates_near_a_million(spread):
    rng = np.random.default_rng(4)
    points = 1e6 - rng.integers(spread, size=(60, 2))
    # The second of these is 1/(2 * 980,000) short of a whole distance from the first.
    points[:2] = (1e6, 1e6), (1e6 - 980_000, 1e6 - 1400)
    instance = Instance.from_points(points, rounding="floor")
    order, multipliers = index_of(instance)["client_order"], np.zeros(64)
    distances = naive.distances(points[order], points[order], rounding="floor")
    multipliers[:60] = 2 * distances.max(axis=1)
    found = costs_of(instance, Runtime()).savings(multipliers, np.arange(60), True)
    assert found.tolist() == naive.prices(distances, np.zeros(60), multipliers[:60]).tolist()


@pytest.mark.parametrize("sparse", [False, True], ids=["dense", "sparse"])
@pytest.mark.parametrize("missing", [0.0, 0.5, 0.95])
@pytest.mark.parametrize("shape", [(1, 1), (50, 9), (21, 300)], ids=str)
def test_given_distances_equal_the_oracle(shape, missing, sparse):
    rng = np.random.default_rng(5)
    matrix = np.where(rng.random(shape) < missing, np.inf, rng.integers(50, size=shape) / 7)
    pairs = np.nonzero(np.isfinite(matrix))
    given = scipy.sparse.coo_array((matrix[pairs], pairs), shape=shape) if sparse else matrix
    check_kernels(Instance.from_matrix(given, weights_with_zeros(rng, shape[0])), matrix, 0.98)


@pytest.mark.parametrize("seed", range(30))
def test_searches_of_a_network_equal_the_oracle(seed, monkeypatch):
    monkeypatch.setattr("pmsweep.solver.costs.network._BATCH_ENTRIES", 8)  # rows outgrow it
    rng = np.random.default_rng(seed)
    network, distances, _ = random_network(rng, [2, 17, 150][seed % 3])
    check_kernels(network, distances, rng.choice([0.1, 0.9]))
    np.testing.assert_allclose(network.matrix, distances, rtol=1e-12)
