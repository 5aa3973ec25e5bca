"""The table of coarse distances skips no pair that counts, whatever the spread of the data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from pmsweep import Instance
from pmsweep.solver.costs.choice import costs_of
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.runtime import Runtime

METRICS = {"euclidean": "euclidean", "sqeuclidean": "sqeuclidean", "manhattan": "cityblock"}


@given(st.integers(0, 2**32), st.sampled_from(list(METRICS)), st.sampled_from([1, 1e3, 1e7]))
@settings(max_examples=40)
def test_prices_equal_the_plain_sums_beside_a_far_outlier(seed, metric, outlier):
    rng = np.random.default_rng(seed)
    dimension = rng.integers(12, 40)
    points = rng.normal(size=(rng.integers(50, 900), dimension))
    sites = rng.normal(size=(rng.integers(1, 700), dimension))
    points[0] *= outlier
    weights = rng.random(len(points)) * (rng.random(len(points)) > 0.1)
    instance = Instance.from_points(points, weights, sites=sites, metric=metric)
    costs = cdist(points, sites, METRICS[metric]) * weights[:, None]
    multipliers = np.quantile(costs, 0.3, axis=1) * (1 + 1e-6 * rng.normal(size=len(points)))
    expected = np.minimum(0, costs - multipliers[:, None]).sum(axis=0)

    index = index_of(instance)
    padded = np.pad(multipliers[index["client_order"]], (0, -len(points) % 16))
    asked = np.flatnonzero(np.arange(len(sites)) % 7 != 3)
    expected = expected[index["site_order"][asked]]
    tabled = costs_of(instance, Runtime(), memory_mb=2)  # too small for all of the larger ones
    scale = multipliers.sum()
    assert tabled.savings(padded, asked, True) == pytest.approx(expected, rel=0, abs=1e-14 * scale)
    assert tabled.savings(padded, asked, False) == pytest.approx(expected, rel=0, abs=1e-4 * scale)
    assert 0 < tabled.table_bytes <= 2**20
