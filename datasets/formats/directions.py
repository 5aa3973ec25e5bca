"""One-way roads, as OSMnx, OpenStreetMap's exports, ArcGIS and pgRouting mark them."""

import re
from typing import NamedTuple

import numpy as np

from .. import names
from ..options import Options
from ..table import Table

ONE_WAY = ("oneway", "one_way", "is_oneway", "is_one_way")
_CLOSED_COST = 1e6  # what osm2po writes for the way against a one-way road

# What a cell allows: the way from the first end to the second, and the way back.
_FORWARD, _BACKWARD, _BOTH, _NEITHER = (True, False), (False, True), (True, True), (False, False)
_USUAL = (
    dict.fromkeys(("true", "yes", "y", "1", "ft", "forward"), _FORWARD)
    | dict.fromkeys(("-1", "tf", "reverse", "reversed", "backward"), _BACKWARD)
    | dict.fromkeys(("false", "no", "n", "0", "2", "b", "both", "", "none", "nan", "na"), _BOTH)
    | dict.fromkeys(("null", "unknown", "reversible", "alternating", "3"), _BOTH)
)


class Arcs(NamedTuple):
    ends: np.ndarray
    lengths: np.ndarray  # infinite for a way that is closed
    columns: list[int]  # those that gave the directions


def are_given(table: Table) -> bool:
    return bool(table.named(ONE_WAY)) or any(is_reverse(table, column) for column in table.all[:99])


def is_reverse(table: Table, column: int) -> bool:
    """Whether it holds another column's figures for the way back."""
    return re.search("rev|rcost", table.header(column).lower()) is not None and any(
        _reverse_of(table, other) == column for other in table.all
    )


def as_driven(table: Table, tail: int, head: int, ends: np.ndarray) -> np.ndarray:
    """In OSMnx's undirected tables `u` and `v` come in any order, and `from` and `to` as driven."""
    if not _is_undirected_export(table) or [tail, head] != table.named(["u"]) + table.named(["v"]):
        return ends
    u, v, start, end = (
        np.array(table.text(column).to_pylist(), object)
        for column in (tail, head, table.named(["from"])[0], table.named(["to"])[0])
    )
    return np.where(((start == v) & (end == u))[:, None], ends[:, ::-1], ends)


def _is_undirected_export(table: Table) -> bool:
    return all(table.named([name]) for name in ("u", "v", "from", "to"))


def figures(table: Table, length: int) -> list[int]:
    """The column of lengths, and its twin for the way back if it has one."""
    reverse = _reverse_of(table, length)
    return [length] if reverse is None else [length, reverse]


def arcs(
    table: Table, length: int, ends: np.ndarray, lengths: np.ndarray, options: Options
) -> Arcs:
    """Each row's way there and its way back. `lengths` has a column for each of `figures`.

    Without a column of directions, or where they are to be ignored, there is an arc for each row.
    """
    there, back, columns = lengths[:, 0], lengths[:, -1], figures(table, length)[1:]
    if options.directed is False:
        return Arcs(ends, np.minimum(there, back), columns)
    if not columns:
        columns, allowed = _allowed(table, ends)
        if not columns:
            return Arcs(ends, there, [])
        there, back = np.where(allowed, there[:, None], np.inf).T
    return Arcs(np.vstack([ends, ends[:, ::-1]]), np.concatenate([there, back]), columns)


def are_two_way(found: Arcs) -> bool:
    """Whether every arc has a way back of the same length."""
    is_open = np.isfinite(found.lengths)
    ends, lengths = found.ends[is_open], found.lengths[is_open]
    there, back = (np.unique(np.column_stack([x, lengths]), axis=0) for x in (ends, ends[:, ::-1]))
    return np.array_equal(there, back)


def has_way_back(ends: np.ndarray) -> np.ndarray:
    """For each row, whether some row has the same ends the other way round."""
    size = ends.max(initial=0) + 1
    return np.isin(ends @ (size, 1), ends @ (1, size))


def _reverse_of(table: Table, column: int) -> int | None:
    name = names.plain(table.header(column))
    twins = [f"reverse_{name}", f"reverse{name}", f"rev_{name}", f"{name}_reverse"]
    twins += ["rcost", "reverse_co"] * (name == "cost")  # the second as a shapefile cuts it
    return next(iter(table.named(twins)), None) if name else None


def _allowed(table: Table, ends: np.ndarray) -> tuple[list[int], np.ndarray]:
    """The columns that give the directions beside other lengths, and the two ways of each row."""
    for cost in table.named(["cost"]):
        if len(columns := figures(table, cost)) == 2:
            costs = table.numbers(columns, lambda x: ~np.isnan(x), "a cost")
            return columns, (costs >= 0) & (costs != _CLOSED_COST) & np.isfinite(costs)
    columns = table.named(ONE_WAY)[:1]
    if not columns:
        return [], np.empty(0)
    allowed = _flags(table, columns[0])
    # A table may list a two-way road once, or once in each direction with a length for each.
    rows = np.flatnonzero(allowed.all(axis=1) & (ends[:, 0] != ends[:, 1]))
    paired = has_way_back(ends[rows])
    if _is_undirected_export(table):
        return columns, allowed
    if paired.all():
        allowed[rows, 1] = False
    elif 2 * paired.sum() > len(rows):
        table.warn(
            f"most two-way roads have a row for each way, but {table.row_word}"
            f" {table.rows[rows[~paired][0]]} has only one; so every such row is taken both ways,"
            " and of two lengths the shorter counts"
        )
    return columns, allowed


def _flags(table: Table, column: int) -> np.ndarray:
    cells = table.text(column).to_pylist()
    written = set(cells)
    meanings = dict(_USUAL)
    if "B" in written:  # Geofabrik's: both ways, from the first end, or to it
        meanings |= {"f": _FORWARD, "t": _BACKWARD}
    elif not written & {"T", "F"}:  # PostgreSQL's true and false
        meanings |= {"t": _FORWARD, "f": _BOTH}
    if written & {"FT", "TF"}:  # ArcGIS's
        meanings["n"] = _NEITHER
    known = {cell: meanings.get(cell.lower().removesuffix(".0")) for cell in written}
    for row in [row for row, cell in enumerate(cells) if known[cell] is None][:1]:
        fault = f"{cells[row][:40]!r} does not say which way the road leads"
        table.fail(row, column, f"{fault}; write yes, no or -1, or give --undirected")
    return np.array([known[cell] for cell in cells])
