"""Half a matrix: a triangle, or each pair once. Only the user can say that it holds both ways."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.checks import round_off

from .. import diagonals, doubts, limits
from ..options import Options
from ..table import Table
from . import gaps

_AGREEMENT = 1e-6  # relative, between a distance and its mirror image

READINGS = {
    "if each distance holds both ways": {"symmetric": True},
    "to take it as written": {"symmetric": False},
}
NOTE = "each distance holds both ways"


class Square(NamedTuple):
    distances: np.ndarray
    ids: list[str] | None


def doubt_triangle(table: Table, distances: np.ndarray) -> None:
    # Without its diagonal, a triangle has an empty row, which a file does not keep.
    rows, columns = distances.shape
    if rows == columns - 1 > 1 and np.isnan(distances[:, [0, -1]]).all(axis=0).any():
        distances = distances[:, 1:] if np.isnan(distances[:, 0]).all() else distances[:, :-1]
    if rows < 3 and distances.diagonal().any():
        return  # a single cell, and no sign that the rows and the columns are the same places
    if side := _void_side(distances):
        table.either(f"every cell {side} the diagonal is zero or empty", READINGS)


def whole(
    table: Table,
    columns: list[int],
    distances: np.ndarray,
    ids: tuple[list[str] | None, list[str] | None],
    options: Options,
) -> Square:
    """The matrix in which each distance holds both ways. `ids` name its rows and its columns."""
    if side := _void_side(distances):
        below = np.tri(len(distances), k=-1, dtype=bool)
        distances = np.where(below if side == "below" else below.T, np.nan, distances)
    places, rows, at = _places(table, distances, *ids)
    size = max(rows.max(), at.max()) + 1
    limits.require_matrix(size, size, table.name)
    square = np.full((size, size), np.nan)
    square[np.ix_(rows, at)] = distances

    def fail(row: int, column: int, fault: str) -> NoReturn:
        if row not in rows or column not in at:
            row, column = column, row
        table.fail(int(np.argmax(rows == row)), columns[int(np.argmax(at == column))], fault)

    absent = np.isnan(square)
    agree = np.isclose(square, square.T, rtol=_AGREEMENT, atol=round_off(square))
    for row, column in np.argwhere(~(agree | absent | absent.T))[:1]:
        fail(row, column, f"the way back is {square[column, row]:.15g}, against --symmetric")
    square = np.where(absent, square.T, square)
    np.fill_diagonal(square, np.where(absent.diagonal(), 0, square.diagonal()))
    for row, column in np.argwhere(np.isnan(square))[:1]:
        if options.missing is None:
            advice = "if there is no route, give --missing unreachable"
            fail(row, column, f"there is no distance here or on the way back; {advice}")
        square = gaps.filled(table, square)
    table.notes["symmetric"] = NOTE
    return Square(square, places)


def whole_sparse(matrix: Any, name: str, symmetric: bool | None) -> Any:
    """The same for a sparse matrix, whose other half is not stored."""
    from scipy.sparse import coo_matrix

    if symmetric is False:
        return matrix
    stored, size = matrix.tocoo(), matrix.shape[0]
    if symmetric is None:
        above, below = (stored.row < stored.col).sum(), (stored.row > stored.col).sum()
        is_half = not min(above, below) and max(above, below) >= size - 1 > 1
        if is_half and size == matrix.shape[1] and not stored.diagonal().any():
            side = "below" if above else "above"
            raise doubts.either(f"{name}: it stores nothing {side} the diagonal", READINGS)
        return matrix
    if size != matrix.shape[1]:
        raise InputError(f"{name}: --symmetric needs a square matrix, not shape {matrix.shape}")
    for at in disagreeing(stored.row, stored.col, stored.data)[:1]:
        pair = f"matrix[{stored.row[at]}, {stored.col[at]}]"
        raise InputError(f"{name}: {pair} differs from the way back, against --symmetric")
    rows, columns, values = both_ways(stored.row, stored.col, stored.data, size)
    return coo_matrix((values, (rows, columns)), shape=matrix.shape)


def disagreeing(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The pairs whose way back is listed earlier, with another distance."""
    keys = np.sort(np.column_stack([rows, columns]), axis=1).astype(np.int64) @ (2**31, 1)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return np.flatnonzero(~np.isclose(values, values[first[inverse]], _AGREEMENT, 0, True))


def both_ways(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs, with each way back and each place's zero to itself that they leave out."""
    own = np.arange(size)
    starts, ends = np.concatenate([rows, columns, own]), np.concatenate([columns, rows, own])
    kept = np.unique(starts * size + ends, return_index=True)[1]
    return starts[kept], ends[kept], np.concatenate([values, values, np.zeros(size)])[kept]


def _void_side(distances: np.ndarray) -> str | None:
    """The side of a square's diagonal that holds only zeros and blanks, if just one does."""
    size = len(distances)
    if distances.shape != (size, size):
        return None
    void = [
        side
        for side, half in (("below", distances), ("above", distances.T))
        if not any((half[row, :row] > 0).any() for row in range(size))
    ]
    return void[0] if len(void) == 1 else None


def _places(
    table: Table, distances: np.ndarray, clients: list[str] | None, sites: list[str] | None
) -> tuple[list[str] | None, np.ndarray, np.ndarray]:
    """The ids of the places, and which of them each row and each column is."""
    height, width = distances.shape
    aligned = diagonals.is_zero_in_square(distances)
    if clients and sites and {*clients} & {*sites} and ({*clients} == {*sites} or not aligned):
        first, second = (sites, clients) if sites[0] not in clients else (clients, sites)
        position = {name: at for at, name in enumerate(dict.fromkeys(first + second))}
        if len(position) <= max(height, width) + 1:
            rows, columns = (np.array([position[x] for x in side]) for side in (clients, sites))
            return list(position), rows, columns
    rows, columns = np.arange(height), np.arange(width)
    if height == width - 1 and not clients and np.isnan(distances[:, [0, -1]]).all(axis=0).any():
        if np.isnan(distances[:, 0]).all():
            return sites, rows, columns
        if not diagonals.is_zero(distances):
            return sites, rows + 1, columns
    if height != width:
        raise InputError(f"{table.name}: --symmetric needs a square, not {height} by {width} cells")
    if (
        not aligned
        and not table.headers
        and table.array is None
        and _lacks_a_half(table, distances)
    ):
        raise InputError(
            f"{table.name}: the triangle's edge is not zero, so it may or may not be the diagonal;"
            " add the diagonal's zeros, or label the rows and the columns"
        )
    numbered = clients in ([*map(str, rows)], [*map(str, rows + 1)])
    return sites if sites and (numbered or not clients) else clients, rows, columns


def _lacks_a_half(table: Table, distances: np.ndarray) -> bool:
    corners = ((0, table.all[-1]), (len(table) - 1, table.all[-len(distances)]))
    return any(not table.cell(row, column) for row, column in corners)
