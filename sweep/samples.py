"""The arguments of `PMedian` that speak of the rows of X: their weights, and the first centres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from pmsweep.solver.errors import InputError
from pmsweep.solver.model import checks, labels


def weights_of(given: ArrayLike | None, X: ArrayLike, count: int) -> np.ndarray:
    (given,) = labels.Order(None, X, None).arranged(sample_weight=given)
    return checks.amounts("sample_weight", 1 if given is None else np.asarray(given), count, 1)


def initial_sites(
    given: ArrayLike, X: ArrayLike, samples: Any, rows: np.ndarray, precomputed: bool
) -> list[int]:
    """Positions in `rows`. A sample that was merged with its copies stands for the one kept."""
    chosen = np.asarray(given)
    if chosen.dtype == bool and chosen.shape == samples.shape[:1]:
        (mask,) = labels.Order(None, X, None).arranged(initial=given)
        chosen = np.flatnonzero(mask)
    is_indices = chosen.ndim == 1 and chosen.size and chosen.dtype.kind in "iu"
    if not is_indices or not 0 <= chosen.min() <= chosen.max() < samples.shape[0]:
        raise InputError(
            f"initial takes rows of X as indices from 0 to {samples.shape[0] - 1}, or a mask"
        )
    sites: list[int] = []
    for row in chosen.tolist():
        matches = rows == row
        if not (matches.any() or precomputed or issparse(samples)):
            matches = (samples[rows] == samples[row]).all(axis=1)
        if not matches.any():
            raise InputError(f"initial has row {row}, whose sample_weight is zero")
        if (site := int(matches.argmax())) in sites:
            raise InputError(f"initial has row {row} twice, or with a copy of it")
        sites.append(site)
    return sites
