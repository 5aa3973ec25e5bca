"""Checks of a network whose edges were taken as two-way, though nobody said so."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .. import hints
from ..reading import MAIN, Finding, Reading

if TYPE_CHECKING:
    from ..table import Table

_ADVICE = "give --directed if each row is one-way, or else --undirected"


def unused_directions(reading: Reading) -> Iterator[Finding]:
    if table := _assumed_two_way(reading):
        for column in [c for c in table.unused if hints.at_direction(table.header(c))][:1]:
            yield Finding(
                f"every edge is taken as two-way, and column {table.label(column)} is not used;"
                f" call it oneway if it says yes or no, or {_ADVICE}",
                confirms={"directed": False},
            )


def some_ways_back(reading: Reading) -> Iterator[Finding]:
    """A list that has two rows for some roads is likely to mean that the others are one-way."""
    if table := _assumed_two_way(reading):
        from ..formats.directions import has_way_back  # loads pyarrow

        ends = table.edge_ends
        assert ends is not None
        rows = np.flatnonzero(ends[:, 0] != ends[:, 1])
        lone = rows[~has_way_back(ends[rows])]
        if 0 < len(lone) < len(rows):
            tail, head = (table.cell(lone[0], *table.roles[end]) for end in ("from", "to"))
            yield Finding(
                f"{len(rows) - len(lone):,} of {len(rows):,} rows have another for the way back,"
                f" but {table.row_word} {table.rows[lone[0]]}, from {tail!r} to {head!r}, has none;"
                f" all are taken as two-way, so {_ADVICE}",
                confirms={"directed": False},
            )


def _assumed_two_way(reading: Reading) -> "Table | None":
    table = reading.tables.get(MAIN)
    if table is None or table.graph or reading.options.directed is not None:
        return None
    return table if "from" in table.roles and "directions" not in table.roles else None
