import naive
import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pmsweep.estimator import PMedian

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.uniform(1, 60, (10, 2)), RANDOM.uniform(1, 60, (5, 2))
WEIGHTS = RANDOM.integers(1, 5, 10)


def frontier(metric="euclidean"):
    return naive.frontier(naive.weighted(naive.distances(X, X, metric), WEIGHTS), np.zeros(10))


@parametrize_with_checks([PMedian(), PMedian(penalty="2*p")])
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "manhattan", "cosine", "haversine"])
def test_fit_transform_and_predict_agree_with_enumeration(metric):
    model = PMedian(3, metric=metric, exact=True).fit(X, sample_weight=WEIGHTS)
    assert model.inertia_ == pytest.approx(frontier(metric)[3]) and model.gap_ < 1e-8
    assert model.score(X, sample_weight=WEIGHTS) == pytest.approx(-model.inertia_)
    assert np.array_equal(model.cluster_centers_, X[model.medoid_indices_])
    assert list(model.labels_[model.medoid_indices_]) == [0, 1, 2]
    distances = naive.distances(NEW, model.cluster_centers_, metric)
    np.testing.assert_allclose(model.transform(NEW), distances, atol=1e-12)
    assert np.array_equal(model.predict(NEW), distances.argmin(axis=1))


def test_a_penalty_chooses_the_number_of_clusters():
    model = PMedian(penalty="10*p^2", exact=True).fit(X, sample_weight=WEIGHTS)
    best, p = min((cost + 10 * p * p, p) for p, cost in frontier().items())
    assert (model.n_clusters_, model.objective_) == (p, pytest.approx(best))
    assert model.lower_bound_ == pytest.approx(best)


def test_precomputed_distances_give_the_same_clusters():
    direct = PMedian(3, exact=True).fit(X, sample_weight=WEIGHTS)
    given = PMedian(3, metric="precomputed", exact=True)
    given.fit(naive.distances(X, X), sample_weight=WEIGHTS)
    assert given.inertia_ == pytest.approx(direct.inertia_)
    nearest = given.medoid_indices_[given.predict(naive.distances(NEW, X))]
    assert np.array_equal(nearest, direct.medoid_indices_[direct.predict(NEW)])


def test_there_may_be_more_clusters_than_distinct_samples():
    model = PMedian(3).fit([[0.0], [0.0], [1.0], [1.0]])
    assert (len(set(model.medoid_indices_)), model.inertia_) == (3, 0)


def test_a_pipeline_gives_named_columns():
    pipeline = make_pipeline(StandardScaler(), PMedian(2)).set_output(transform="pandas")
    table = pipeline.fit_transform(pd.DataFrame(X, columns=["a", "b"]))
    assert list(table.columns) == ["pmedian0", "pmedian1"]


@pytest.mark.parametrize(
    ("model", "weights", "message"),
    [
        (PMedian(11), None, "n_clusters=11 is more than n_samples=10"),
        (PMedian(0), None, "n_clusters must be a whole number"),
        (PMedian("3"), None, "n_clusters must be a whole number"),
        (PMedian(2, metric="euclid"), None, "nearest is 'euclidean'"),
        (PMedian(2, metric="precomputed"), None, "must be square"),
        (PMedian(2), -WEIGHTS, r"sample_weight\[0\]"),
    ],
)
def test_a_bad_parameter_is_refused_by_its_name(model, weights, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, sample_weight=weights)
