import signal

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import make_blobs
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pmsweep import estimator
from pmsweep.estimator import PMedian

RANDOM = np.random.default_rng(0)
X, NEW = RANDOM.uniform(1, 60, (10, 2)), RANDOM.uniform(1, 60, (5, 2))
WEIGHTS = RANDOM.integers(1, 5, 10)


def frontier(metric="euclidean"):
    return naive.frontier(naive.weighted(naive.distances(X, X, metric), WEIGHTS), np.zeros(10))


@parametrize_with_checks(
    [
        PMedian(),
        PMedian(penalty="2*p"),
        PMedian("auto", max_clusters=4),
        PMedian(3, metric="chebyshev"),
    ]
)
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


@pytest.mark.parametrize(("count", "unit"), [(100, 1), (1000, 1e-6), (10_000, 1e6)])
def test_auto_finds_five_blobs_whatever_their_size_and_unit(count, unit):
    centres = [(0, 0), (9, 0), (0, 11), (12, 10), (22, 3)]
    assert (
        PMedian("auto")
        .fit(make_blobs(count, centers=centres, random_state=0)[0] * unit)
        .n_clusters_
        == 5
    )


def test_auto_takes_the_count_with_the_widest_range_up_to_its_maximum():
    costs = frontier()
    winners = [
        min(costs, key=lambda p: costs[p] + c * np.log(p)) for c in np.geomspace(1, 1e4, 4000)
    ]
    for most in (2, 3, 5):
        widest = max(range(2, most + 1), key=winners.count)
        assert (
            PMedian("auto", max_clusters=most).fit(X, sample_weight=WEIGHTS).n_clusters_ == widest
        )


@pytest.mark.parametrize(
    "metric",
    ["chebyshev", "canberra", "seuclidean", "mahalanobis", lambda a, b: abs(a - b).sum() ** 0.5],
)
def test_any_metric_of_scikit_learn_agrees_with_enumeration(metric):
    model = PMedian(3, metric=metric, exact=True).fit(X)
    matrix = pairwise_distances(X, metric=metric)
    assert model.inertia_ == pytest.approx(naive.frontier(matrix, np.zeros(10))[3])
    np.testing.assert_allclose(
        model.transform(X[:4]), matrix[:4, model.medoid_indices_], atol=1e-12
    )


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "manhattan", "cosine"])
def test_wide_sparse_samples_give_the_clusters_of_their_columns_in_use(metric):
    wide = sparse.hstack([sparse.csr_array(X), sparse.csr_array((10, 10**6))]).tocsr()
    model = PMedian(3, metric=metric, exact=True).fit(wide, sample_weight=WEIGHTS)
    assert model.inertia_ == pytest.approx(frontier(metric)[3], abs=1e-9)
    assert np.array_equal(model.predict(wide), model.labels_) and sparse.issparse(
        model.cluster_centers_
    )


def test_a_matrix_past_the_memory_limit_is_refused_with_its_size():
    with pytest.raises(
        ValueError, match=r"1,000 samples need a matrix .* 23 MB, and memory_mb is 20"
    ):
        PMedian(3, metric="chebyshev", memory_mb=20).fit(RANDOM.random((1000, 2)))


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
        (PMedian("auto", penalty="p"), None, "not both"),
        (PMedian("auto", max_clusters=0), None, "max_clusters must be a whole number"),
        (PMedian(2, metric=lambda a, b: -1.0), None, "the metric gives -1.0"),
        (PMedian(2), -WEIGHTS, r"sample_weight\[0\]"),
    ],
)
def test_a_bad_parameter_is_refused_by_its_name(model, weights, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, sample_weight=weights)


@pytest.fixture
def early_ctrl_c(monkeypatch):
    seen = []

    def press_once(point):
        seen.append(point)
        if len(seen) == 2:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(estimator, "_printer", lambda: press_once)


@pytest.mark.usefixtures("early_ctrl_c")
def test_ctrl_c_keeps_the_best_centres_so_far():
    samples = np.random.default_rng(1).random((400, 5))
    with pytest.warns(UserWarning, match="interrupted, and keeps the best centres"):
        model = PMedian(9, exact=True, verbose=True).fit(samples)
    cost = naive.distances(samples, model.cluster_centers_, "euclidean").min(axis=1).sum()
    assert model.inertia_ == pytest.approx(cost) and model.n_clusters_ == 9
    assert model.lower_bound_ < PMedian(9).fit(samples).inertia_ < cost


@pytest.mark.usefixtures("early_ctrl_c")
def test_ctrl_c_is_raised_while_the_number_of_centres_is_not_chosen():
    with pytest.raises(KeyboardInterrupt):
        PMedian("auto", verbose=True).fit(X)


def test_only_a_verbose_fit_prints_its_bounds(capsys):
    PMedian(3).fit(X)
    assert not capsys.readouterr().out
    PMedian(3, verbose=True).fit(X)
    first, *summary = capsys.readouterr().out.splitlines()
    assert " s: objective " in first and "lower bound" in first
    assert any(line.startswith("Proven gap") for line in summary)


@pytest.mark.parametrize(("n_jobs", "threads"), [(None, None), (3, 3), (-1, 8), (-2, 7), (-99, 1)])
def test_negative_n_jobs_count_back_from_every_core(monkeypatch, n_jobs, threads):
    seen, run = [], estimator.run
    monkeypatch.setattr(estimator, "cores", lambda: 8)
    monkeypatch.setattr(estimator, "run", lambda *a, **k: seen.append(a[1].threads) or run(*a, **k))
    PMedian(2, n_jobs=n_jobs).fit(X)
    assert seen == [threads]


def test_n_jobs_of_zero_is_refused_by_its_own_name():
    with pytest.raises(ValueError, match="n_jobs must be"):
        PMedian(2, n_jobs=0).fit(X)
