"""A row of text, as in a CSV file or a worksheet, and what its cells can be."""

import unicodedata
from typing import NamedTuple

from .. import positions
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
