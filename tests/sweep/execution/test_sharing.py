"""Sweeps whose runs share bounds and solutions across penalties."""

import naive
import numpy as np
import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep import Instance

WEIGHTS = np.geomspace(0.01, 1, 12).round(4).tolist()
SHAPES = {"c*p^2": 2, "c*p": 1, "c*sqrt(p)": 0.5}


@pytest.mark.parametrize("forced", [[], [2]])
def test_shared_runs_prove_the_enumerated_optima_and_fewer_iterate(inline, forced, tmp_path):  # noqa: F811
    points = np.random.default_rng(1).random((12, 2))
    best = naive.frontier(naive.distances(points, points), np.zeros(12), forced)
    grid = {"penalty": [*SHAPES], "c": WEIGHTS, "exact": True, "force_open": [forced]}
    work = {}
    for share in (None, True):
        runs = pmsweep.sweep(
            Instance.from_points(points), grid, out=tmp_path, share=share, progress=False
        )
        assert runs["shared"].tolist() == [bool(share)] * 36
        for run in runs.itertuples():
            optimum = min(cost + run.c * p ** SHAPES[run.template] for p, cost in best.items())
            assert (run.lower_bound, run.upper_bound) == pytest.approx((optimum, optimum))
        work[share] = (runs["iterations"] > 0).sum()
    assert work[True] < work[None]
    assert pmsweep.verify(tmp_path).ok
