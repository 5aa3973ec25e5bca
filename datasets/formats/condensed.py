"""scipy's condensed form: the upper triangle of a matrix, as one row or column of numbers."""

import math

import numpy as np

from pmsweep.solver.model.checks import round_off

from .. import doubts, limits
from ..options import Options
from ..table import Table
from . import gaps, roles

_MOST_SAMPLED = 40  # places
_STRAY_SHARE = 0.02  # of the triangles, which real distances may get wrong


def places(table: Table) -> int:
    """The number of places if the table has the shape for it, or else 0."""
    count = len(table) * len(table.columns)
    size = (1 + math.isqrt(1 + 8 * count)) // 2
    if 1 not in (len(table), len(table.columns)) or size < 3 or size * (size - 1) != 2 * count:
        return 0
    fits = roles.is_nameless(table, table.all) and all(map(table.is_numeric, table.all[:50]))
    return size if fits else 0


def doubt(table: Table) -> None:
    """For a table that would otherwise be points on a line."""
    size = places(table)
    values = table.block(table.all).ravel() if size > 3 else None
    if values is None or (values < -round_off(values)).any():
        return
    fact = f"{len(values):,} numbers are as many as the distances between {size:,} places"
    as_matrix = {"format": "matrix"} | ({} if table.flat else {"symmetric": True})
    if _form_triangles(values, size):
        table.either(
            fact, {"for scipy's condensed form": as_matrix, "for points": {"format": "points"}}
        )
    if (np.diff(values) < 0).any():
        table.warn(
            f"{fact}, but are taken as points; {doubts.flags(as_matrix)} takes them as those"
        )


def matrix(table: Table, size: int, options: Options) -> np.ndarray:
    from scipy.spatial.distance import squareform

    if not table.flat and options.symmetric is None:
        table.either(
            f"it has a single row or column, as long as the pairs of {size:,} places",
            {
                "for scipy's condensed form": {"symmetric": True},
                "for a single client or site": {"symmetric": False},
            },
        )
    limits.require_matrix(size, size, table.name)
    table.notes["symmetric"] = f"the condensed form of {size:,} places"
    values = gaps.unreachable(table, table.all, table.distances(table.all), options)
    return squareform(values.ravel())


def _form_triangles(values: np.ndarray, size: int) -> bool:
    """Whether their roots obey the triangle inequality, as those of squared distances do too."""
    count = min(size, _MOST_SAMPLED)
    rows, columns = np.triu_indices(count, 1)
    roots = np.zeros((count, count))
    roots[rows, columns] = np.abs(values[rows * (2 * size - rows - 3) // 2 + columns - 1]) ** 0.5
    roots += roots.T
    broken = roots[:, None, :] > 1.01 * (roots[:, :, None] + roots)
    return bool(broken.sum() / 2 <= _STRAY_SHARE * math.comb(count, 3))
