"""The border of a matrix: rows and columns of demand, capacity or fixed cost, and of totals."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import hints, names, summaries
from ..options import Options
from ..table import Table

LOAD, UNUSED = "load", "unused"
OF_CLIENTS, OF_SITES = (hints.WEIGHT, LOAD), (hints.CAPACITY, hints.OPEN_COST)

_FIRST_ROWS, _LAST_ROWS = 4, 8


class Border(NamedTuple):
    """By position, what each line of the border gives. The roles are named as the options are."""

    rows: dict[int, str]
    columns: dict[int, str]


def find(table: Table, label: int | None, columns: list[int], options: Options) -> Border:
    """Among the rows, and among these columns, which are all but those of ids."""
    if options.literal or table.routed:
        return Border({}, {})
    rows = {} if label is None else dict(_edge_rows(table, label))
    headers = {column: table.header(column) for column in columns if table.header(column)}
    places = set(headers.values()) & (set() if label is None else table.distinct(label))
    border = Border(*(_by_name(lines, places, options) for lines in (rows, headers)))
    for option in (*OF_CLIENTS, *OF_SITES):
        _follow(option, table, rows, border, options)
    _confirm_summaries(table, columns, border)
    return border


def shows_matrix(table: Table, label: int | None) -> bool:
    """Whether a table that could be one of points has a border, and so is a textbook's tableau."""
    if label is None or not table.headers:
        return False
    columns = [column for column in table.all if column != label]
    rows, own = (
        {at: role for at, role in lines.items() if role != hints.SUMMARY}
        for lines in find(table, label, columns[:200], Options())
    )
    core = [column for column in columns if column not in own]
    if not (rows or own) or len(core) < 2 or not all(map(table.is_measured, core[:50])):
        return False
    headers = [table.header(column) for column in core]
    if any(names.plain(header) in names.KNOWN for header in headers if len(header) > 1):
        return False
    if set(headers) == table.distinct(label):
        return True
    if rows:  # though one word among thousands that are embedded may be "demand"
        return bool(own) or not all(header.islower() for header in headers)
    corner = table.header(label)
    has_supply = any("suppl" in table.header(column).lower() for column in own)
    return has_supply and len(core) > 2 and (not corner or hints.at_sites(corner))


def _edge_rows(table: Table, label: int) -> Iterator[tuple[int, str]]:
    rows = range(len(table))
    return ((row, table.cell(row, label)) for row in {*rows[:_FIRST_ROWS], *rows[-_LAST_ROWS:]})


def _by_name(lines: dict[int, str], on_both_axes: set[str], options: Options) -> dict[int, str]:
    """A name is that of a place if a side table lists it, or both axes do and it is no total."""
    sides = [side for side in (options.clients, options.sites) if side is not None]
    found = {at: hints.role(name) for at, name in sorted(lines.items())}
    return {
        at: role
        for at, role in found.items()
        if role and (role == hints.SUMMARY or lines[at] not in on_both_axes)
        if not any(lines[at] in side.distinct(column) for side in sides for column in side.all[:9])
    }


def _follow(
    option: str, table: Table, rows: dict[int, str], border: Border, options: Options
) -> None:
    """Give the line that an option names its role, which no other line has then."""
    name = options.column(option)
    if name is None or name.lower() in ("none", "given"):
        return
    side = options.clients if option in OF_CLIENTS else options.sites
    if (
        side is not None
        and side.look_up(name)
        and not (option == LOAD and name in (table.headers or ()))
    ):
        return
    named = [row for row, text in rows.items() if names.plain(text) == names.plain(name)]
    columns = table.look_up(name)
    if not (columns or named):
        return
    lines, at = (border.columns, table.find(option, name)) if columns else (border.rows, named[0])
    if option == LOAD and lines.get(at) == hints.WEIGHT:
        return  # the weights are the loads, too
    for each in border:
        each.update({other: UNUSED for other, role in each.items() if role == option})
    lines[at] = option


def _confirm_summaries(table: Table, columns: list[int], border: Border) -> None:
    """A line with the name of a total must have its figures too, as a site may be `Total`."""
    if hints.SUMMARY not in (*border.rows.values(), *border.columns.values()):
        return
    rows = [row for row in range(len(table)) if row not in border.rows]
    core = [column for column in columns if column not in border.columns]
    block = table.block(core)
    for column in [at for at, role in border.columns.items() if role == hints.SUMMARY]:
        if not summaries.kind(table.floats(column)[rows], block[rows]):
            del border.columns[column]
    for row in [at for at, role in border.rows.items() if role == hints.SUMMARY]:
        if not summaries.kind(block[row], np.transpose(block[rows])):
            del border.rows[row]
