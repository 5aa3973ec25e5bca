"""Small problems of every kind with their enumerated optima, and what any result must hold."""

import math
from dataclasses import dataclass

import naive
import numpy as np
import pytest
import scipy.sparse
from penalty_shapes import PENALTIES

from pmsweep import InputError, Instance, solve


@dataclass
class Case:
    instance: Instance
    costs: np.ndarray
    keywords: dict
    optimum: float

    @property
    def slack(self):
        return 1e-12 * (abs(self.optimum) + self.costs[np.isfinite(self.costs)].sum())


def random_instance(rng, scale):
    n, m = rng.integers(1, 40), rng.integers(1, 11)
    kind = rng.choice(["points", "grid", "matrix", "ties", "holes", "sparse", "big"])
    whole = kind in ("grid", "ties")
    weights = [np.ones(n), rng.integers(0, 4, n), rng.random(n) * 3][rng.integers(3 - whole)]
    opening = (rng.integers(0, 4, m) if whole else rng.random(m)) * rng.integers(2) * scale
    if kind in ("points", "grid"):
        shape = (n + m, rng.integers(1, 4))
        points = rng.integers(0, 5, shape) * 1.0 if whole else rng.random(shape)
        clients, sites = points[:n], points[n:]
        metric = rng.choice(["euclidean", "sqeuclidean", "manhattan"])
        options = {"metric": metric, "rounding": rng.choice(["floor", "ceil"]) if whole else "none"}
        if rng.random() < 0.4:
            clients, weights = sites, np.resize(weights, m)
        instance = Instance.from_points(
            clients,
            weights * scale,
            sites=None if clients is sites else sites,
            opening_costs=opening,
            **options,
        )
        return instance, naive.weighted(naive.distances(clients, sites, **options), weights * scale)
    matrix = (rng.integers(0, 6, (n, m)) if whole else rng.random((n, m))) * 1.0 * scale
    if kind in ("holes", "sparse"):
        matrix[rng.random((n, m)) < rng.choice([0.2, 0.5])] = np.inf
    if kind == "big":  # as planners mark a missing route
        matrix[rng.random((n, m)) < rng.choice([0.2, 0.6])] = scale * 10.0 ** rng.integers(4, 16)
    given_as = matrix
    if kind == "sparse":
        pairs = np.nonzero(np.isfinite(matrix))
        given_as = scipy.sparse.coo_array((matrix[pairs], pairs), shape=(n, m))
    instance = Instance.from_matrix(given_as, weights, opening_costs=opening)
    return instance, naive.weighted(matrix, weights)


def random_case(seed):
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, 1, 1, 1e-9, 1e9])
    instance, costs = random_instance(rng, scale)
    m = instance.n_sites
    forced = rng.permutation(m)[: rng.integers(0, min(m, 4))].tolist() * (rng.random() < 0.3)
    opened, closed = forced[::2], forced[1::2]
    frontier = naive.frontier(costs, instance.opening_costs, opened, closed)
    low, high = sorted(rng.choice(list(frontier), 2).tolist())
    low, high = [(low, high), (low, low), (min(frontier), max(frontier))][rng.integers(3)]
    shape = PENALTIES[rng.choice(list(PENALTIES))]
    keywords = {
        "penalty": lambda p: scale * shape(p),
        "p_min": low,
        "p_max": high,
        "force_open": opened,
        "force_closed": closed,
    }
    optimum = min(frontier[p] + scale * shape(p) for p in range(low, high + 1))
    return Case(instance, costs, keywords, optimum)


def checked(case, **keywords):
    """Solve, and check all that any result must satisfy. None for an infeasible case."""
    if case.optimum == math.inf:
        with pytest.raises(InputError, match=r"serve clients? \d"):
            solve(case.instance, **case.keywords, **keywords)
        return None
    result = solve(case.instance, **case.keywords, **keywords)
    assert result.lower_bound <= case.optimum + case.slack / 1000
    assert all(point.lower_bound <= result.lower_bound for point in result.trace)
    assert case.optimum <= result.upper_bound + case.slack
    total = naive.cost(case.costs, case.instance.opening_costs, result.medians)
    total += case.keywords["penalty"](result.p)
    assert result.upper_bound == pytest.approx(total, rel=0, abs=case.slack)
    assert case.keywords["p_min"] <= result.p <= case.keywords["p_max"]
    assert set(case.keywords["force_open"]) <= set(result.medians)
    assert not set(case.keywords["force_closed"]) & set(result.medians)
    served = case.costs[np.arange(len(case.costs)), result.labels]
    assert served == pytest.approx(case.costs[:, result.medians].min(axis=1), rel=1e-12, abs=0)
    if result.optimal:
        assert result.upper_bound <= case.optimum + 1000 * case.slack
    return result
