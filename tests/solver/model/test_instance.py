"""What the constructors forgive, and what they do not."""

import numpy as np
import pytest
import scipy.sparse

import pmsweep
from pmsweep import InputError, Instance
from pmsweep.estimator import PMedian

CLEAN = np.array([[0, 0.5, 0], [0.5, 0, 2], [0, 2, 0]])


@pytest.mark.parametrize("rounding", ["none", "floor", "ceil"])
@pytest.mark.parametrize("noise", [-2e-16, -1.2e-7])
def test_round_off_below_zero_is_zero(noise, rounding):
    noisy = np.where(CLEAN == 0, noise, CLEAN)
    clean = Instance.from_matrix(CLEAN, rounding=rounding)
    assert Instance.from_matrix(noisy, rounding=rounding).fingerprint == clean.fingerprint
    sparse = Instance.from_matrix(scipy.sparse.csr_array(noisy), rounding=rounding)
    assert sparse.pair_distances.tolist() == clean.matrix.ravel().tolist()
    assert PMedian(1, metric="precomputed").fit(noisy).inertia_ == 0.5


def test_round_off_on_the_diagonal_is_not_rounded_up():
    noisy = CLEAN + np.diag([2e-16, 0, 0.25])
    assert Instance.from_matrix(noisy, rounding="ceil").matrix.diagonal().tolist() == [0, 0, 1]
    sparse = Instance.from_matrix(scipy.sparse.csr_array(noisy), rounding="ceil")
    assert sparse.pair_distances[0] == 0


@pytest.mark.parametrize(("bad", "largest"), [(-1, 1e20), (-1e-3, 100), (-1e-9, 1e-8)])
def test_a_negative_distance_is_no_round_off_at_any_scale(bad, largest):
    with pytest.raises(InputError, match=r"matrix\[0, 1\] is -"):
        Instance.from_matrix([[0, bad], [largest, np.inf]])


@pytest.mark.parametrize(
    ("theirs", "ours"), [("cityblock", "manhattan"), ("l1", "manhattan"), ("l2", "euclidean")]
)
def test_a_metric_also_goes_by_its_name_in_scipy_and_scikit_learn(theirs, ours):
    points = np.array([[0, 0], [3, 4.0], [9, 5]])
    expected = Instance.from_points(points, metric=ours).fingerprint
    assert Instance.from_points(points, metric=theirs).fingerprint == expected
    assert pmsweep.load(points, metric=theirs).fingerprint == expected
    distances = PMedian(1, metric=theirs).fit(points).transform(points)
    assert distances[0, 0] == {"manhattan": 7, "euclidean": 5}[ours]
