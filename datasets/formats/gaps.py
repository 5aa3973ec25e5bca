"""Cells without a distance, which routers leave where there is no route."""

from collections.abc import Sequence

import numpy as np

from ..options import Options
from ..table import Table


def unreachable(
    table: Table, columns: Sequence[int], values: np.ndarray, options: Options
) -> np.ndarray:
    """`Table.distances` with infinity for each NaN, if the user says that it means that."""
    absent = np.isnan(values)
    if not absent.any():
        return values
    if options.missing is None:
        row, at = divmod(int(np.argmax(absent)), len(columns))
        cell = table.cell(row, columns[at])
        fault = f"{cell!r} is not a distance" if cell else "the cell is empty"
        table.fail(row, columns[at], f"{fault}; if there is no route, give --missing unreachable")
    return filled(table, values)


def filled(table: Table, values: np.ndarray) -> np.ndarray:
    absent = np.isnan(values)
    table.notes["missing"] = f"{absent.sum():,} without a distance, taken as unreachable"
    return np.where(absent, np.inf, values)
