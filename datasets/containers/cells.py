"""From rows of text, as in a CSV file or a worksheet, to a `Table`: titles, header, blank rows."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from .. import hints, names
from ..options import Options
from ..table import Table
from . import headers, numbered, staircase
from .rows import SAMPLE_ROWS, Row, without_units

_TOO_MANY_FOR_CHANCE = 20
_BATCH_CELLS = 200_000
_MOST_IN_CORNER = 3  # cells


class Top(NamedTuple):
    """What comes before the data."""

    headers: list[str] | None
    after: int  # the number of the last row of title or header, or 0
    start: int  # the number of the first row of data
    width: int
    notes: dict[str, str]
    as_written: bool  # False if cells were added to the rows


def read_top(rows: Iterator[Row], name: str, options: Options) -> tuple[Top, Iterator[Row]]:
    """Find the header in the first rows. Also returns the rows of data."""
    header_row = options.header_row
    sample = list(islice(rows, SAMPLE_ROWS + min(header_row or 0, 10**6)))
    if (triangle := staircase.start(sample)) is not None:
        rows = staircase.squared([*sample, *rows], triangle)
        sample = list(islice(rows, SAMPLE_ROWS))
    if header_row is None:
        header, start = headers.find(without_units(sample), name, options)
    elif header_row == 0:
        header, start = None, headers.first_of_data(sample)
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
    width, cells = Counter(len(row.cells) for row in body).most_common(1)[0][0], None
    if header is not None:
        cells = [""] * headers.lacks_corner(sample[header], body) + sample[header].filled
        width = len(cells)
    after = sample[start - 1].number if start else 0
    return Top(cells, after, body[0].number, width, notes, triangle is None), chain(body, rows)


def gather(rows: Iterable[Row], top: Top, name: str) -> tuple[list[Any], np.ndarray]:
    """The columns and the row numbers, a batch at a time so that few Python strings are alive."""
    chunks: list[list[Any]] = [[] for _ in range(top.width)]
    numbers: list[int] = []
    stream = iter(rows)
    while batch := list(islice(stream, 1 + _BATCH_CELLS // top.width)):
        for number, cells, _ in batch:
            if top.width - _MOST_IN_CORNER <= len(cells) < top.width and hints.role(cells[0]):
                cells += [""] * (top.width - len(cells))  # a border row, without the empty corner
            if len(cells) < top.width or any(cells[top.width :]):
                _refuse_ragged(name, number, cells, top)
        numbers.extend(row.number for row in batch)
        for chunk, column in zip(chunks, zip_longest(*(row.cells for row in batch)), strict=False):
            chunk.append(pa.array(column, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.array(numbers)


def tabulated(name: str, top: Top, columns: list[Any], rows: np.ndarray, options: Options) -> Table:
    """The table without its nameless empty columns, which a spreadsheet leaves around one."""
    kept = [
        at
        for at, cells in enumerate(columns)
        if (top.headers and top.headers[at]) or pc.any(pc.not_equal(cells, "")).as_py()
    ]
    if not top.headers and (options.symmetric or options.missing):  # blanks are data then
        kept = list(range(len(columns)))
    named = [top.headers[at] for at in kept] if top.headers else None
    table = Table(name, named, [columns[at] for at in kept], rows, dict(top.notes))
    if not top.headers and not all(map(table.is_numeric, table.all[:50])):
        table.positions = [at + 1 - kept[0] for at in kept]  # a dump's fields go by their place
    if not top.headers and options.header_row is None:
        _require_no_size_row(table)
    table.has_blank_columns = kept[-1] >= len(kept)
    table.has_totals = names.plain(table.columns[0][-1].as_py()) in names.TOTAL
    if top.notes and options.header_row is None:
        table.guesses["header_row"] = top.after if top.headers else 0
    return table


def _require_no_size_row(table: Table) -> None:
    """Benchmark files often begin with their number of points, and the dimension or p."""
    if len(table.columns) > 2 or len(table) < 3 or table.cell(0, 0) != str(len(table) - 1):
        return
    first = [table.cell(0, column) for column in table.all]
    if all(cell.isdecimal() and 0 < int(cell) < len(table) for cell in first):
        whole = [
            pc.match_substring_regex(cells, "^-?[0-9]+$").to_numpy() for cells in table.columns
        ]
        if len(table) > _TOO_MANY_FOR_CHANCE or np.all(whole, axis=0).sum() == 1:
            doubt = "may give the table's size or be data"
            raise numbered.question(table.name, int(table.rows[0]), first, doubt)


def _refuse_ragged(name: str, number: int, cells: list[str], top: Top) -> None:
    short = len(cells) < top.width
    column = len(cells) if short else next(c for c in range(top.width, len(cells)) if cells[c])
    label = repr(top.headers[column]) if short and top.headers else column + 1
    others = "the header has" if top.headers else "other rows have"
    raise InputError(
        f"{name}, row {number}, column {label}: the row has {len(cells)} cell"
        f"{'s' * (len(cells) != 1)} and {others} {top.width}; the file is ragged or cut off"
    )
