"""The pieces in which distances are handed over."""

from collections.abc import Iterator

import numpy as np

BLOCK = 2**16  # pairs at a time; they stay in the processor's cache

# Clients, sites, and the distances between them. The first two broadcast to the third's shape.
Block = tuple[np.ndarray, np.ndarray, np.ndarray]


def slices(count: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def rounded(distances: np.ndarray, rounding: str) -> np.ndarray:
    """In place."""
    if rounding == "nearest":
        distances += 0.5
    if rounding != "none":
        (np.ceil if rounding == "ceil" else np.floor)(distances, out=distances)
    return distances
