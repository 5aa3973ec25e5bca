"""Kernels that turn rows of distances into costs under a service rule."""

from typing import Any

import numpy as np

from ..jit import inline, kernel
from ..model.rule import Steps
from .simd import LANES, at, least, less, like, load, select, total
from .sparse_rows import Rows, keep


@inline
def _cost(distances: Rows, entry: int, weights: np.ndarray, steps: Steps) -> Any:
    distance = rate = load(distances.values, entry * LANES)
    if steps.cover >= 0:
        rate = select(less(steps.cover, distance), 1.0, like(weights, 0.0))
    rate = least(select(less(steps.farthest, distance), np.inf, rate), steps.top)
    # No weight times a forbidden pair is NaN, which `least` turns back into a forbidden pair.
    return least(rate * load(weights, np.int64(distances.blocks[at(entry)]) * LANES), np.inf)


@kernel
def ruled_savings(
    distances: Rows, weights: np.ndarray, steps: Steps, multipliers: np.ndarray, out: np.ndarray
) -> None:
    """Each row's sum of min(0, cost - multiplier)."""
    for row in range(len(out)):
        saving = like(multipliers, 0.0)
        for entry in range(distances.starts[row], distances.ends[row]):
            limit = load(multipliers, np.int64(distances.blocks[at(entry)]) * LANES)
            saving = saving + least(_cost(distances, entry, weights, steps) - limit, 0.0)
        out[row] = total(saving)


@kernel
def ruled_rows(
    distances: Rows, weights: np.ndarray, steps: Steps, caps: np.ndarray, out: Rows
) -> None:
    """Write, as costs, the entries in which some client's cost is below its cap."""
    filled = 0
    for row in range(len(distances.starts)):
        out.starts[row] = filled
        for entry in range(distances.starts[row], distances.ends[row]):
            cost = _cost(distances, entry, weights, steps)
            filled = keep(out, filled, distances.blocks[entry], cost, caps)
        out.ends[row] = filled
