"""Columns without names are coordinates, unless their content suggests another role."""

import numpy as np
import pyarrow.compute as pc

from ..table import Table

_SAMPLE = 20_000
_LEAST_FOR_A_HABIT = 8  # rows, before a column that is whole throughout is more than chance


def are_whole(values: np.ndarray) -> np.ndarray:
    return np.isfinite(values) & (values == np.floor(values))


def doubt(table: Table, columns: list[int], texts: list[int]) -> str | None:
    """Why these numeric columns might not all be coordinates. `texts` have no role yet."""
    values = [table.floats(column) for column in columns]
    whole = [bool(are_whole(numbers).all()) for numbers in values]
    if found := _as_index(table, columns, values) or _as_pairs(table, sorted(columns + texts)):
        return found
    if table.array is not None or len(table) == 1:
        return None
    for column in filter(lambda column: _has_leading_zeros(table, column), columns):
        return f"column {table.label(column)} holds codes, with zeros before them"
    odd = next((column for column, is_whole in zip(columns, whole, strict=True) if is_whole), None)
    at_the_edge = len(whole) > 3 and sum(whole) <= 2 and (whole[0] or whole[-1])
    if odd is not None and (at_the_edge or len(whole) == 3 or (texts and _mixes(values, whole))):
        return f"column {table.label(odd)} holds whole numbers, as an id or a weight would"
    if len(texts) > 1 and (len(columns) != 2 or not any(map(table.is_unique, texts))):
        return f"columns {table.labels(texts)} hold text, so the numbers may be of several kinds"
    return None


def doubt_default_names(table: Table, series: list[int], free: list[int]) -> str | None:
    """The same for V1, V2, V3, which are evidence enough against all but the plainest signs."""
    for column in filter(lambda column: not table.is_numeric(column), series):
        return f"column {table.label(column)} holds text"
    return _as_index(table, series, [*map(table.floats, series)]) or _as_pairs(table, free)


def _as_index(table: Table, columns: list[int], values: list[np.ndarray]) -> str | None:
    if len(columns) < 2:
        return None
    # A few points of a lattice can count upwards by chance.
    lattice = len(columns) == 2 and all(are_whole(numbers).all() for numbers in values)
    for column, numbers in zip(columns, values, strict=True):
        least = 10 if lattice else 2 if numbers[0] == 0 and len(columns) > 2 else 3
        if len(table) >= least and are_whole(numbers[0]) and (np.diff(numbers) == 1).all():
            return f"column {table.label(column)} counts the rows, like an index"
    return None


def _as_pairs(table: Table, columns: list[int]) -> str | None:
    doubt = "its first two columns pair ids, as a table of distances does"
    return doubt if lists_pairs(table, columns) else None


def lists_pairs(table: Table, columns: list[int]) -> bool:
    """Whether two columns of ids come first, and the rows cover much of their pairs, once each."""
    if not 3 <= len(columns) <= 5 or len(table) < (4 if table.array is None else 6):
        return False
    for column in filter(table.is_numeric, columns[:2]):
        if not are_whole(table.floats(column)[:_SAMPLE]).all():
            return False
    first, second = (_codes(table, column) for column in columns[:2])
    sizes = first.max() + 1, second.max() + 1
    count = len(first)
    if min(sizes) < 2 or max(sizes) == count:
        return False
    grouped = any((np.diff(codes) >= 0).all() for codes in (first, second))
    covers = count >= 0.5 * sizes[0] * sizes[1] and (grouped or count > 12)
    if not covers and not (grouped and count >= 2 * min(sizes) >= 10):
        return False
    return len(np.unique(first * sizes[1] + second)) == count


def _codes(table: Table, column: int) -> np.ndarray:
    """The first rows' values as numbers from 0, in order of appearance."""
    cells = table.columns[column][:_SAMPLE]
    return pc.index_in(cells, pc.unique(cells)).to_numpy().astype(np.int64)


def _has_leading_zeros(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if isinstance(cells, np.ndarray):
        return False
    sample = cells[:200].to_pylist()
    return all(map(str.isdecimal, sample)) and any(len(x) > 3 and x[0] == "0" for x in sample)


def _mixes(values: list[np.ndarray], whole: list[bool]) -> bool:
    """Whether there are codes or counts beside measures."""
    codes = [
        is_whole and x.min() >= 1000 and len(str(int(x.min()))) == len(str(int(x.max())))
        for x, is_whole in zip(values, whole, strict=True)
    ]
    if all(whole):
        return len(values) > 2 and any(codes) and not all(codes)
    return len(values) > 2 or any(codes) or len(values[0]) >= _LEAST_FOR_A_HABIT
