"""A zero diagonal is the mark of a matrix of distances between one set of places."""

import numpy as np

# Wider than round-off itself, as a square root makes much of a little.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-3


def is_zero(block: np.ndarray) -> bool:
    """Whether the diagonal holds only zeros, round-off and blanks."""
    return are_zero(block.diagonal(), block)


def are_zero(values: np.ndarray, block: np.ndarray) -> bool:
    """The same for any values from the block."""
    own = np.abs(values)
    if (own > _ABSOLUTE).any() or not (own > 0).any():
        return not (own > 0).any()
    return not (own > _RELATIVE * np.max(block, where=np.isfinite(block), initial=0)).any()


def is_zero_in_square(block: np.ndarray) -> bool:
    return block.shape[0] == block.shape[1] and is_zero(block)
