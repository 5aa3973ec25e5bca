"""The table of coarse distances skips no pair that counts, whatever the spread of the data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from pmsweep import Instance
from pmsweep.solver.costs.base import Screen, Verdict
from pmsweep.solver.costs.choice import costs_of
from pmsweep.solver.costs.index import index_of
from pmsweep.solver.kernels import quantised
from pmsweep.solver.runtime import Runtime, Stop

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

    screen = Screen(5, 5, lambda cheapest: Verdict(cheapest[-1], 0.0, -np.inf), True)
    if (screened := tabled.screened(padded, asked, np.zeros(len(sites)), screen)) is not None:
        assert (screened.savings <= expected + 1e-14 * scale).all()
        lowest = np.sort(screened.savings)[:5]
        assert lowest == pytest.approx(np.sort(expected)[:5], rel=0, abs=1e-14 * scale)


@pytest.mark.parametrize("metric", [*METRICS, "cosine"])
@pytest.mark.parametrize("count", [30, 333])
def test_a_mirrored_table_gives_rows_and_the_nearest_sites(metric, count):
    points = np.random.default_rng(count).integers(0, 4, (count, 2100)) * 1.0  # several panels
    points[:, 5], points[1] = 2.0, points[0]
    instance = Instance.from_points(points, metric=metric)
    order, sites = index_of(instance)["client_order"], np.arange(0, count, 3)
    distances = cdist(points[order], points[order], METRICS.get(metric, metric))
    caps = np.pad(np.full(count, 2 * distances.max()), (0, -count % 16))
    tabled = costs_of(instance, Runtime(), precise=False)
    tabled.savings(caps, sites, False)
    rows, nearest = tabled.rows(sites, caps), tabled.nearest(sites)
    values = rows.values.reshape(len(sites), -1)[:, :count]
    assert values == pytest.approx(distances[sites], abs=1e-4 * distances.max())
    ranked = np.sort(distances[:, sites], axis=1)
    assert nearest.first[:count] == pytest.approx(ranked[:, 0], abs=1e-12)
    assert nearest.second[:count] == pytest.approx(ranked[:, 1], abs=1e-12)


@pytest.mark.parametrize("own_sites", [False, True])
def test_a_table_that_was_stopped_goes_on_where_it_was(own_sites, monkeypatch):
    points, calls = np.random.default_rng(0).normal(size=(320, 20)), []
    instance = Instance.from_points(points, sites=points if own_sites else None)
    fill = quantised.fill_codes
    monkeypatch.setattr(quantised, "fill_codes", lambda *given: calls.append(fill(*given)))
    monkeypatch.setattr("pmsweep.solver.runtime._CHUNK_WORK", 1)
    runtime = Runtime(cancelled=lambda: len(calls) == 2)
    tabled, multipliers, sites = costs_of(instance, runtime), np.full(320, 7.0), np.arange(320)
    runtime.stoppable = True
    with pytest.raises(Stop):
        tabled.savings(multipliers, sites, True)
    runtime.stoppable = False
    savings = tabled.savings(multipliers, sites, True)
    expected = np.minimum(cdist(points, points) - 7, 0).sum(axis=0)
    assert savings == pytest.approx(expected[index_of(instance)["site_order"]])
    assert len(calls) == 320 // 64
