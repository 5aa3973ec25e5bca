"""A scikit-learn clusterer: k-medoids with a proven gap, which can also choose k."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
except ImportError as error:
    raise ImportError("PMedian needs scikit-learn 1.6 or later: the extra `sklearn`") from error

from scipy.sparse import csr_matrix, issparse

from pmsweep.solver.errors import InputError
from pmsweep.solver.machine import cores
from pmsweep.solver.model import checks
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import TracePoint
from pmsweep.solver.model.settings import DEFAULT_MEMORY_MB, Settings
from pmsweep.solver.parameters import real, whole
from pmsweep.solver.solve import Progress, run
from pmsweep.solver.steadiest import steadiest

from .pairwise import Pairwise, densified, own_name
from .samples import initial_sites, weights_of

__all__ = ["PMedian"]

DEFAULT_CLUSTERS = 8


class PMedian(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):
    """Choose samples as centres to minimise the weighted distance to them, plus a penalty.

    Parameters
    ----------
    n_clusters : int or "auto", optional
        The number of centres. With neither this nor `penalty`, it is 8. "auto" takes the number
        that is best over the widest range of weights c of the penalty c*log(p).
    max_clusters : int
        The most that "auto" may choose.
    max_cluster_size : float, optional
        The most samples in a cluster, each counted by its weight. `labels_` obeys it, so a sample
        need not lie with its nearest centre; `predict` does not.
    penalty : str, sequence, mapping or callable, optional
        The cost of having p centres, such as "5*p^2". Without `n_clusters`, it chooses p.
    metric : str or callable
        "euclidean", "sqeuclidean", "manhattan", "cosine", "haversine" (latitude and longitude
        in degrees; gives kilometres) or "precomputed" (X is a square matrix of distances).
        Any other metric of scikit-learn, or a function of two samples, goes through a matrix.
    metric_params : dict, optional
        Keywords for such a metric.
    initial : sequence of int, or a boolean mask, optional
        The rows of X to start from as centres, such as an earlier `medoid_indices_`.
    gap, exact, time_limit, memory_mb, method_options
        As in `pmsweep.solve`.
    n_jobs : int, optional
        Threads; None or -1 is every core, -2 all but one, and so on. The result does not depend
        on it.
    verbose : bool
        Print the bounds as they improve, about once a second.
    random_state : int, RandomState or None
        Seeds the search.

    Attributes
    ----------
    medoid_indices_
        The rows of X that are centres.
    cluster_centers_
        Those rows; None for "precomputed".
    labels_
        For each sample, its centre's position in `medoid_indices_`.
    n_clusters_
        The number of centres.
    inertia_
        The weighted sum of the distances to the centres.
    objective_
        The inertia plus the penalty.
    lower_bound_
        No choice of centres has a lower objective than this.
    gap_
        The proven gap, as a fraction of the objective.
    n_iter_
        The steps of the multipliers.
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] | None = None,
        *,
        penalty: Any = None,
        metric: str | Callable[..., float] = "euclidean",
        gap: float | None = None,
        exact: bool = False,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        max_clusters: int = 30,
        metric_params: Mapping[str, Any] | None = None,
        memory_mb: int = DEFAULT_MEMORY_MB,
        max_cluster_size: float | None = None,
        initial: ArrayLike | None = None,
        method_options: Mapping[str, float] | None = None,
        verbose: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.penalty = penalty
        self.metric = metric
        self.gap = gap
        self.exact = exact
        self.time_limit = time_limit
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.max_clusters = max_clusters
        self.metric_params = metric_params
        self.memory_mb = memory_mb
        self.max_cluster_size = max_cluster_size
        self.initial = initial
        self.method_options = method_options
        self.verbose = verbose

    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Choose the centres. A weight counts as that many copies, so zero leaves a sample out.

        Ctrl-C ends the fit with a warning, and keeps the best centres so far.
        """
        samples = self._validated(X, reset=True)
        weights = weights_of(sample_weight, X, samples.shape[0])
        if (
            not self._precomputed
            and own_name(self.metric) == "haversine"
            and checks.look_like_radians(samples)
        ):
            warnings.warn(f"the samples {checks.RADIANS}", stacklevel=2)
        if not weights.any():
            raise InputError("every sample_weight is zero; at least one weight must be positive")
        p = self._count(int(np.count_nonzero(weights)))
        settings = Settings.of(
            penalty=self.penalty,
            p=p,
            memory_mb=self.memory_mb,
            gap=self.gap,
            exact=self.exact,
            time_limit=self.time_limit,
            method_options=self.method_options,
            threads=_threads(self.n_jobs),
            seed=check_random_state(self.random_state).randint(2**31 - 1),
        )
        if not self._precomputed:
            self._pairwise = Pairwise(self.metric, self.metric_params, samples)
        rows, instance = self._instance(samples, weights, p)
        if self.max_cluster_size is not None:
            size = real(lambda x: x > 0, "positive").check(
                "max_cluster_size", self.max_cluster_size
            )
            instance = instance._described(**checks.limits(size, None, len(rows), len(rows)))
        if self.initial is not None:
            sites = initial_sites(self.initial, X, samples, rows, self._precomputed)
            settings = replace(settings, initial=sites)
        progress = _printer() if self.verbose else None
        if self.n_clusters == "auto":
            # Near one centre for each sample, the bends are those of single pairs.
            most = min(self.max_clusters, int(np.count_nonzero(weights)) // 2)
            result = steadiest(instance, settings, most, progress)
        else:
            result = run(instance, settings, progress=progress)
        if self.verbose:
            print(result)
        if result.stop_reason == "interrupted":
            kept = f"the best centres so far, whose proven gap is {100 * result.gap:.3g}%"
            warnings.warn(f"the fit was interrupted, and keeps {kept}", stacklevel=2)
        self.medoid_indices_ = rows[result.medians]
        self.cluster_centers_ = None if self._precomputed else samples[self.medoid_indices_]
        self.n_clusters_ = self._n_features_out = result.p
        self.labels_ = self._nearest(samples)[0]
        if self.max_cluster_size is not None:
            self.labels_[rows] = np.searchsorted(result.medians, result.labels)
        self.inertia_, self.objective_ = result.service_cost, result.upper_bound
        self.lower_bound_, self.gap_ = result.lower_bound, result.gap
        self.n_iter_ = result.iterations
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The nearest centre of each sample."""
        return self._nearest(self._validated(X, reset=False))[0]

    def transform(self, X: ArrayLike) -> np.ndarray:
        """The distance from each sample to each centre."""
        return self._distances(self._validated(X, reset=False))

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Minus the weighted sum of the distances to the nearest centres."""
        distances = self._nearest(self._validated(X, reset=False))[1]
        return -float(weights_of(sample_weight, X, len(distances)) @ distances)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_pairwise" in state:  # as plain values, so that a pickle names no private class
            state["_pairwise"] = self._pairwise.metric, self._pairwise.parameters
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle gets the defaults of the parameters that it lacks."""
        super().__setstate__(PMedian().get_params() | state)
        if state.get("cluster_centers_") is not None:
            kept = state.get("_pairwise", (self.metric, None))
            metric, parameters = kept if isinstance(kept, tuple) else (kept.metric, kept.parameters)
            self._pairwise = Pairwise(metric, parameters, self.cluster_centers_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = tags.input_tags.positive_only = self._precomputed
        tags.input_tags.sparse = not self._precomputed
        tags.input_tags.allow_nan = self.metric == "nan_euclidean"
        return tags

    @property
    def _precomputed(self) -> bool:
        return self.metric == "precomputed"

    def _validated(self, X: ArrayLike, *, reset: bool) -> Any:
        if not reset:
            check_is_fitted(self)
        samples = validate_data(
            self,
            X,
            dtype=np.float64,
            reset=reset,
            accept_sparse=False if self._precomputed else "csr",
            ensure_all_finite="allow-nan" if self.metric == "nan_euclidean" else True,
        )
        if self._precomputed:
            samples = checks.without_round_off(samples)
            check_non_negative(samples, "PMedian")
            return samples
        was_sparse, name = issparse(samples), own_name(self.metric)
        samples = densified(samples, self.metric, self.memory_mb)
        if name is None or issparse(samples):
            return samples
        if was_sparse and name == "cosine" and not samples.any(axis=1).all():
            return csr_matrix(samples)  # an empty row is at 1 from all others, as in scikit-learn
        return checks.coordinates("X", samples, name)

    def _count(self, n_samples: int) -> int | None:
        """The number of centres, or None where it is to be chosen."""
        if self.n_clusters == "auto":
            if self.penalty is not None:
                raise InputError('give either n_clusters="auto" or a penalty, not both')
            if self.max_cluster_size is not None:
                raise InputError('"auto" takes no max_cluster_size; give n_clusters or a penalty')
            if self.initial is not None:
                raise InputError('"auto" takes no initial; give n_clusters or a penalty')
            whole(1).check("max_clusters", self.max_clusters)
            return None
        if self.n_clusters is None and self.penalty is not None:
            return None
        p = DEFAULT_CLUSTERS if self.n_clusters is None else self.n_clusters
        if not isinstance(p, int | np.integer) or p < 1:
            raise InputError(
                f"n_clusters must be a whole number of at least 1, or 'auto', not {p!r}"
            )
        if p > n_samples:
            raise InputError(f"n_clusters={p} is more than n_samples={n_samples} with a weight")
        return p

    def _instance(
        self, samples: Any, weights: np.ndarray, p: int | None
    ) -> tuple[np.ndarray, Instance]:
        """The rows that can be centres, and the instance over them."""
        rows = np.flatnonzero(weights)
        if self._precomputed:
            if samples.shape[0] != samples.shape[1]:
                raise InputError(f"a precomputed X must be square, not of shape {samples.shape}")
            return rows, Instance.from_matrix(samples[np.ix_(rows, rows)], weights[rows])
        if issparse(samples):
            return rows, self._by_matrix(samples[rows], weights[rows])
        # Sorted and merged, so that neither the order of the samples nor copies change the answer.
        _, first, copy_of = np.unique(samples[rows], axis=0, return_index=True, return_inverse=True)
        merged = np.bincount(copy_of.ravel(), weights[rows])
        spare = np.setdiff1d(np.arange(len(rows)), first)[: max(0, (p or 0) - len(first))]
        if self.max_cluster_size is None:
            rows, merged = rows[np.append(first, spare)], np.append(merged, np.zeros(len(spare)))
        else:  # copies may have to part
            rows = rows[np.argsort(copy_of.ravel(), kind="stable")]
            merged = weights[rows]
        if (name := own_name(self.metric)) is None:
            return rows, self._by_matrix(samples[rows], merged)
        return rows, Instance.from_points(samples[rows], merged, metric=name)

    def _by_matrix(self, samples: Any, weights: np.ndarray) -> Instance:
        return Instance.from_matrix(self._pairwise.matrix(samples, self.memory_mb), weights)

    def _distances(self, samples: Any) -> np.ndarray:
        if self.cluster_centers_ is None:
            return samples[:, self.medoid_indices_]
        return self._pairwise.between(samples, self.cluster_centers_)

    def _nearest(self, samples: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each sample's centre and the distance to it, in blocks of bounded memory."""
        step = max(1, 2**22 // self.n_clusters_)
        starts = range(0, samples.shape[0], step)
        blocks = (self._distances(samples[at : at + step]) for at in starts)
        nearest, distances = zip(*((b.argmin(axis=1), b.min(axis=1)) for b in blocks), strict=True)
        return np.concatenate(nearest), np.concatenate(distances)


def _threads(n_jobs: Any) -> int | None:
    """A negative number counts back from every core, as in joblib."""
    if n_jobs is None:
        return None
    if isinstance(n_jobs, int | np.integer) and n_jobs < 0:
        return max(cores() + 1 + int(n_jobs), 1)
    return whole(1).check("n_jobs", n_jobs)


def _printer() -> Progress:
    started, due = time.monotonic(), 0.0

    def show(point: TracePoint) -> None:
        nonlocal due
        if (seconds := time.monotonic() - started) >= due:
            due = seconds + 1
            bounds = f"objective {point.upper_bound:.10g}, lower bound {point.lower_bound:.10g}"
            print(f"{seconds:.1f} s: {bounds}", flush=True)

    return show
