"""Worksheets of xlsx workbooks."""

import warnings
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.datetime import to_excel
from openpyxl.xml.constants import MAX_ROW

from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.expression import number_text

from ..decimals import is_number
from ..decoding import Opened, composed
from ..options import Options
from ..table import Table
from . import cells, far_blanks
from .rows import Row, without_units

# A time of a day or more, in a cell that is shown as h:mm, comes as a date before this one.
_FIRST_DATE = datetime(1900, 2, 1)


def read(source: Opened, options: Options) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions that are of no use here
        book = openpyxl.load_workbook(
            far_blanks.dropped(source.content), read_only=True, data_only=True
        )
        sheets = book.worksheets
        if options.sheet is None and options.client_sheet and _is(options.clients, source):
            named = options.client_sheet, options.site_sheet if _is(options.sites, source) else None
            taken = [_sheet(sheets, source.name, title) for title in named if title]
            sheets = [each for each in sheets if each not in taken] or sheets
        sheet = _sheet(sheets, source.name, options.sheet)
        several = len(book.worksheets) > 1
        name = f"{source.name}, sheet {sheet.title!r}" if several else source.name
        typed: set[str] = set()
        top, rows = cells.read_top(_rows(sheet, typed), name, options)
        padded = (Row(n, row + [""] * (top.width - len(row))) for n, row, _ in rows)
        table = cells.tabulated(name, top, *cells.gather(padded, top, name), options)
    table.typed = typed
    if options.missing or options.symmetric:
        span = range(top.after + 1, table.rows[-1])
        table.blank_rows = sorted(set(span).difference(table.rows.tolist()))
    if several:
        table.notes["sheet"] = f"{sheet.title!r} of {', '.join(book.sheetnames)}"
        table.guesses["sheet"] = sheet.title
    return table


def _is(side_table: Any, source: Opened) -> bool:
    return isinstance(side_table, str) and side_table == source.name


def _sheet(sheets: list[Any], name: str, wanted: str | None) -> Any:
    """The sheet with this name or position; by default, the first that shows rows of numbers."""
    if wanted is None:
        return next((s for s in sheets if s.sheet_state == "visible" and _has_data(s)), sheets[0])
    titled = [s for s in sheets if s.title.strip().casefold() == wanted.strip().casefold()]
    for sheet in titled or [s for at, s in enumerate(sheets, 1) if str(at) == wanted]:
        return sheet
    raise InputError(f"{name}: {unknown('sheet', wanted, (s.title for s in sheets))}")


def _has_data(sheet: Any) -> bool:
    rows = without_units(list(islice(_rows(sheet, set()), 50)))
    return sum(any(map(is_number, row.cells)) for row in rows) >= 2


def _rows(sheet: Any, typed: set[str]) -> Iterator[Row]:
    """The rows as text. Each fraction that was stored as a number is added to `typed`."""
    sheet.reset_dimensions()  # some programs record too small a range, which would drop rows
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if number > MAX_ROW:
            raise ValueError(f"a cell lies past row {MAX_ROW:,}, the limit of a worksheet")
        texts = [_text(cell) for cell in row]
        typed.update(t for t, c in zip(texts, row, strict=True) if isinstance(c.value, float))
        if any(texts):
            yield Row(number, texts)


def _text(cell: Any) -> str:
    value = cell.value
    if (
        isinstance(value, datetime)
        and value < _FIRST_DATE
        and "y" not in cell.number_format.lower()
    ):
        value = timedelta(seconds=round(to_excel(value) * 86_400))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else composed(str(value)).strip()
    text = number_text(value) if isinstance(value, float) else str(value)
    # A format such as 00000 is how a sheet shows the leading zeros of an id.
    shown = cell.number_format or ""
    return text.zfill(len(shown)) if set(shown) == {"0"} and text.isdecimal() else text
