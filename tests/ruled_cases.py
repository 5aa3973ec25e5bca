"""Small instances with their plain distances, and service rules in their plainest form."""

import naive
import numpy as np
import scipy.sparse
from networks import random_network

from pmsweep import Instance


def made(rng):
    kind = rng.choice(
        ["points", "grid", "globe", "many axes", "matrix", "holes", "sparse", "network"]
    )
    if kind == "network":
        return random_network(rng, 16, sites=int(rng.integers(1, 9)))[:2]
    n, m = rng.integers(1, 36), rng.integers(1, 9)
    weights = [np.ones(n), rng.integers(0, 4, n), rng.random(n) * 3][rng.integers(3)]
    opening = rng.integers(0, 4, m) * rng.choice([0, 0, 1, 0.7])
    if kind in ("matrix", "holes", "sparse"):
        matrix = given = rng.integers(0, 9, (n, m)) * rng.choice([1, 0.37])
        matrix[(rng.random((n, m)) < 0.3) & (kind != "matrix")] = np.inf
        if kind == "sparse":
            pairs = np.nonzero(np.isfinite(matrix))
            given = scipy.sparse.coo_array((matrix[pairs], pairs), shape=(n, m))
        return Instance.from_matrix(given, weights, opening_costs=opening), matrix
    shape = n + m, 13 if kind == "many axes" else 2
    points = rng.integers(0, 6, shape) * 1.0 if kind == "grid" else rng.random(shape) * 3
    metric = "haversine" if kind == "globe" else str(rng.choice(["euclidean", "manhattan"]))
    options = {
        "metric": metric,
        "rounding": str(rng.choice(["none", "ceil"])) if kind == "grid" else "none",
    }
    clients, sites = points[:n], points[n:]
    if rng.random() < 0.3:
        clients, weights = sites, np.resize(weights, m)
    own = None if clients is sites else sites
    instance = Instance.from_points(clients, weights, sites=own, opening_costs=opening, **options)
    return instance, naive.distances(clients, sites, **options)


def random_rule(rng, distances):
    """Its limits are some of the distances themselves, so that ties occur."""
    known = np.append(distances[np.isfinite(distances)], 1.0)
    near, far = np.sort(rng.choice(known, 2)).tolist()
    cost = float(rng.choice([0.5, 2, 1.5 * far + 0.1, 1e6]))
    return [
        {"max_distance": far},
        {"unserved_cost": cost},
        {"max_distance": near, "unserved_cost": cost},
        {"cover": near},
        {"cover": near, "max_distance": far},
        {"cover": far, "max_distance": far},
        {"cover": near, "max_distance": far, "unserved_cost": cost},
    ][rng.integers(7)]


def rates(distances, max_distance=None, unserved_cost=None, cover=None, forfeit=True):
    """What a unit of weight pays. Without `forfeit`, a pair with no route stays impossible."""
    within = np.asarray(distances) * (1 - 1e-13)
    rate = np.asarray(distances) if cover is None else np.where(within <= cover, 0.0, 1.0)
    if max_distance is not None:
        rate = np.where(within <= max_distance, rate, np.inf)
    if not forfeit:
        rate = np.where(np.isinf(distances), np.inf, rate)
    return rate if unserved_cost is None else np.minimum(rate, unserved_cost)
