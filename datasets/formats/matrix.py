"""A matrix of distances with a row for each client: labelled, bare or sparse."""

from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import diagonals, limits
from ..options import Options
from ..table import Table
from . import condensed, gaps, halves, matrix_columns, side_tables
from .side_tables import Side


def read(table: Table, options: Options) -> Instance:
    if options.open_cost is not None and options.sites is None:
        raise InputError(f"{table.name}: a matrix takes its opening costs from a table of --sites")
    size = 0 if options.symmetric is False or table.routed else condensed.places(table)
    if size:
        side_tables.require_tables(table.name, options)
        distances = condensed.matrix(table, size, options)
        return _joined(distances, Side(size, None), Side(size, None), table.name, options)
    weight = matrix_columns.weight_column(table, options)
    label = matrix_columns.label_column(table, options)
    load = side_tables.own_limit(table, options, "load")
    columns = [c for c in matrix_columns.site_columns(table, label, weight) if c != load]
    if not columns:
        table.ask("no column holds distances")
    site_ids = _site_ids(table, columns)
    client_ids = None if label is None else table.ids(label)
    weights = side_tables.amounts(table, weight, "a weight")
    loads = side_tables.amounts(table, load, "a load")
    distances = table.distances(columns)
    if not table.headers and len(columns) > len(table) > 2:
        distances, columns = _without_blank_end(distances, columns)
    if options.symmetric:
        distances, ids = halves.whole(table, columns, distances, (client_ids, site_ids), options)
        weights = _by_place(table, weights, client_ids, ids, len(distances))
        loads = _by_place(table, loads, client_ids, ids, len(distances))
        client_ids = site_ids = ids
    else:
        if options.symmetric is None and not table.routed:
            halves.doubt_triangle(table, distances)
        _check_blanks(table, distances, label, options)
        distances = gaps.unreachable(table, columns, distances, options)
    if len(table) == len(columns):
        if client_ids is None and diagonals.is_zero_in_square(distances):
            client_ids = site_ids
        site_ids = site_ids or client_ids
    clients, sites = Side(len(distances), client_ids, weights), Side(distances.shape[1], site_ids)
    clients.limits = loads
    told = side_tables.described(table, id=label, weight=weight, load=load, sites=columns)
    return _joined(distances, clients, sites, table.name, options, columns=told)


def read_sparse(matrix: Any, name: str, options: Options) -> Instance:
    if len(matrix.shape) != 2:
        raise InputError(f"{name} must be clients by sites, not of shape {matrix.shape}")
    limits.require_points(max(matrix.shape), name)
    side_tables.require_tables(name, options)
    if options.missing and matrix.dtype.kind == "f":
        matrix = matrix.tocoo(copy=True)
        matrix.data[np.isnan(matrix.data)] = np.inf
    matrix = halves.whole_sparse(matrix, name, options.symmetric)
    clients = side_tables.with_clients(Side(matrix.shape[0], None), options, name)
    sites = side_tables.with_sites(Side(matrix.shape[1], None), options, name)
    kept = matrix if sites.kept is None else matrix.tocsc()[:, sites.kept]
    try:
        return side_tables.joined(kept, clients, sites, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _joined(
    distances: np.ndarray, clients: Side, sites: Side, name: str, options: Options, **told: str
) -> Instance:
    clients = side_tables.with_clients(clients, options, name)
    sites = side_tables.with_sites(sites, options, name)
    kept = distances if sites.kept is None else distances[:, sites.kept]
    return side_tables.joined(kept, clients, sites, options, **told)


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


def _by_place(
    table: Table,
    weights: np.ndarray | None,
    rows: list[str] | None,
    ids: list[str] | None,
    size: int,
) -> np.ndarray | None:
    if weights is not None and len(weights) < size:
        raise InputError(f"{table.name}: one place has no row, and so no weight; give --clients")
    if weights is None or rows is None or ids is None or set(rows) != set(ids):
        return weights
    position = {name: at for at, name in enumerate(rows)}
    return weights[[position[name] for name in ids]]


def _site_ids(table: Table, columns: list[int]) -> list[str] | None:
    if not table.headers:
        return None
    seen: dict[str, int] = {}
    for column in columns:
        header = table.header(column)
        if not header or seen.setdefault(header, column) != column:
            fault = f"the id {header!r} repeats column {seen[header] + 1}" if header else "no id"
            raise InputError(f"{table.name}, header, column {column + 1}: {fault}")
    return list(seen)
