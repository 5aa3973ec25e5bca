"""Warnings for a reading that is sound, but may not be the one that the user meant."""

from collections.abc import Collection, Sequence

import numpy as np

from .. import doubts, names
from ..options import Options
from ..table import Table
from . import nameless


def warn_of_weights(table: Table, used: Collection[int | None], options: Options) -> None:
    """For a table whose clients all weigh 1, though nobody said so."""
    if options.weight is not None or options.clients is not None or not table.headers:
        return
    free = (column for column in table.all if column not in used)
    found = [c for c in free if names.hints_at_weight(table.header(c)) and table.is_numeric(c)]
    if found:
        best = min(found, key=lambda column: "pop" not in names.plain(table.header(column)))
        table.warn(
            f"every weight is 1, and column {table.label(best)} is not used;"
            f" give {doubts.flags({'weight': table.header(best)})} to use it, or --weight none"
        )


def warn_of_degrees(table: Table, axes: Sequence[int], points: np.ndarray, sure: bool) -> None:
    """For a planar metric. `sure` says that names or a declared system show degrees."""
    if sure or _look_like_degrees(points):
        table.warn(
            f"columns {table.labels(axes)} {'are' if sure else 'look like'} degrees, and the metric"
            " is planar; --metric haversine gives great-circle kilometres"
            + ("" if sure or table.headers else ", from latitude and then longitude")
        )


def _look_like_degrees(points: np.ndarray) -> bool:
    """Within their ranges, and either a region away from the origin or spread like the world."""
    if points.shape[1] != 2 or len(points) < 2:
        return False
    low, high = np.array([[axis.min(), axis.max()] for axis in points.T]).T
    reach = np.maximum(-low, high)
    if reach.min() > 90 or reach.max() > 180 or nameless.are_whole(points[:200]).all():
        return False
    nearest = np.maximum(low, -high)
    is_region = ((nearest >= 10) & (high - low < nearest)).any() and (high - low).min() < 40
    return bool(is_region or (reach.max() > 100 and high[np.argmax(reach)] * low.min() < 0))
