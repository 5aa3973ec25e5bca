"""A first row of numbers: the names of numbered columns, or data?

It is a header only on positive evidence, and data only if nothing sets it apart from the rest.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from .. import diagonals, doubts, names
from ..decimals import is_number, value
from ..options import Options
from .rows import SAMPLE_ROWS, Row, is_value

_UNLIKELY = 0.02  # a chance below which a first row is not taken for one like the rest

Cells = list[str]


def heads(rows: list[Row], name: str, options: Options) -> bool:
    if len(rows) < 2:
        return False
    margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
    width = min(max(len(row.filled) for row in rows) - margin, SAMPLE_ROWS)
    first, *body = [(row.cells[margin:] + [""] * width)[:width] for row in rows]
    if options.symmetric and _are_ids(first) and rows[1].number > rows[0].number + 1:
        body.insert(0, [""] * width)  # a triangle without its diagonal has an empty row
    alone_quoted = rows[0].ends_quoted and not any(row.ends_quoted for row in rows[1:])
    if alone_quoted and len(first) > 1 and _are_distinct(first) and _are_ids(first[1:]):
        return True  # as R writes names that are numbers
    verdict = _verdict(first, body, options)
    if verdict is None:
        raise question(name, rows[0].number, first, "may be a header or data")
    return verdict


def question(name: str, number: int, cells: Sequence[str], doubt: str) -> doubts.AmbiguousError:
    shown = ", ".join([*cells[:5], *["..."] * (len(cells) > 5)])
    return doubts.either(
        f"{name}, row {number} ({shown}): the first row {doubt}",
        {"if it is a header": {"header_row": number}, "if it is data": {"header_row": 0}},
        "; --format and --coordinates do not settle this",
    )


def _verdict(first: Cells, body: list[Cells], options: Options) -> bool | None:
    """Whether the first row is a header, or None if it may be."""
    columns = [list(column) for column in zip(*body, strict=True)]
    texts = [any(cell and not is_value(cell) for cell in column) for column in columns]
    filled = [cell for cell in first if cell]
    if first[len(first) - len(filled) :] == filled and _count_from(filled, 0):
        blank_corner = not first[0] and all(columns[0]) and not options.missing
        if blank_corner or (len(filled) > 1 and all(first) and any(texts)):
            return True  # as pandas writes a table whose columns have no names
    if not is_value(first[0]):
        decided = _by_corner(first[0], first[1:], columns[0], options)
        if decided is not None:
            return decided
    kept = [at for at, cell in enumerate(first) if is_value(cell) and not texts[at]]
    if not kept or not all(first[1:]):
        return False
    if _count_from([first[at] for at in kept], 0) and _are_new_words(first, columns, texts):
        return None
    verdict = _by_numbers([first[at] for at in kept], [columns[at] for at in kept], options)
    if not first[0] and [cell for cell in columns[0] if cell in first] == first[1:]:
        # A symmetric matrix with an empty diagonal begins in the same way.
        return True if any(row[at] for at, row in enumerate(body[: len(first) - 1], 1)) else None
    suspect = not first[0] or names.plain(first[0]) in names.SITE
    return None if suspect and not verdict and _are_ids(first[1:]) else verdict


def _are_new_words(first: Cells, columns: list[Cells], texts: list[bool]) -> bool:
    """Whether the first row's words are unlike the ids that keep recurring below them."""
    words = [(cell, below) for cell, below, text in zip(first, columns, texts, strict=True) if text]
    recur = len(words) > 1 and all(2 * len(set(below)) <= len(below) for _, below in words)
    return recur and not any(names.are_alike(cell, below) for cell, below in words)


def _by_corner(corner: str, labels: Cells, below: Cells, options: Options) -> bool | None:
    """What a first cell that is blank or a word tells, if anything."""
    if len(labels) < 2 or not _are_distinct(labels):
        return False
    has_names = any(cell and not is_number(cell) for cell in below)
    if not corner:
        could_be_ids = _are_distinct(below) and not any(math.isnan(value(cell)) for cell in below)
        if has_names or not could_be_ids:
            return has_names
        if not options.missing or _count_from(below, 0) or _count_from(below, 1):
            return True
        return None if _are_ids(below) else False
    if not has_names:
        return True
    if names.are_alike(corner, below):
        return False
    slash = re.search(r"[/\\]", corner) and (_are_ids(labels) or labels[0] in below)
    return True if names.plain(corner) in names.CORNER or slash else None


def _by_numbers(labels: Cells, columns: list[Cells], options: Options) -> bool | None:
    if not _are_distinct(labels):
        return False
    top, rest = np.array([*map(value, labels)]), np.array([[*map(value, c)] for c in columns]).T
    from_zero = _count_from(labels, 0)
    if options.format in ("pairs", "edges"):
        return None if from_zero and len(labels) > 2 else False
    whole = np.vstack([top, rest])
    own, shifted = (min(block.shape) > 2 and diagonals.is_zero(block) for block in (whole, rest))
    if own:  # as a square of distances has; but zeros and blanks can line up under a header too
        is_square = len(whole) == len(labels) and not np.isnan(whole.diagonal()).any()
        cut_short = shifted and len(whole) == SAMPLE_ROWS
        in_doubt = from_zero and (cut_short or not is_square)
        if not (in_doubt and shifted and len(rest) == len(labels)):
            return None if in_doubt or _is_bordered(whole) else False
    apart = _are_ids(labels) and _stands_apart(labels, columns, top, rest, options)
    if shifted and len(rest) >= min(len(labels), SAMPLE_ROWS - 1):
        return True if apart and len(rest) <= len(labels) else None
    written_whole = any(cell.lstrip("+-").isdecimal() for column in columns for cell in column)
    if from_zero and len(labels) > 2 and not written_whole:
        return True
    counts = len(top) > 2 and top[0] in (0, 1) and (np.diff(top) == 1).all()  # as 0.0, 1.0, 2.0
    return None if apart or (counts and not _are_ids(labels) and not _goes_on(top, rest)) else False


def _stands_apart(
    labels: Cells, columns: list[Cells], top: np.ndarray, rest: np.ndarray, options: Options
) -> bool:
    """Whether these whole numbers differ from the rows below in the ways that ids would."""
    wholes = [sum(cell.lstrip("+-").isdecimal() for cell in column) for column in columns]
    if _count_from(labels, 0):
        return len(labels) > 1 or not wholes[0] or bool((np.diff(rest[:, 0]) < 0).any())
    if len(labels) < 2:
        return False
    if len(rest) > 1 and _count_from([labels[0], *columns[0]], int(top[0])):
        return False  # the first column numbers the rows, and this one with them
    if all(re.match(r"0\d", label) for label in labels):
        return True
    chance = math.prod((count + 1) / (len(rest) + 2) for count in wholes)
    known = rest[np.isfinite(rest)]
    above = len(rest) > 1 and top.min() > known.max(initial=0) * (1 if rest.size >= 12 else 2)
    is_matrix = options.format == "matrix"
    if len(labels) == 2 and not is_matrix:  # a pair of whole numbers is a common first point
        return bool(above) and chance < 0.1
    counts = (np.diff(top) == 1).all() and not _goes_on(top, rest)
    below = len(rest) > 1 and 2 * top.max() < known.min(initial=np.inf)
    ascends = 1 / math.factorial(len(labels)) < _UNLIKELY and bool((np.diff(top) > 0).all())
    styled = chance < _UNLIKELY or not any(wholes)
    numbered = counts and (len(labels) > 2 or top[0] == 1)
    return bool(styled or above or numbered or (is_matrix and (below or ascends)))


def _goes_on(top: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the second row goes on counting where the first stops."""
    return bool((rest[0] == top + len(top)).all())


def _is_bordered(block: np.ndarray) -> bool:
    """Whether the first row and column count 0, 1, 2, and could not be distances like the rest."""
    side = min(block.shape)
    count, square = np.arange(side), block[:side, :side]
    if side < 5 or not ((square[0] == count) & (square[:, 0] == count)).all():
        return False
    return bool(((square > count[:, None] + count) | (square < abs(count[:, None] - count))).any())


def _are_distinct(cells: Cells) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _are_ids(cells: Cells) -> bool:
    """Whole numbers, or codes such as 060750479.01 whose zero no measure would have."""
    return all(re.fullmatch(r"[0-9]{1,30}|0[0-9]{1,30}\.[0-9]+", cell) for cell in cells)


def _count_from(cells: Cells, first: int) -> bool:
    return cells == [str(first + at) for at in range(len(cells))]
