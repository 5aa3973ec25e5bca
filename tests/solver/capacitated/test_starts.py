"""What a run without capacities may start from, one with capacities may too."""

import numpy as np
import pytest

from pmsweep import Instance, solve
from pmsweep.solver.model.settings import Settings
from pmsweep.solver.pool import Pool
from pmsweep.solver.solve import run


def tight(seed):
    rng = np.random.default_rng(seed)
    points, loads = rng.random((30, 2)), rng.integers(1, 20, 30)
    return Instance.from_points(points, capacities=np.ceil(loads.sum() / 4.95), loads=loads)


def test_each_start_leads_to_a_bound_of_its_own():
    starts = ("zero", "nearest", "solution")
    assert len({solve(tight(0), p=5, start=s, max_iterations=5).lower_bound for s in starts}) == 3


@pytest.mark.parametrize("seed", range(4))
def test_a_pool_keeps_the_assignment_with_the_sites(seed):
    instance = tight(seed)
    pool = Pool(instance)
    first = run(instance, Settings(p=5, max_iterations=3000), pool=pool)
    again = run(instance, Settings(p=5, max_iterations=1), pool=pool)
    assert again.upper_bound <= first.upper_bound
