"""Half a matrix that is written without the other half's cells: each row is longer or shorter."""

from collections.abc import Iterator
from itertools import pairwise

from ..decimals import is_number, value
from .rows import Row

_LEAST_ROWS = 3
_MOST_ABOVE = 10  # rows of title and header


def start(sample: list[Row]) -> int | None:
    """The position of the first row of the triangle, if the rows from there on are one."""
    for at in range(min(_MOST_ABOVE + 1, len(sample) - _LEAST_ROWS + 1)):
        rows = sample[at:]
        steps = {len(below.cells) - len(row.cells) for row, below in pairwise(rows)}
        labelled = {is_number(row.cells[0]) for row in rows}
        if steps in ({1}, {-1}) and len(labelled) == 1 and all(map(_is_numbers, rows)):
            # Below whole rows of numbers, these are only the end of a file that is cut off.
            return at if sum(all(map(is_number, row.filled)) for row in sample[:at]) < 2 else None
    return None


def squared(rows: list[Row], first: int) -> Iterator[Row]:
    """The rows with blank cells for the other half, and with the diagonal if they lack it."""
    yield from rows[:first]
    header = rows[first - 1].filled if first else []
    steps = [
        row._replace(cells=row.cells[:-1]) if _ends_blank(rows) else row for row in rows[first:]
    ]
    lower = len(steps[0].cells) < len(steps[1].cells)
    if lower:
        steps.reverse()
    firsts = [row.cells[0] for row in steps]
    labelled = int(not is_number(firsts[0]) or len(steps[-1].cells) == 2 or {*firsts} <= {*header})
    lengths = [len(row.cells) - labelled for row in steps]
    counts = sorted(map(value, firsts)) == list(range(1, len(steps) + 1))
    if lengths[-1] > 1 or any(a - b != 1 for a, b in pairwise(lengths)) or counts > labelled:
        yield from rows[first:]  # ragged after all, or its first cells may number the rows
        return
    halves = [row.cells[labelled:] for row in steps]
    ends = [half[-1 if lower else 0] for half in halves if half]
    if not labelled and len(header) != len(steps) and any(map(_is_positive, ends)):
        halves.append([])
        steps.append(steps[-1])
    if not halves[-1]:
        halves = [[*half, "0"] if lower else ["0", *half] for half in halves]
    for row, half in list(zip(steps, halves, strict=True))[:: -1 if lower else 1]:
        blanks = [""] * (len(halves) - len(half))
        yield row._replace(cells=row.cells[:labelled] + (half + blanks if lower else blanks + half))


def _is_numbers(row: Row) -> bool:
    return all(map(is_number, row.filled[1:50]))


def _is_positive(cell: str) -> bool:
    return value(cell) > 1e-6


def _ends_blank(rows: list[Row]) -> bool:
    return not rows[-1].cells[-1] and not rows[-2].cells[-1]
