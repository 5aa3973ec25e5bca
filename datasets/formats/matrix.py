"""A matrix of distances with a row for each client: labelled, bare or sparse."""

import re
from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import limits, names
from ..options import Options
from ..table import Table
from . import roles, side_tables
from .side_tables import Side

_SITE_NAME = re.compile(rf"({'|'.join(names.SITE_WORDS)})_?\w+|(s|dc)_?\d+")
_SMALLEST_DOUBTFUL_SQUARE = 4


def recognises(table: Table) -> bool:
    label = _label_column(table, None)
    columns = _site_columns(table, label, None)
    if not columns or not all(map(table.is_numeric, columns[:50])):
        return False
    if label is not None and table.headers and _is_labelled(table, label, columns):
        return True
    if len(columns) != len(table) or len(table) < 3:
        return False
    block = np.column_stack([table.floats(column) for column in columns])
    if not block.diagonal().any():
        return True
    if len(table) >= _SMALLEST_DOUBTFUL_SQUARE and not (block < 0).any():
        table.ask("the table is square: give --format matrix for distances, or --format points")
    return False


def read(table: Table, options: Options) -> Instance:
    if options.open_cost is not None and options.sites is None:
        raise InputError(f"{table.name}: a matrix takes its opening costs from a table of --sites")
    weight = side_tables.own_amounts(table, options)[0]
    label = _label_column(table, options.id if options.clients is None else None)
    columns = _site_columns(table, label, weight)
    if not columns:
        table.ask("no column holds distances")
    site_ids = _site_ids(table, columns)
    client_ids = None if label is None else table.ids(label)
    distances = table.distances(columns)
    if len(table) == len(columns):
        if client_ids is None and not distances.diagonal().any():
            client_ids = site_ids
        site_ids = site_ids or client_ids
    clients = Side(len(table), client_ids, side_tables.amounts(table, weight, "a weight"))
    clients = side_tables.with_clients(clients, options, table.name)
    sites = side_tables.with_sites(Side(len(columns), site_ids), options, table.name)
    told = side_tables.described(table, id=label, weight=weight, sites=columns)
    kept = distances if sites.kept is None else distances[:, sites.kept]
    return side_tables.joined(kept, clients, sites, options, columns=told)


def read_sparse(matrix: Any, name: str, options: Options) -> Instance:
    if len(matrix.shape) != 2:
        raise InputError(f"{name} must be clients by sites, not of shape {matrix.shape}")
    limits.require_points(max(matrix.shape), name)
    side_tables.require_tables(name, options)
    clients = side_tables.with_clients(Side(matrix.shape[0], None), options, name)
    sites = side_tables.with_sites(Side(matrix.shape[1], None), options, name)
    kept = matrix if sites.kept is None else matrix.tocsc()[:, sites.kept]
    try:
        return side_tables.joined(kept, clients, sites, options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _label_column(table: Table, given: str | None) -> int | None:
    if given is not None:
        return table.choose("id", given, ())
    corners = table.named((*names.ID, *names.ROW_NUMBER, *names.CLIENT, *names.ORIGIN, *names.FROM))
    if 0 in corners or not table.is_numeric(0) or re.search(r"[/\\]", table.header(0)):
        return 0
    if len(table) == len(table.columns) - 1 and table.distinct(0) == set((table.headers or [])[1:]):
        return 0
    return next((column for column in corners if not table.is_numeric(column)), None)


def _site_columns(table: Table, label: int | None, weight: int | None) -> list[int]:
    others = {label, weight} if weight is not None else {label, *_weight_columns(table)}
    return [column for column in table.all if column not in others]


def _weight_columns(table: Table) -> list[int]:
    return [column for column in table.named(names.WEIGHT) if len(table.header(column)) > 1]


def _is_labelled(table: Table, label: int, columns: list[int]) -> bool:
    """Whether the header reads as the ids of sites, and not as the names of coordinates."""
    headers, corner = [table.header(column) for column in columns], table.header(label)
    if roles.is_nameless(table, columns) or roles.numbered_axes(table):
        return False
    if table.distinct(label) >= set(headers) and len(headers) > 1:
        return True
    if all(_SITE_NAME.fullmatch(names.plain(header)) for header in headers):
        return True
    if any(names.plain(header) in names.KNOWN for header in headers if len(header) > 1):
        return False
    if re.search(r"[/\\]", corner) or names.plain(corner) in (*names.ORIGIN, *names.FROM):
        return True
    if any(np.isposinf(table.floats(column)).any() for column in columns):
        return True
    if len(headers) == 1 or (not corner and _counts_rows(table, label)):
        return False  # a DataFrame that was saved with its index
    short_names = all(len(header) == 1 or header.isdecimal() for header in headers)
    return (not corner and not table.is_numeric(label)) or (
        short_names and names.plain(corner) in ("", *names.CLIENT)
    )


def _counts_rows(table: Table, column: int) -> bool:
    return np.array_equal(table.floats(column), np.arange(len(table)))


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
