"""Small problems with capacities, their optimum by HiGHS, and a plain check of a result."""

from typing import NamedTuple

import naive
import numpy as np
import pytest
from penalty_shapes import PENALTIES
from ruled_cases import made, random_rule, rates
from scipy.optimize import Bounds, LinearConstraint, milp

from pmsweep import Instance
from pmsweep.solver.model import checks


class Case(NamedTuple):
    instance: Instance
    distances: np.ndarray
    keywords: dict
    phi: dict  # by each p that is allowed


def random_case(seed):
    """Any kind of costs. Capacities run from loose to too small, and loads need not be whole."""
    rng = np.random.default_rng(seed)
    instance, distances = made(rng)
    n, m = distances.shape
    loads = [None, rng.integers(0, 6, n), rng.random(n) * 2, np.ones(n)][rng.integers(4)]
    total, p = (instance.weights if loads is None else loads).sum(), int(rng.integers(1, m + 1))
    capacities = (
        total / p * rng.choice([1.0, 1.1, 1.3, 2]) * rng.uniform(1, rng.choice([1, 1.6]), m)
    )
    capacities = np.ceil(capacities) if rng.random() < 0.5 else capacities
    instance = instance._described(**checks.limits(capacities, loads, n, m))
    keywords = {"assignment": str(rng.choice(["single", "split"]))}
    if rng.random() < 0.4:
        keywords |= random_rule(rng, distances)
    if m > 2 and rng.random() < 0.3:
        keywords |= {"force_open": [0], "force_closed": [m - 1] * (p < m)}
    if rng.random() < 0.4:
        return Case(instance, distances, keywords | {"p": p}, {p: 0.0})
    phi = PENALTIES[rng.choice(list(PENALTIES))]
    table = {count: phi(count) for count in range(1, m + 1)}
    return Case(instance, distances, keywords | {"penalty": table}, table)


def towns(seed, assignment):
    """Three towns apart, each of which the relaxation gives a fraction of a site."""
    rng = np.random.default_rng(seed)
    points = np.repeat(2.5 * np.arange(3), 7)[:, None] + rng.random((21, 2))
    loads = rng.uniform(1, 3, 21)
    instance = Instance.from_points(points, capacities=loads.sum() / 5.2, loads=loads)
    keywords = {"p": 7, "assignment": assignment}
    return Case(instance, naive.distances(points, points), keywords, {7: 0.0})


def costs_of(case):
    """By client, the costs of the sites and then that of being left out."""
    rule = {k: case.keywords.get(k) for k in ("max_distance", "unserved_cost", "cover")}
    served = rates(case.distances, **rule | {"unserved_cost": None}, forfeit=False)
    unit = np.column_stack([served, rates(np.full(len(served), np.inf), **rule)])
    weighted = case.instance.weights[:, None] * np.where(np.isfinite(unit), unit, 0)
    return np.where(np.isfinite(unit), weighted, np.inf)


def optimum(case):
    """Infinity if there is none."""
    return solved(case)[0]


def solved(case):
    """The optimum, its open sites, and each client's main site.

    The variables are each client's shares, each site, and each count.
    """
    instance, costs, counts = case.instance, costs_of(case), list(case.phi)
    n, m = case.distances.shape
    x, y = np.arange(costs.size).reshape(costs.shape), costs.size + np.arange(m)
    z = y[-1] + 1 + np.arange(len(counts))
    rows = np.zeros((n + 2 + m + n * m, z[-1] + 1))
    rows[np.arange(n)[:, None], x], rows[n, z] = 1, 1
    rows[n + 1, y], rows[n + 1, z] = 1, np.negative(counts)
    for site in range(m):
        rows[n + 2 + site, x[:, site]] = instance.client_loads
        rows[n + 2 + site, y[site]] = -instance.capacities[site]
        links = n + 2 + m + site * n + np.arange(n)
        rows[links, x[:, site]], rows[links, y[site]] = 1, -1
    upper = np.append(np.ones(n + 1), np.zeros(len(rows) - n - 1))
    lower = np.where(np.arange(len(rows)) < n + 2, upper, -np.inf)
    least, most, whole = np.zeros(z[-1] + 1), np.ones(z[-1] + 1), np.ones(z[-1] + 1)
    most[x[np.isinf(costs)]] = most[y[case.keywords.get("force_closed", [])]] = 0
    least[y[case.keywords.get("force_open", [])]] = 1
    whole[x] = case.keywords["assignment"] == "single"
    prices = [*np.nan_to_num(costs, posinf=0).ravel(), *instance.opening_costs, *case.phi.values()]
    found = milp(
        prices,
        constraints=LinearConstraint(rows, lower, upper),
        bounds=Bounds(least, most),
        integrality=whole,
        options={"mip_rel_gap": 0, "presolve": False},
    )
    assert found.status in (0, 2), found.message
    if found.status:
        return np.inf, None, None
    return found.fun, np.flatnonzero(found.x[y] > 0.5), found.x[x].argmax(axis=1)


def check(case, result):
    """That its assignment is allowed, and costs what it says."""
    instance, costs, flows = case.instance, costs_of(case), result.flows
    shares = np.zeros(costs.shape)
    shares[flows.clients, flows.sites] = flows.shares
    shares[:, -1] = np.where(shares.sum(axis=1) < 1 - 1e-12, 1 - shares.sum(axis=1), 0)
    assert shares.sum(axis=1) == pytest.approx(1) and set(flows.sites) <= set(result.medians)
    assert case.keywords["assignment"] == "split" or set(flows.shares) <= {1}
    assert flows.distances == pytest.approx(case.distances[flows.clients, flows.sites], abs=1e-7)
    loads = instance.client_loads @ shares[:, :-1]
    assert (loads <= instance.capacities * (1 + 1e-11)).all()
    assert result.site_loads == pytest.approx(loads[result.medians])
    total = (shares[shares > 0] * costs[shares > 0]).sum() + case.phi[result.p]
    total += instance.opening_costs[result.medians].sum()
    assert result.upper_bound == pytest.approx(total, rel=1e-9, abs=1e-7)
    served = shares[:, :-1].any(axis=1)
    assert (result.labels[~served] == -1).all()
    assert (shares[served, result.labels[served]] == shares[served, :-1].max(axis=1)).all()
