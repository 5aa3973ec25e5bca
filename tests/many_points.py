"""Awkward sets of points, and limits so low that small ones take the paths of large ones."""

from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from scipy.spatial.distance import cdist

from pmsweep import Instance

_ALWAYS_ONE = property(lambda options: 1, lambda options, value: None)
LOW_LIMITS = {
    "solver.costs.points.MANY_PAIRS": 0,
    "solver.costs.points.SCREENED_CLIENTS": 1,
    "solver.costs.points.SCREENED_SITES": 1,
    "solver.costs.screening._CELL_PAIRS": 0.01,
    "solver.levels.level.MANY_PAIRS": 0,
    "solver.dual.ascent.MANY_PAIRS": 0,
    "solver.levels.level.FIRST_CELLS": 8,
    "solver.levels.cells.ROOTS": 2,
    "solver.model.method_options.MethodOptions.level_clients": _ALWAYS_ONE,
    "verification.proof.GROUPED_POINTS": 1,
}


@contextmanager
def low_limits():
    with ExitStack() as stack:
        for name, value in LOW_LIMITS.items():
            stack.enter_context(mock.patch(f"pmsweep.{name}", value))
        yield


def plain_distances(clients, sites, metric, rounding):
    if metric == "haversine":
        (a, b), (c, d) = np.radians(clients).T[:, :, None], np.radians(sites).T[:, None]
        half = np.sin((c - a) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((d - b) / 2) ** 2
        distances = 2 * 6371.0088 * np.arcsin(np.sqrt(np.minimum(half, 1)))
    else:
        distances = cdist(clients, sites, {"manhattan": "cityblock"}.get(metric, metric))
    return {"none": distances, "floor": np.floor(distances), "ceil": np.ceil(distances)}.get(
        rounding, np.floor(distances + 0.5)
    )


def awkward(rng, clients, sites=None):
    """An instance with clumps, twins, a far origin or uneven weights, and its plain costs."""
    metric = rng.choice(["euclidean", "sqeuclidean", "manhattan", "cosine", "haversine"])
    dimension = 2 if metric == "haversine" else rng.integers(1 + (metric == "cosine"), 5)
    count = clients + (sites or 0)
    centres = rng.uniform(-1, 1, (6, dimension))
    spreads = 10 ** rng.uniform(-3, 0, (6, 1)) if rng.random() < 0.7 else np.ones((6, 1))
    clump = rng.integers(6, size=count)
    points = centres[clump] + spreads[clump] * rng.uniform(-1, 1, (count, dimension))
    if rng.random() < 0.3:
        points[rng.integers(count, size=count // 2)] = points[rng.integers(count, size=count // 2)]
    rounding = "none"
    if metric == "haversine":
        points *= np.array([44, 170]) * rng.choice([1, 0.1, 1e-3])
    elif metric != "cosine":
        scale = rng.choice([1e-6, 1, 300, 1e6])
        points = points * scale + rng.choice([0, 0, 1e4]) * scale
        rounding = str(rng.choice(["none", "floor", "nearest", "ceil"])) if scale == 300 else "none"
    weights = [np.ones(clients), rng.random(clients), 10 ** rng.uniform(-4, 4, clients)]
    weights = weights[rng.integers(3)] * (rng.random(clients) > rng.choice([0, 0.3]))
    own = points[clients:] if sites else None
    distances = plain_distances(
        points[:clients], points[clients if sites else 0 :], metric, rounding
    )
    costs = distances * weights[:, None]
    opening = rng.random(costs.shape[1]) * costs.sum(axis=0).min() * rng.choice([0, 0, 0.02])
    options = {"sites": own, "opening_costs": opening, "metric": str(metric), "rounding": rounding}
    return Instance.from_points(points[:clients], weights, **options), costs


def multipliers_for(rng, costs, p):
    """Between the nearest two of some sites, as at an optimum; or noisy, or far too large."""
    chosen = np.sort(costs[:, rng.choice(costs.shape[1], p + 1, replace=False)], axis=1)
    multipliers = chosen[:, 0] + rng.choice([0, 0.3, 1]) * (chosen[:, 1] - chosen[:, 0])
    multipliers *= 1 + rng.choice([0, 0.5]) * rng.uniform(-1, 1, len(costs))
    if rng.random() < 0.3:
        multipliers[rng.integers(len(costs), size=3)] += 10 * costs.max()
    return multipliers
