"""Tables as CSV, Markdown, LaTeX and HTML text. Every cell and heading is escaped."""

import os
import re
from collections.abc import Callable
from html import escape
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError, unknown

from . import words

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def to_csv(table: pd.DataFrame) -> str:
    """Numbers in full. Text that a spreadsheet would take for a formula gets a leading quote."""
    flat = _flat(table).map(_spreadsheet_cell).rename(columns=_spreadsheet_cell)
    return flat.to_csv(index=False, lineterminator="\n")


def to_markdown(table: pd.DataFrame) -> str:
    """A pipe table, with numbers to six significant digits."""
    head, body, numeric = _cells(table, _markdown_cell)
    rule = ["---:" if right else "---" for right in numeric]
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])


def to_latex(table: pd.DataFrame) -> str:
    """A tabular that needs no package, with numbers to six significant digits."""
    head, body, numeric = _cells(table, lambda text: "".join(_LATEX.get(c, c) for c in text))
    heading, *rows = (" & ".join(row) + r" \\" for row in [head, *body])
    layout = "".join("r" if right else "l" for right in numeric)
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", heading, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def to_html(table: pd.DataFrame) -> str:
    """A bare table element, whose numeric cells have the class "n"."""
    head, body, numeric = _cells(table, escape)

    def row(tag: str, cells: list[str]) -> str:
        marks = (' class="n"' if right else "" for right in numeric)
        pairs = zip(marks, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{mark}>{cell}</{tag}>' for mark, cell in pairs)}</tr>\n"

    rows = "".join(row("td", cells) for cells in body)
    return f"<table><thead>{row('th', head)}</thead><tbody>{rows}</tbody></table>\n"


def to_text(table: pd.DataFrame, most: int | None = None, room: float = float("inf")) -> str:
    """Aligned columns for a terminal; of a table with more than `most` rows, an even sample.

    Columns that do not fit in `room` follow in a second table, beside the first column again.
    """
    step = 1 if most is None else -(-len(table) // most)
    head, body, _ = _cells(table.iloc[sorted({*range(0, len(table), step), len(table) - 1})], str)
    widths = [max(map(len, column)) for column in zip(head, *body, strict=True)]
    blocks = [[0]]
    for column in range(1, len(head)):
        if sum(widths[at] + 2 for at in blocks[-1]) + widths[column] > room:
            blocks.append([0])
        blocks[-1].append(column)
    lines = [
        "  ".join(row[at].rjust(widths[at]) for at in block)
        for block in blocks
        for row in [head, *body]
    ]
    return "\n".join(lines + [f"({len(body)} of {len(table):,} rows)"] * (step > 1))


_BY_SUFFIX = {".csv": to_csv, ".md": to_markdown, ".tex": to_latex}


def export(table: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write a table in the format that the file's ending names: .csv, .md or .tex."""
    file = Path(path)
    if file.suffix.lower() not in _BY_SUFFIX:
        raise unknown("table format", file.suffix, _BY_SUFFIX)
    return write_text(file, _BY_SUFFIX[file.suffix.lower()](table))


def write_text(file: Path, text: str) -> Path:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    return file


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """For people: percentages, times and means to three digits; 0 for a gap of rounding size."""
    table = table.copy()
    for name in table.filter(regex="percent|seconds|^mean_(?!distance)"):
        values = table[name].astype(float).round(words.PERCENT_DECIMALS)
        table[name] = values.map(lambda value: float(f"{value:.3g}"))
    return table


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """One row of headings, and an index that holds more than row numbers turned into columns."""
    numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    flat = table.reset_index(drop=numbered or table.index.empty)
    names = [name if isinstance(name, tuple) else (name,) for name in flat.columns]
    return flat.set_axis([" ".join(map(str, name)).strip() for name in names], axis="columns")


def _cells(
    table: pd.DataFrame, escaped: Callable[[str], str]
) -> tuple[list[str], list[list[str]], list[bool]]:
    flat = _flat(table)
    body = [[escaped(_text(value)) for value in row] for row in flat.itertuples(index=False)]
    numeric = [dtype.kind in "iuf" for dtype in flat.dtypes]
    return [escaped(_text(name)) for name in flat.columns], body, numeric


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(map(_text, value))
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return words.number(float(value))
    return " ".join(str(value).split())


def _markdown_cell(text: str) -> str:
    # An underscore between two letters or digits marks nothing, and column names are full of them.
    return re.sub(r"[\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _spreadsheet_cell(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        value = " ".join(map(str, value))
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if formula else value
