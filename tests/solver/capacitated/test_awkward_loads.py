"""Capacities beside huge costs, free service, and clients that take no room."""

import subprocess
import sys

import numpy as np
import pytest

from pmsweep import Instance, solve

NEVER_ENDING = """
import numpy as np, pmsweep
cover = {cover}
rng = np.random.default_rng(7 if cover else 13)
clients, sites = rng.integers(0, 100, (30, 2)), rng.integers(0, 100, (20, 2))
loads = rng.integers(1, 30, 30)
limits = dict(capacities=np.ceil(loads.sum() * 1.05 / 6), loads=loads)
if cover:
    weights = np.round(rng.uniform(100, 9000, 30), 1)
    instance = pmsweep.Instance.from_points(clients, weights, sites=sites, **limits)
else:
    costs = np.round(np.linalg.norm(clients[:, None] - sites, axis=2), 1)
    instance = pmsweep.Instance.from_matrix(np.where(costs > 35, 1e9, costs), **limits)
rules = dict(cover=30, max_distance=60) if cover else dict()
result = pmsweep.solve(instance, p=6, gap=0.5, threads=1, **rules)
assert (result.site_loads <= instance.capacities[0]).all()
"""


@pytest.mark.parametrize("cover", [False, True], ids=["no route", "cover"])
def test_the_packing_search_ends_where_round_off_feigns_a_gain(cover):
    subprocess.run(
        [sys.executable, "-c", NEVER_ENDING.format(cover=cover)], check=True, timeout=400
    )


@pytest.mark.parametrize("assignment", ["single", "split"])
@pytest.mark.parametrize("seed", range(24, 32))
def test_the_cost_is_that_of_the_reported_assignment_where_some_loads_are_zero(seed, assignment):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, 100, (30, 2))
    loads = rng.integers(1, 9, 30) * (rng.random(30) < 0.6)
    instance = Instance.from_points(points, capacities=np.ceil(loads.sum() * 1.1 / 4), loads=loads)
    result = solve(instance, p=4, gap=0.02, assignment=assignment, threads=1)
    flows = result.flows
    distances = np.linalg.norm(points[flows.clients] - points[flows.sites], axis=1)
    assert result.upper_bound == pytest.approx(flows.shares @ distances, rel=1e-12)
