"""From rows of text, as in a CSV file or a worksheet, to a `Table`: titles, header, blank rows."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from .. import names
from ..decimals import is_number
from ..table import Table

_SAMPLE_ROWS = 60
_BATCH_CELLS = 200_000


class Row(NamedTuple):
    number: int
    cells: list[str]  # trimmed, and not all blank


class Top(NamedTuple):
    """What comes before the data."""

    headers: list[str] | None
    start: int  # the number of the first row of data
    width: int
    notes: dict[str, str]


def read_top(rows: Iterable[Row], name: str, header_row: int | None) -> tuple[Top, list[Row]]:
    """Find the header in the first rows. Also returns those of them that are data."""
    sample = list(islice(rows, _SAMPLE_ROWS + min(header_row or 0, 10**6)))
    if header_row is None:
        header, start = _find_header([row.cells for row in sample])
    elif header_row == 0:
        header, start = None, 0
    else:
        header = next((at for at, row in enumerate(sample) if row.number == header_row), None)
        if header is None:
            raise InputError(f"{name}: row {header_row} is blank, so it cannot be the header")
        start = header + 1
    body = sample[start:]
    if not body:
        raise InputError(f"{name} has no rows of data")
    titles = [str(row.number) for row in sample[: start if header is None else header]]
    notes = {"title rows skipped": ", ".join(titles)} if titles else {}
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    if header is None:
        return Top(None, body[0].number, width, notes), body
    headers = _without_blank_end(sample[header].cells)
    # R writes no name above the rows' names.
    if all(len(row.cells) == len(headers) + 1 and _is_labelled(row.cells) for row in body):
        headers = ["", *headers]
    return Top(headers, body[0].number, len(headers), notes), body


def gather(rows: Iterable[Row], top: Top, name: str) -> tuple[list[Any], np.ndarray]:
    """The columns and the row numbers, a batch at a time so that few Python strings are alive."""
    chunks: list[list[Any]] = [[] for _ in range(top.width)]
    numbers: list[int] = []
    stream = iter(rows)
    while batch := list(islice(stream, 1 + _BATCH_CELLS // top.width)):
        for number, cells in batch:
            if len(cells) < top.width or any(cells[top.width :]):
                _refuse_ragged(name, number, cells, top)
        numbers.extend(row.number for row in batch)
        for chunk, column in zip(chunks, zip_longest(*(row.cells for row in batch)), strict=False):
            chunk.append(pa.array(column, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(numbers)


def tabulated(name: str, top: Top, columns: list[Any], rows: np.ndarray) -> Table:
    """The table without its nameless empty columns, which a spreadsheet leaves around one."""
    kept = [
        at
        for at, cells in enumerate(columns)
        if (top.headers and top.headers[at]) or pc.any(pc.not_equal(cells, "")).as_py()
    ]
    headers = [top.headers[at] for at in kept] if top.headers else None
    table = Table(name, headers, [columns[at] for at in kept], rows, dict(top.notes))
    if names.plain(table.columns[0][-1].as_py()) in names.TOTAL:
        table.fail(len(table) - 1, 0, "a row of totals is not data; remove it")
    return table


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    found = [{at for at, cell in enumerate(row) if is_number(cell)} for row in rows]
    tally = Counter(at for row in found for at in row)
    numeric = {at for at, count in tally.items() if 2 * count >= sum(map(bool, found))}
    data = next((at for at, row in enumerate(found) if numeric and row >= numeric), len(rows))
    width = max((len(row) for row in rows[data:]), default=max(map(len, rows), default=0))

    def known(at: int) -> int:
        return sum(names.plain(cell) in names.KNOWN for cell in rows[at])

    def could_head(at: int) -> bool:
        words = {column for column, cell in enumerate(rows[at]) if cell} - found[at]
        covers = 2 * len(words & numeric) > len(numeric) or not numeric
        return known(at) >= 2 or (covers and len(_without_blank_end(rows[at])) <= width)

    candidates = [at for at in range(min(data + 1, len(rows))) if could_head(at)]
    if candidates:
        header = max(candidates, key=lambda at: (known(at), sum(map(bool, rows[at])), -at))
        return header, header + 1
    start = next((at for at, row in enumerate(found) if row & numeric), 0)
    return (start, start + 1) if _heads_with_numbers(rows[start:]) else (None, start)


def _heads_with_numbers(rows: list[list[str]]) -> bool:
    """Whether the first row names a matrix's sites by number, after a corner cell."""
    if len(rows) < 2:
        return False
    first = next(at for at, cell in enumerate(rows[1]) if cell)
    corner, *labels = _without_blank_end(rows[0])[first:] or [""]
    if len(set(labels)) < max(2, len(labels)) or is_number(corner):
        return False
    titled = names.plain(corner) in names.KNOWN or "/" in corner or "\\" in corner
    return not corner or titled or all(is_number("".join(r[first : first + 1])) for r in rows[1:])


def _is_labelled(cells: list[str]) -> bool:
    return bool(cells[0] and cells[-1]) and not is_number(cells[0])


def _without_blank_end(cells: list[str]) -> list[str]:
    return cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)]


def _refuse_ragged(name: str, number: int, cells: list[str], top: Top) -> None:
    short = len(cells) < top.width
    column = len(cells) if short else next(c for c in range(top.width, len(cells)) if cells[c])
    label = repr(top.headers[column]) if short and top.headers else column + 1
    others = "the header has" if top.headers else "other rows have"
    raise InputError(
        f"{name}, row {number}, column {label}: the row has {len(cells)} cell"
        f"{'s' * (len(cells) != 1)} and {others} {top.width}; the file is ragged or cut off"
    )
