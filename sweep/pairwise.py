"""Distances between samples for the estimator: by our metrics, or by any of scikit-learn's."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.metrics import EARTH_RADIUS_KM, METRICS, SYNONYMS, metric_name

_MATRIX_COPIES = 3  # as computed, in the instance and in its index
_SMALL_BYTES = 2**25
_FOREIGN = (
    *("braycurtis", "canberra", "chebyshev", "correlation", "hamming", "mahalanobis"),
    *("minkowski", "nan_euclidean", "seuclidean", *pairwise.PAIRWISE_BOOLEAN_FUNCTIONS),
)


def own_name(metric: Any) -> str | None:
    """Our name for a metric; None for one that only scikit-learn knows."""
    if callable(metric) or metric in _FOREIGN:
        return None
    if str(metric).strip().lower() not in (*METRICS, *SYNONYMS):
        raise unknown("metric", metric, (*METRICS, *_FOREIGN, "precomputed"))
    return metric_name(metric)


def densified(samples: Any, metric: Any, memory_mb: int) -> Any:
    """Sparse samples as an array, where the metric needs one or that is the smaller form."""
    if not issparse(samples) or callable(metric):
        return samples
    (count, width), name = samples.shape, own_name(metric)
    size = 8 * count * width
    if name not in (None, "haversine") and size > min(
        max(8 * count**2, _SMALL_BYTES), memory_mb * 2**18
    ):
        return samples
    _require_room(size, memory_mb, f"{metric} needs the {count:,} sparse samples as an array")
    return samples.toarray()


class Pairwise:
    """A metric with the parameters that it has, or that it takes from the training samples."""

    def __init__(self, metric: str | Callable[..., float], given: Any, samples: Any) -> None:
        self.metric, self._parameters = own_name(metric) or metric, dict(given or {})
        if given and own_name(metric):
            raise InputError(f"the metric {metric!r} takes no metric_params")
        if metric == "seuclidean" and "V" not in self._parameters:
            self._parameters["V"] = samples.var(axis=0, ddof=1)
        if metric == "mahalanobis" and "VI" not in self._parameters:
            self._parameters["VI"] = np.linalg.pinv(np.atleast_2d(np.cov(samples.T)))

    @property
    def parameters(self) -> dict[str, Any]:
        return self._parameters

    def matrix(self, samples: Any, memory_mb: int) -> np.ndarray:
        count = samples.shape[0]
        what = f"{count:,} samples need a matrix of distances"
        _require_room(_MATRIX_COPIES * 8 * count**2, memory_mb, what)
        matrix = self.between(samples, samples)
        np.fill_diagonal(matrix, 0.0)
        if not matrix.min() > -1e-9:
            raise InputError(f"the metric gives {matrix.min()} for a pair of samples")
        return np.maximum(matrix, 0.0, out=matrix)

    def between(self, samples: Any, centres: Any) -> np.ndarray:
        metric, is_sparse = self.metric, issparse(samples) or issparse(centres)
        if metric == "haversine":
            chords = cdist(*map(METRICS["haversine"].embed, (samples, centres)))
            return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))
        if metric in METRICS and not is_sparse:
            return cdist(samples, centres, "cityblock" if metric == "manhattan" else metric)
        if metric == "sqeuclidean":
            return pairwise.euclidean_distances(samples, centres, squared=True)
        if metric in pairwise.PAIRWISE_BOOLEAN_FUNCTIONS:
            samples, centres = samples != 0, centres != 0
        return pairwise.pairwise_distances(samples, centres, metric, **self._parameters)


def _require_room(size: int, memory_mb: int, what: str) -> None:
    if size > memory_mb * 2**20:
        raise InputError(
            f"{what}, which takes {-(-size // 2**20):,} MB, and memory_mb is {memory_mb:,};"
            " raise it, or fit on a sample"
        )
