"""Whether a row or a column of figures only sums up the others."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

KINDS: dict[str, Callable[..., Any]] = {
    "sum": np.nansum,
    "mean": np.nanmean,
    "least": np.nanmin,
    "greatest": np.nanmax,
    "median": np.nanmedian,
}
_MOST_DECIMALS = 7


def kind(line: np.ndarray, others: np.ndarray, among: Iterable[str] = KINDS) -> str | None:
    """What each figure of `line` is of its row of `others`, to the decimals that it shows."""
    known = np.isfinite(line)
    if others.shape[1] < 2 or not known.any():
        return None
    line, others = line[known], np.where(np.isfinite(others), others, np.nan)[known]
    shown = next(
        (k for k in range(_MOST_DECIMALS) if (line.round(k) == line).all()), _MOST_DECIMALS
    )
    for name in among:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a row that has no figure
            expected = KINDS[name](others, axis=1)
        # A sheet rounds what it shows, and adds up what it holds.
        roundings = {"sum": 0 if shown == 0 else others.shape[1], "mean": 1, "median": 1}.get(
            name, 0
        )
        if np.allclose(line, expected, rtol=1e-9, atol=0.5001 * roundings * 10.0**-shown):
            return name
    return None
