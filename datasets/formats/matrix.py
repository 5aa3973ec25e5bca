"""A matrix of distances that is labelled, bare or sparse."""

from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import diagonals, limits
from ..options import Options
from ..table import Table
from . import condensed, gaps, halves, side_tables, tableau
from .reprojection import Placed
from .sides import Side
from .whereabouts import Located


def read(table: Table, options: Options) -> Instance:
    size = 0 if options.symmetric is False or table.routed else condensed.places(table)
    if size:
        side_tables.require_tables(table.name, options)
        distances = condensed.matrix(table, size, options)
        return _joined(distances, Side(size, None), Side(size, None), table.name, options)
    label, columns, transposed, figures, notes = tableau.split(table, options)
    column_ids = _column_ids(table, columns)
    row_ids = None if label is None else table.ids(label)
    distances = table.distances(columns)
    if not table.headers and len(columns) > len(table) > 2:
        distances, columns = _without_blank_end(distances, columns)
    if options.symmetric:
        distances, ids = halves.whole(table, columns, distances, (row_ids, column_ids), options)
        rows, across = Side(len(distances), ids), Side(len(distances), ids)
    else:
        if options.symmetric is None and not table.routed:
            halves.doubt_triangle(table, distances)
        _check_blanks(table, distances, label, options)
        distances = gaps.unreachable(table, columns, distances, options)
        rows, across = Side(len(table), row_ids), Side(len(columns), column_ids)
    if len(table) == len(columns):
        if rows.ids is None and diagonals.is_zero_in_square(distances):
            rows.ids = across.ids
        if across.ids is None:
            across.ids, across.is_borrowed = rows.ids, True
    clients, sites = (across, rows) if transposed else (rows, across)
    clients.across, sites.across = sites.ids, clients.ids

    def given(option: str, side: Side) -> np.ndarray | None:
        if option not in figures:
            return None
        values, by_rows = figures[option]
        return _by_place(table, values, row_ids if by_rows else column_ids, side)

    clients.amounts, clients.limits = given("weight", clients), given("load", clients)
    sites.amounts, sites.limits = given("open_cost", sites), given("capacity", sites)
    for side, own in zip((rows, across), table.ends, strict=True):
        _take_from_router(side, own, options.clients if side is clients else options.sites)
    distances = distances.T if transposed else distances
    return _joined(distances, clients, sites, table.name, options, **notes)


def read_sparse(matrix: Any, name: str, options: Options) -> Instance:
    if len(matrix.shape) != 2:
        raise InputError(f"{name} must be clients by sites, not of shape {matrix.shape}")
    limits.require_points(max(matrix.shape), name)
    side_tables.require_tables(name, options)
    matrix = matrix.T if options.transpose else matrix
    if options.missing and matrix.dtype.kind == "f":
        matrix = matrix.tocoo(copy=True)
        matrix.data[np.isnan(matrix.data)] = np.inf
    matrix = halves.whole_sparse(matrix, name, options.symmetric)
    clients = side_tables.with_clients(Side(matrix.shape[0], None), options, name)
    sites = side_tables.with_sites(Side(matrix.shape[1], None), options, name)
    kept = matrix if sites.kept is None else matrix.tocsc()[:, sites.kept]
    told = (
        {"transposed": "the rows are the sites, as --transpose says"} if options.transpose else {}
    )
    try:
        return side_tables.joined(kept, clients, sites, options, **told)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _joined(
    distances: np.ndarray, clients: Side, sites: Side, name: str, options: Options, **told: str
) -> Instance:
    clients = side_tables.with_clients(clients, options, name)
    sites = side_tables.with_sites(sites, options, name)
    kept = distances if sites.kept is None else distances[:, sites.kept]
    return side_tables.joined(kept, clients, sites, options, **told)


def _take_from_router(side: Side, own: Table | None, listed: Table | None) -> None:
    """Its coordinates place the side. Its addresses are the ids, unless a side table has others."""
    if own is not None and len(own.columns) == 2:
        side.located = Located(Placed(own, [0, 1]), np.arange(len(own)), is_fallback=True)
    elif own is not None:
        addresses = own.distinct(0)
        if listed is None or any(listed.distinct(column) & addresses for column in listed.all):
            side.ids = own.ids(0)


def _check_blanks(table: Table, distances: np.ndarray, label: int | None, options: Options) -> None:
    """Where a blank means "no route", some blanks may still mean something else."""
    if not options.missing:
        return
    for number in table.blank_rows[:1] if label is None else ():
        raise InputError(
            f"{table.name}, row {number}: every cell is empty, so no site reaches this client;"
            " remove the row"
        )
    if len(distances) == distances.shape[1] > 1 and np.isnan(distances.diagonal()).all():
        table.warn("the diagonal is empty, so no place can serve itself; write 0 there if it can")


def _without_blank_end(distances: np.ndarray, columns: list[int]) -> tuple[np.ndarray, list[int]]:
    """A square whose rows end in a delimiter has no further site."""
    width = len(distances)
    if np.isnan(distances[:, width:]).all() and diagonals.is_zero_in_square(distances[:, :width]):
        return distances[:, :width], columns[:width]
    return distances, columns


def _by_place(table: Table, values: np.ndarray, ids: list[str] | None, side: Side) -> np.ndarray:
    """Figures in the order of `ids`, in that of the side. In a square, the two may differ."""
    if len(values) < side.count:
        raise InputError(f"{table.name}: one place has no row, and so no weight; give --clients")
    if ids is None or side.ids is None or ids == side.ids or set(ids) != set(side.ids):
        return values
    position = {name: at for at, name in enumerate(ids)}
    return values[[position[name] for name in side.ids]]


def _column_ids(table: Table, columns: list[int]) -> list[str] | None:
    if not table.headers:
        return None
    seen: dict[str, int] = {}
    for column in columns:
        header = table.header(column)
        if not header or seen.setdefault(header, column) != column:
            fault = f"the id {header!r} repeats column {seen[header] + 1}" if header else "no id"
            raise InputError(f"{table.name}, header, column {column + 1}: {fault}")
    return list(seen)
