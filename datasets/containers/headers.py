"""Tell the titles, the header and the data apart in the first rows of a table."""

from collections import Counter

from .. import doubts, hints, names
from ..decimals import is_number
from ..options import Options
from . import numbered
from .rows import Row, is_value


def find(rows: list[Row], name: str, options: Options) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    found = [{at for at, cell in enumerate(row.cells) if is_value(cell)} for row in rows]
    tally, valued = Counter(at for row in found for at in row), sum(map(bool, found))
    numeric = {at for at, count in tally.items() if 2 * count >= valued}
    data = next((at for at, row in enumerate(found) if numeric and row >= numeric), len(rows))
    width = max((len(row.cells) for row in rows[data:] or rows), default=0)
    start = next((at for at, row in enumerate(found) if row & numeric), 0)

    def known(at: int) -> int:
        words = (cell for column, cell in enumerate(rows[at].cells) if column not in found[at])
        return sum(names.plain(cell) in names.KNOWN for cell in words)

    def could_head(at: int) -> bool:
        words = {column for column, cell in enumerate(rows[at].cells) if cell} - found[at]
        covers = 2 * len(words & numeric) > len(numeric) or not numeric
        fits = known(at) >= 2 or (covers and len(rows[at].filled) <= width)
        return fits and not (numeric and _goes_on_below(rows[at:], numeric))

    candidates = [at for at in range(min(data + 1, len(rows))) if could_head(at)]
    if candidates:
        header = max(candidates, key=lambda at: (known(at), sum(map(bool, rows[at].cells)), -at))
        return header, header + 1
    for at, row in enumerate(rows[: start + 1]):  # a tableau's, such as Plant, 1, 2, 3, Supply
        if len(row.filled) == width > 2 and width - 1 in numeric and hints.role(row.filled[-1]):
            return at, at + 1
    for at in range(max(0, start - 1), start + 1):
        if _heads_row_names(rows[at:], name):
            return at, at + 1
    for at in range(start):  # a row as wide as the table is no title
        if len(rows[at].filled) == width > 1 and not _goes_on_below(rows[at:], numeric):
            return at, at + 1
    while start and _lacks_only_numbers(rows[start - 1 :], numeric):
        start -= 1
    return (start, start + 1) if numbered.heads(rows[start:], name, options) else (None, start)


def first_of_data(rows: list[Row]) -> int:
    """Where a table without a header begins: after any rows of words that are too short for it."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0
    fitting = (len(row.cells) >= width or any(map(is_value, row.cells)) for row in rows)
    return next((at for at, fits in enumerate(fitting) if fits), 0)


def lacks_corner(header: Row, body: list[Row]) -> bool:
    """Whether the rows begin with their names, above which R writes nothing."""
    if not body or any(len(row.cells) != len(header.filled) + 1 for row in body):
        return False
    if not any(row.cells[-1] for row in body):
        return False  # only a delimiter at the end of each row
    firsts = [row.cells[0] for row in body]
    if all(cell and not is_number(cell) for cell in firsts):
        return True
    if all(row.starts_quoted for row in body) and not all(row.ends_quoted for row in body):
        return True
    # Between commas, one cell too many may be a decimal comma.
    counts = firsts == [str(at + 1) for at in range(len(body))]
    counts = counts or _repeats_row_names(header, body)
    return counts and all(row.line and row.line.count(",") != len(row.cells) - 1 for row in body)


def _repeats_row_names(header: Row, body: list[Row]) -> bool:
    return len(body) > 1 and header.filled[: len(body)] == [row.cells[0] for row in body]


def _heads_row_names(rows: list[Row], name: str) -> bool:
    if not rows or not rows[0].cells[-1] or not lacks_corner(rows[0], rows[1:]):
        return False
    header, cells = rows[0], rows[0].filled
    if header.starts_quoted and rows[1].starts_quoted:
        return True
    if len(cells) < 2 or rows[1].number > header.number + 1:
        return False
    if _repeats_row_names(header, rows[1:]):
        return True
    if names.are_alike(cells[0], cells[1:]):
        return not is_number(cells[0]) or cells == [str(at + 1) for at in range(len(cells))]
    if any(map(is_number, cells)):
        return False
    raise doubts.either(
        f"{name}, row {header.number} has one cell less than the rows below",
        {"if it is a header": {"header_row": header.number}, "if it is a title": {"header_row": 0}},
    )


def _goes_on_below(rows: list[Row], numeric: set[int]) -> bool:
    """Whether the first row is data like the rest, whose words only happen to be usual names."""
    cells, below = rows[0].cells, [row.cells for row in rows[1:] if row.cells != rows[0].cells]
    above_numbers = [cell for at, cell in enumerate(cells) if at in numeric]
    if any(names.plain(cell) in names.KNOWN for cell in above_numbers):
        return False
    words = [(at, cell) for at, cell in enumerate(cells) if cell and at not in numeric]
    recurring = [any(row[at : at + 1] == [cell] for row in below) for at, cell in words]
    if all(is_value(cell) or not cell for cell in above_numbers):
        alike = (names.are_alike(c, (r[at] for r in below if len(r) > at)) for at, c in words)
        return any(recurring) or (bool(words) and all(alike))
    return len(words) > 1 and all(recurring)


def _lacks_only_numbers(rows: list[Row], numeric: set[int]) -> bool:
    """Whether the first row is data whose numbers are missing, and so must not pass for a title."""
    row, below = rows[:2]
    words = {at for at, cell in enumerate(below.cells) if cell and not is_value(cell)} - numeric
    adjoins = row.number + 1 == below.number and len(row.cells) == len(below.cells)
    labelled = bool(words) and adjoins and all(row.cells[at] for at in words)
    return labelled or (adjoins and all(map(is_value, filter(None, row.cells))))
