"""Slow, plain answers to check the solver against. Nothing here imports it."""

import math
from itertools import combinations

import numpy as np


def distance(a, b, metric):
    if metric == "euclidean":
        return math.sqrt(sum((x - y) * (x - y) for x, y in zip(a, b, strict=True)))
    if metric == "sqeuclidean":
        return sum((x - y) * (x - y) for x, y in zip(a, b, strict=True))
    if metric == "manhattan":
        return sum(abs(x - y) for x, y in zip(a, b, strict=True))
    if metric == "cosine":
        return max(0.0, 1 - float(np.dot(a, b)) / (math.hypot(*a) * math.hypot(*b)))
    lat1, lon1, lat2, lon2 = map(math.radians, (*a, *b))
    half = math.sin((lat2 - lat1) / 2) ** 2
    half += math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371.0088 * math.asin(min(1.0, math.sqrt(half)))


def distances(clients, sites, metric="euclidean", rounding="none"):
    """Clients by sites."""
    rounded = {
        "none": float,
        "floor": math.floor,
        "ceil": math.ceil,
        "nearest": lambda x: math.floor(x + 0.5),
    }[rounding]
    rows = [[rounded(distance(a, b, metric)) for b in sites.tolist()] for a in clients.tolist()]
    return np.array(rows, dtype=float)


def weighted(matrix, weights):
    """Costs. A client without weight still cannot use an unreachable site."""
    reachable = np.isfinite(matrix)
    return np.where(
        reachable, np.where(reachable, matrix, 0) * np.asarray(weights)[:, None], np.inf
    )


def cost(costs, opening, sites):
    sites = list(sites)
    return math.fsum(costs[:, sites].min(axis=1)) + math.fsum(opening[sites])


def frontier(costs, opening, opened=(), closed=(), most=None):
    """p -> the least cost, by enumeration; infinity where nothing is feasible."""
    free = [u for u in range(costs.shape[1]) if u not in opened and u not in closed]
    return {
        p: min(cost(costs, opening, (*opened, *s)) for s in combinations(free, p - len(opened)))
        for p in range(max(1, len(opened)), (most or len(opened) + len(free)) + 1)
    }


def prices(costs, opening, multipliers):
    return np.array(
        [
            opening[u]
            + math.fsum(min(0.0, c - m) for c, m in zip(column, multipliers, strict=True))
            for u, column in enumerate(costs.T.tolist())
        ]
    )


def l1(site_prices, phi, count_price):
    """Theorem 1 without the multipliers' sum. `phi` maps p to its penalty."""
    opened = sum(min(0.0, price - count_price) for price in site_prices)
    return opened + min(count_price * p + value for p, value in phi.items())


def l2(site_prices, phi):
    """Theorem 2 without the multipliers' sum."""
    return min(sum(sorted(site_prices)[:p]) + value for p, value in phi.items())


def paper_bounds(costs, phi, relaxation, upper_bound, iterations, beta=2.0, patience=30):
    """The bound at each iteration of the paper's method."""
    multipliers, count_price = np.sort(costs, axis=1)[:, 1], 0.0
    bounds, waited = [], 0
    for _ in range(iterations):
        rho = np.minimum(0, costs - multipliers[:, None]).sum(axis=0)
        if relaxation == "L1":
            chosen = np.flatnonzero(rho < count_price)
            slack = min(phi, key=lambda p: count_price * p + phi[p]) - len(chosen)
            bound = multipliers.sum() + l1(rho, phi, count_price)
        else:
            order = np.argsort(rho, kind="stable")
            chosen, slack = order[: min(phi, key=lambda p: rho[order[:p]].sum() + phi[p])], 0
            bound = multipliers.sum() + l2(rho, phi)
        waited = 0 if bound > max(bounds, default=-math.inf) else waited + 1
        if waited == patience:
            beta, waited = beta / 2, 0
        bounds.append(bound)
        slope = 1 - (costs[:, chosen] < multipliers[:, None]).sum(axis=1)
        step = beta * (1.05 * upper_bound - bound) / (slope @ slope + slack**2)
        multipliers = np.maximum(0, multipliers + step * slope)
        count_price += step * slack
    return bounds
