import numpy as np
import pytest

import pmsweep
from pmsweep import datasets


def test_birch1_is_equal_unit_gaussians_on_a_grid():
    instance = pmsweep.load("birch1:n=9000,clusters=9,seed=3")
    clusters = instance.points.reshape(9, 1000, 2)
    grid = 4 * np.sqrt(2) * np.array([(i, j) for i in range(3) for j in range(3)])
    np.testing.assert_allclose(clusters.mean(axis=1), grid, atol=0.15)
    np.testing.assert_allclose(clusters.std(axis=1), 1, atol=0.1)
    assert instance.clusters == 9


def test_birch3_costs_as_much_a_point_as_the_papers_second_set():
    instance = pmsweep.load("birch3:n=1500,clusters=25")
    assert 0.63 < pmsweep.solve(instance, p=25, max_iterations=50).mean_distance < 1.06


def test_spellings_of_a_generator_are_one_instance_and_seeds_differ():
    first = pmsweep.load("birch3:n=100,clusters=7")
    second = pmsweep.load("Birch3: clusters=7, n=1e2, seed=0")
    assert first.name == second.name == "birch3:n=100,clusters=7,seed=0"
    assert first.fingerprint == second.fingerprint
    assert first.fingerprint != pmsweep.load("birch3:n=100,clusters=7,seed=1").fingerprint


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("brich1:n=10", "nearest is 'birch1'"),
        ("birch1:cluster=3", "nearest is 'clusters'"),
        ("birch1:n=1e12", "limit of 100,000,000"),
        ("birch1:n=2.5", "whole number"),
        ("birch1:n=nan", "whole number"),
        ("birch1:n=5,clusters=6", "more than n = 5"),
        ("birch1:n=500,n=600", "twice"),
    ],
)
def test_a_bad_generator_is_refused_before_it_runs(text, message):
    with pytest.raises(pmsweep.InputError, match=message):
        datasets.load(text)
