"""Take a matrix apart: its labels, its distances, and the figures in its border."""

from typing import NamedTuple

import numpy as np

from pmsweep.solver.errors import InputError
from pmsweep.solver.parameters import flag

from .. import diagonals, hints, names
from ..options import Options
from ..table import Table
from . import borders, matrix_columns, orientation, side_tables
from .borders import LOAD, OF_CLIENTS, OF_SITES, Border

_ROLES = {
    hints.WEIGHT: ("weight", "a weight"),
    LOAD: ("load", "a load"),
    hints.OPEN_COST: ("opening_cost", "an opening cost"),
    hints.CAPACITY: ("capacity", "a capacity"),
}


class Figures(NamedTuple):
    values: np.ndarray
    by_rows: bool  # whether there is one for each row, and not for each column


class Tableau(NamedTuple):
    label: int | None
    columns: list[int]  # those of distances
    transposed: bool
    figures: dict[str, Figures]  # by the option that names them
    notes: dict[str, str]


def split(table: Table, options: Options) -> Tableau:
    """The table loses the rows of its border, which are then the columns of `table.border`."""
    label = matrix_columns.label_column(table, options)
    columns = matrix_columns.site_columns(table, label, None)
    ids = {label, *matrix_columns.id_columns(table)}
    border = borders.find(table, label, [c for c in table.all if c not in ids], options)
    axes = _axes(table, label, columns, border)
    cause = orientation.cause(table, axes, border, options)
    transposed = cause is not None
    if not axes.are_alike:
        _keep_possible(table, border, transposed, options)

    lines: dict[str, tuple[Table, int]] = {}
    rows_are_clients = axes.are_alike or not transposed
    if rows_are_clients and not _is_in_rows(hints.WEIGHT, border):
        weight = matrix_columns.weight_column(table, options)
        lines |= {} if weight is None else {hints.WEIGHT: (table, weight)}
    taken = {*border.columns, *(column for _, column in lines.values())}
    columns = [column for column in columns if column not in taken]
    if not columns:
        table.ask("no column holds distances")
    summed = _summed(table, label, border)
    if border.rows and label is not None:
        if len(border.rows) == len(table):
            raise InputError(f"{table.name} has no rows of distances")
        table.border = table.split_off(sorted(border.rows), label, columns)
    table.refuse_totals()
    for option in _ROLES:
        if option not in lines and (line := _line(option, table, border, options)):
            lines[option] = line
    if LOAD not in lines and _weights_are_loads(lines, options):
        lines[LOAD] = lines[hints.WEIGHT]

    def used(part: Table) -> dict[str, int]:
        return {_ROLES[option][0]: at for option, (own, at) in lines.items() if own is part}

    across = {"clients" if transposed else "sites": columns}
    notes = {"columns": side_tables.described(table, id=label, **used(table), **across)}
    if table.border:
        notes["border rows"] = side_tables.described(table.border, **used(table.border))
    notes |= {"transposed": f"the rows are the sites, {cause}"} if transposed else {}
    notes |= {"left out": f"{summed}, as such figures only sum up the others"} if summed else {}
    table.guesses |= {"transpose": True} if transposed else {}
    figures = {
        option: Figures(own.amounts(at, _ROLES[option][1]), own is table)
        for option, (own, at) in lines.items()
    }
    return Tableau(label, columns, transposed, figures, notes)


def _axes(table: Table, label: int | None, columns: list[int], border: Border) -> orientation.Axes:
    core = [column for column in columns if column not in border.columns]
    headers = [table.header(column) for column in core if table.headers]
    if label is None:
        is_square = len(table) == len(core) and diagonals.is_zero(table.block(core[:50]))
        return orientation.Axes("", [], headers, is_square)
    kept = [row for row in range(len(table)) if row not in border.rows]
    rows = table.text(label).take(kept).to_pylist() if kept else []
    are_alike = set(rows) == set(headers)
    if are_alike and all(map(str.isdecimal, rows)):  # client 1 need not be site 1
        are_alike = diagonals.is_zero(table.block(core[:50])[kept])
    return orientation.Axes(table.header(label), rows, headers, are_alike)


def _keep_possible(table: Table, border: Border, transposed: bool, options: Options) -> None:
    """A line that has a figure for each client cannot give capacities, nor the other way round.

    Such a line stays among the distances, where the checks will find it.
    """
    in_columns, in_rows = (OF_SITES, OF_CLIENTS) if transposed else (OF_CLIENTS, OF_SITES)
    for lines, impossible in ((border.columns, in_rows), (border.rows, in_columns)):
        for at, option in list(lines.items()):
            name = options.column(option) if option in impossible else None
            is_weights = transposed and lines is border.columns and option == hints.WEIGHT
            if (name or is_weights) and (name or "").lower() != "none":
                rows = "sites" if transposed else "clients"
                raise InputError(
                    f"{table.name}: its rows are taken as the {rows}, so a"
                    f" {'column' if lines is border.columns else 'row'} cannot give {flag(option)};"
                    f" give --{'no-' * transposed}transpose if they are not"
                )
            if option in impossible:
                del lines[at]


def _is_in_rows(option: str, border: Border) -> bool:
    return option in border.rows.values() and option not in border.columns.values()


def _line(option: str, table: Table, border: Border, options: Options) -> tuple[Table, int] | None:
    """The line that gives these figures, unless a side table does or they are not wanted."""
    name, side = options.column(option), options.clients if option in OF_CLIENTS else options.sites
    if (name or "").lower() == "none" or (name is None and option in (LOAD, hints.CAPACITY)):
        return None
    found = [(table, at) for at, role in border.columns.items() if role == option]
    if option == hints.WEIGHT and options.clients is not None:
        found = []  # beside a table of clients, only `weight_column` takes one
    rows = enumerate(sorted(border.rows))
    found += [(table.border, at) for at, row in rows if border.rows[row] == option]
    usual = names.WEIGHT if option == hints.WEIGHT else names.OPENING_COST
    if side is not None and option != LOAD and (side.look_up(name) if name else side.named(usual)):
        return None
    if len(found) > 1:
        both = " and ".join(own.label(at) for own, at in found)
        raise InputError(f"{table.name}: {both} fit {flag(option)}; name one")
    if not found and name and side is None and option != LOAD:
        raise InputError(
            f"{table.name}: there is no row or column {name!r} for {flag(option)}; a matrix takes"
            " those from its border, or from a table of"
            f" --{'sites' if option in OF_SITES else 'clients'}"
        )
    return found[0] if found else None


def _weights_are_loads(lines: dict[str, tuple[Table, int]], options: Options) -> bool:
    name = options.column(LOAD)
    if name is None or hints.WEIGHT not in lines:
        return False
    table, column = lines[hints.WEIGHT]
    return column in table.look_up(name)


def _summed(table: Table, label: int | None, border: Border) -> str:
    columns = [c for c, role in border.columns.items() if role == hints.SUMMARY]
    rows = [row for row, role in border.rows.items() if role == hints.SUMMARY]
    found = [f"column {table.label(column)}" for column in columns]
    return ", ".join(found + [f"row {table.cell(row, label or 0)!r}" for row in rows])
