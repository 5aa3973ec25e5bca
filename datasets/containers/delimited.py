"""CSV, TSV and space-separated text."""

import csv
import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pmsweep.solver.errors import InputError

from .. import names, positions
from ..decimals import is_number
from ..decoding import Opened, first_lines
from ..options import Options
from ..table import Table
from . import cells, quotes
from .cells import Top
from .rows import Row

_EXCEL_HINT = re.compile(r'"?sep=([ -!#-~\t])"?[,; \t]*(?=\n)', re.IGNORECASE)
_COMMENTS = re.compile(r"(?:\s*#(?:[ #].*)?\n)+")
_DELIMITERS = "\t;|,"
_SAMPLE_CHARACTERS = 2**20
_BLOCK_BYTES = 2**24
_LONGEST_CELL = 2**30  # the outline of a country passes the csv module's own limit


def read(source: Opened, options: Options) -> Table:
    text, delimiter = source.content, options.delimiter
    if hint := _EXCEL_HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    text = _without_comments(text)
    delimiter = delimiter or _delimiter(text)
    if delimiter == " ":
        text = _single_spaced(text)
    elif delimiter == "\t":
        text = quotes.with_bare_ones_quoted(text)
    top, rows = cells.read_top(_rows(text, delimiter, source.name), source.name, options)
    regular = _read_regular(text, delimiter, top) if top.as_written else None
    columns, numbers = regular or cells.gather(rows, top, source.name)
    if '="' in text:  # how exports keep leading zeros from a spreadsheet
        columns = [pc.replace_substring_regex(c, '^="(.*)"$', r"\1") for c in columns]
    table = cells.tabulated(source.name, top, columns, numbers, options)
    table.delimiter = delimiter
    if options.missing or options.symmetric:
        table.blank_rows = _blank_rows(text, delimiter, top)
    return table


def _blank_rows(text: str, delimiter: str, top: Top) -> list[int]:
    lines = enumerate(text.split("\n"), start=1)
    return [
        number
        for number, line in lines
        if delimiter in line and not line.strip(delimiter + ' "') and number > top.after
    ]


def _without_comments(text: str) -> str:
    """Blank out the comments at the top, but for a last one that numpy wrote as the header."""
    comments = _COMMENTS.match(text)
    if not comments:
        return text
    *others, last = comments.group().split("\n")[:-1]
    words = re.split(r"[\s,;]+", last.strip(" \t#"))
    header = "" if any(map(is_number, words)) else last.strip(" \t#")
    return "\n" * len(others) + header + text[comments.end() - 1 :]


def _delimiter(text: str) -> str:
    head = re.sub(r'"[^"]*"', _placeholder, text[:_SAMPLE_CHARACTERS])
    has_positions = "(" in head or "[" in head
    head = positions.UNQUOTED.sub("0", head) if has_positions else head
    lines = [line[:2000].strip() for line in first_lines(head, 60)]
    for line, mark in product(lines[:20], _DELIMITERS):
        if sum(names.plain(cell) in names.KNOWN for cell in line.split(mark)) >= 2:
            return mark
    # With no usual header to go by, the lower lines decide, which are past any title.
    lines = lines[len(lines) // 2 :]
    present = [mark for mark in _DELIMITERS if 2 * sum(mark in x for x in lines) >= len(lines)]
    present.sort(
        key=lambda mark: not any(is_number(c.strip()) for x in lines for c in x.split(mark))
    )
    if present[:1] in ([], ["\t"]) and _has_regular_tabs(head, len(lines)):
        return "\t"
    if not lines or not present:
        return "\t" if has_positions and all(line == "0" for line in lines) else " "

    def all_numbers(mark: str | None) -> bool:
        # The last cell may have been cut above.
        split = (line.split(mark)[: -1 if len(line) > 1990 else None] for line in lines)
        return all(is_number(cell.strip()) for row in split for cell in row)

    # Columns lined up with tabs and spaces, or set apart by spaces with decimal commas.
    spaced = all(re.search(r"[^\s,] +\S|\t\t", line) and ", " not in line for line in lines)
    return " " if spaced and all_numbers(None) and not all_numbers(present[0]) else present[0]


def _has_regular_tabs(head: str, count: int) -> bool:
    """Where every row has as many tabs and no spaces, two in a row enclose an empty cell."""
    lines = [line for line in head.split("\n", 60)[:-1][-count:] if line.strip()]
    tabs = {line.count("\t") for line in lines}
    return len(tabs) == 1 and tabs != {0} and " " not in "".join(lines)


def _placeholder(quoted: re.Match[str]) -> str:
    """What stands for a quoted cell while the delimiter is sought."""
    return "0" if is_number(quoted.group()[1:-1]) else re.sub(r"\W", "_", quoted.group())


def _single_spaced(text: str) -> str:
    text = text.replace("\t", " ")
    if '"' in text:  # spaces inside quotes must stay
        return "\n".join(line.strip() for line in text.split("\n"))
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace(" \n", "\n").replace("\n ", "\n").strip(" ")


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    """The general way, which copes with any row and can say what is wrong with one."""
    if '" ' in text and delimiter != " ":
        quoted_cell = rf'((?<![^\n{re.escape(delimiter)}]) *"(?:[^"]+|"")*+") *'
        text = re.sub(quoted_cell, r"\1", text)  # csv allows no space after a closing quote
    line = ""
    lines = (line := match.group() for match in re.finditer(r".*\n|.+", text))
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for row in reader:
            trimmed = [cell.strip() for cell in row]
            if any(trimmed):
                yield Row(number, trimmed, line)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number}: a quote is stray or never closed, or the file is cut off"
            f" ({error})"
        ) from None


def _read_regular(text: str, delimiter: str, top: Top) -> tuple[list[Any], np.ndarray] | None:
    """The quick way, for one full row on each line; None for any other file."""
    body = text.split("\n", top.start - 1)[-1].rstrip("\n").encode(errors="replace")
    if b'"' in body and (b' "' in body or body.count(b'"') % 2):
        return None
    keys = list(map(str, range(top.width)))
    try:
        parsed = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=_BLOCK_BYTES, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.string())),
        )
    except pa.ArrowException:
        return None
    if parsed.num_rows != body.count(b"\n") + 1:
        return None
    columns = [pc.utf8_trim_whitespace(column) for column in parsed.columns]
    filled = np.zeros(parsed.num_rows, dtype=bool)
    for column in columns:
        filled |= pc.binary_length(column).to_numpy() > 0
        if filled.all():
            return columns, top.start + np.arange(len(filled))
    return [column.filter(filled) for column in columns], top.start + np.flatnonzero(filled)
