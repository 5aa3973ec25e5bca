"""What long tables and edge lists share: each row has two ids and a distance."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from .. import hints, names
from ..options import Options
from ..table import Table
from . import directions
from .roles import is_label, is_nameless

# Usual names of the two ends, the client's first, and the format that they stand for.
_ENDS = (
    (names.CLIENT, names.SITE, "pairs"),
    (names.ORIGIN, names.DESTINATION, "pairs"),
    (names.TAIL, names.HEAD, "edges"),
    (names.FROM, names.TO, None),
)
_END_NAMES = [name for first, second, _ in _ENDS for name in (*first, *second)]
READINGS = {"for a table of pairs": {"format": "pairs"}, "for a network": {"format": "edges"}}


class Ends(NamedTuple):
    client: int
    site: int
    certain: bool  # that they are this way round


def named_format(table: Table) -> str | None:
    """The format of a table whose two ends have usual names."""
    for first, second, kind in _ENDS:
        if (one := table.named(first)) and (other := table.named(second)):
            kind = kind or ("edges" if directions.are_given(table) else None)
            return kind or _by_content(table, one[0], other[0])
    return None


def unnamed_format(table: Table) -> str | None:
    """The format of a table with two columns of ids, one that repeats, and a distance."""
    if is_stacked(table):
        return "pairs"
    if not is_nameless(table, table.all):
        ends = _candidates(table) if distance_columns(table) else []
        ends = _named_among(table, ends, 2)
        ends = ends if _hold_ids(table, ends) else []
    else:
        shape = [table.is_numeric(column) for column in table.all[:4]]
        ends = [0, 1] if shape == [False, False, True] else []
    if len(ends) == 2 and table.named(directions.ONE_WAY):
        return "edges"
    if len(ends) != 2 or all(map(table.is_unique, ends)):
        return None
    return "pairs" if table.named(names.WEIGHT) else _by_content(table, *ends)


def is_stacked(table: Table) -> bool:
    """Whether it has the header that pandas gives a matrix on stacking it."""
    levels = (["", ""], ["index", "index"], ["level_0", "level_1"])
    return table.headers in [[*pair, "0"] for pair in levels]


def find_ends(table: Table, options: Options, taken: set[int | None]) -> Ends:
    client, site = (
        None if given is None else table.find(option, given)
        for option, given in (
            ("client_column", options.client_column),
            ("site_column", options.site_column),
        )
    )
    if client is None and site is None:
        if table.graph:
            return Ends(0, 1, True)
        if is_stacked(table):
            return Ends(0, 1, False)
        for first, second, _ in _ENDS:
            if (one := table.named(first)) and (other := table.named(second)):
                return Ends(
                    _best(table, one, first), _best(table, other, second), first is names.CLIENT
                )
        client = next(iter(table.named(names.CLIENT)), None)
        site = next(iter(table.named(names.SITE)), None)
    chosen = [column for column in (client, site) if column is not None]
    free = [c for c in _candidates(table) if c not in taken and c not in chosen]
    free = _named_among(table, free, 2 - len(chosen))
    if client == site is not None or (len(chosen) < 2 and len(chosen) + len(free) != 2):
        table.ask("name the two columns of ids with --client-column and --site-column")
    return Ends(
        free.pop(0) if client is None else client,
        free.pop(0) if site is None else site,
        bool(chosen),
    )


def find_distance(table: Table, options: Options, fallback: tuple[str, ...] = ()) -> int:
    if options.distance is not None:
        return table.find("distance", options.distance)
    if table.graph and table.graph.length is not None:
        return table.graph.length
    found = distance_columns(table) or table.named(fallback)
    if not options.literal:
        found = [c for c in found if not directions.is_reverse(table, c)]
    if not (options.literal or fallback):
        found = _along_roads(table, found)
    index = [] if is_stacked(table) else table.named(names.ROW_NUMBER)[:1]
    columns = [column for column in table.all if column not in index]
    if not found and len(columns) == 3 and not table.named(names.WEIGHT):
        ends = table.named(_END_NAMES)
        found = [c for c in columns if c not in ends] if len(ends) == 2 else columns[2:]
    if len(found) != 1:
        fitting = f"{table.labels(found)} all fit; " if found else ""
        table.ask(f"{fitting}name the column of distances with --distance")
    return found[0]


def _along_roads(table: Table, found: list[int]) -> list[int]:
    """ArcGIS joins each pair by a straight line, and names what its route costs Total_Something."""
    drawn = [column for column in found if hints.is_drawn_length(table.header(column))]
    totals = [
        column
        for column in table.all
        if drawn and names.parts(table.header(column))[0] == "total"
        if not names.hints_at_weight(table.header(column)) and table.is_numeric(column)
    ]
    return sorted({*found, *totals}.difference(drawn)) if totals else found


def places(table: Table, first: int, second: int) -> tuple[list[str], np.ndarray]:
    """The ids in either column, after any nodes of a graph, and the two of each row."""
    (first_ids, firsts), (second_ids, seconds) = table.codes(first), table.codes(second)
    nodes = table.graph.nodes if table.graph else []
    position = {name: at for at, name in enumerate(dict.fromkeys(nodes + first_ids + second_ids))}
    starts, ends = (np.array([position[name] for name in ids]) for ids in (first_ids, second_ids))
    return list(position), np.column_stack([starts[firsts], ends[seconds]])


def is_complete(ends: np.ndarray, count: int) -> bool:
    """Whether every two places have a row, one way or the other."""
    pairs = count * (count - 1) // 2
    if len(ends) < pairs:
        return False
    return len(np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]], axis=1) @ (count, 1))) == pairs


def first_rows(keys: np.ndarray) -> np.ndarray:
    """For each row, the first row that has the same key."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    return first[inverse]


def distance_columns(table: Table) -> list[int]:
    """Those of plain numbers, or failing these, those with units."""
    others = table.named(names.OPENING_COST)
    named = [
        column
        for column in table.all
        if {*names.parts(table.header(column))} & {*names.DISTANCE} and column not in others
    ]
    return [*filter(table.is_numeric, named)] or [*filter(table.is_measured, named)]


def _candidates(table: Table) -> list[int]:
    """The columns that could be ends."""
    others = table.named(
        (*names.WEIGHT, *names.OPENING_COST, *names.ROW_NUMBER, *directions.ONE_WAY)
    )
    return sorted(set(table.all).difference(others, distance_columns(table)))


def _named_among(table: Table, columns: list[int], count: int) -> list[int]:
    """Those that are named as ends, if they are just as many as are needed; or else all."""
    named = [column for column in table.named(_END_NAMES) if column in columns]
    return named if len(named) == count else columns


def _hold_ids(table: Table, columns: list[int]) -> bool:
    """Whether these are ids, and not measurements such as a width and a height beside a length."""
    ends = table.named(_END_NAMES)
    bare = [c for c in columns if table.is_numeric(c) and c not in ends and not is_label(table, c)]
    return len(bare) < len(columns) and not any(np.modf(table.floats(c))[0].any() for c in bare)


def _best(table: Table, columns: list[int], vocabulary: tuple[str, ...]) -> int:
    return min(columns, key=lambda column: vocabulary.index(names.plain(table.header(column))))


def _by_content(table: Table, first: int, second: int) -> str:
    """A long table has separate clients and sites, or else pairs a place with itself."""
    if table.distinct(first).isdisjoint(table.distinct(second)):
        return "pairs"
    one, other = (table.text(column).cast("string") for column in (first, second))
    loops = pc.sum(pc.equal(one, other)).as_py()
    shared = len(table.distinct(first) & table.distinct(second))
    if 0 < 2 * loops < shared:
        table.either("only some places are paired with themselves", READINGS)
    return "pairs" if loops else "edges"
