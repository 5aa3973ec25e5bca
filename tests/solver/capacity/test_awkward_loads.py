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
result = pmsweep.solve(instance, p=6, max_iterations=500, threads=1, **rules)
assert (result.site_loads <= instance.capacities[0]).all()
"""


@pytest.mark.parametrize("cover", [False, True], ids=["no route", "cover"])
def test_the_packing_search_ends_where_round_off_feigns_a_gain(cover):
    subprocess.run([sys.executable, "-c", NEVER_ENDING.format(cover=cover)], check=True, timeout=400)
