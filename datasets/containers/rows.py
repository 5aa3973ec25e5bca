"""A row of text, as in a CSV file or a worksheet, and what its cells can be."""

import unicodedata
from collections import Counter
from typing import NamedTuple

from .. import positions, quantities
from ..decimals import is_number

SAMPLE_ROWS = 60


class Row(NamedTuple):
    number: int
    cells: list[str]  # trimmed, and not all blank
    line: str = ""  # as it was written, for what its quotes tell

    @property
    def filled(self) -> list[str]:
        """The cells without the blank ones at the end."""
        return self.cells[: max((at + 1 for at, cell in enumerate(self.cells) if cell), default=0)]

    @property
    def starts_quoted(self) -> bool:
        return self.line.lstrip().startswith('"')

    @property
    def ends_quoted(self) -> bool:
        return self.line.rstrip().endswith('"')


def is_value(cell: str) -> bool:
    """Whether the cell is data, and could not be the name of a column."""
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)  # wide digits
    return is_number(cell) or positions.is_pair(cell) or positions.is_shape(cell)


def without_units(rows: list[Row]) -> list[Row]:
    """The rows with a plain number for each cell such as `5 km`, for telling data from a header.

    That holds only in columns full of them, as `08:00` may well be the name of a column.
    """
    found = [
        {at for at, cell in enumerate(row.cells[:200]) if quantities.parse(cell)} for row in rows
    ]
    tally = Counter(at for row in found for at in row)
    full = {at for at, count in tally.items() if 2 * count >= len(rows) and count > 1}
    if not full:
        return rows
    return [
        row._replace(cells=["0.5" if at in own & full else x for at, x in enumerate(row.cells)])
        for row, own in zip(rows, found, strict=True)
    ]
