"""Numbers as people write them: a decimal point or comma, and thousands set apart."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SPACERS = " '\u00a0\u202f\u2009\u2019"
_GROUPING = {".": f"[,{_SPACERS}]", ",": f"[.{_SPACERS}]"}
_MINUS = "\u2212"


def _pattern(mark: str) -> str:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:{_GROUPING[mark]}[0-9]{{3}})+"
    digits = f"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:e[-+]?[0-9]+)?"
    return f"[-+{_MINUS}]?(?:{digits}|inf|infinity)"


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}
_NUMBER = re.compile("|".join(_PATTERNS.values()), re.IGNORECASE)
_MISSING = ("nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none")


def is_number(cell: str) -> bool:
    """Whether the cell is a number in either convention, or stands for a missing one."""
    return _NUMBER.fullmatch(cell) is not None or cell.lower() in _MISSING


def value(cell: str) -> float:
    """One cell as a rough number, for telling what a file is; NaN if it is not a plain one."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def are_missing(cells: Any) -> np.ndarray:
    return _as_array(pc.is_in(pc.utf8_lower(cells), pa.array(("", *_MISSING))))


class MarkEvidence(NamedTuple):
    """What a column's cells say of its decimal mark."""

    mark: str | None  # the one under which more cells are numbers
    doubtful: np.ndarray  # the cells, such as 1,234, that are a different number under each


def contains(cells: Any, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(cells, mark)).as_py())


def evidence(cells: Any) -> MarkEvidence:
    point, comma = (_as_array(_matches(cells, mark)) for mark in ".,")
    lead = int(point.sum()) - int(comma.sum())
    marked = _as_array(pc.match_substring_regex(cells, "[.,]"))
    tie = "." if (point != comma).any() else None
    return MarkEvidence("." if lead > 0 else "," if lead < 0 else tie, point & comma & marked)


def to_numbers(cells: Any, mark: str) -> np.ndarray:
    """The cells as numbers, with NaN for each that is not one."""
    if mark == "." or not contains(cells, "."):
        with suppress(pa.ArrowInvalid):  # the quick way, for a column that a program wrote
            plain = cells if mark == "." else pc.replace_substring(cells, ",", ".")
            return _as_array(pc.cast(plain, pa.float64()))
    bare = pc.replace_substring_regex(cells, f"{_GROUPING[mark]}|^[+]", "")
    bare = pc.replace_substring(pc.replace_substring(bare, ",", "."), _MINUS, "-")
    return _as_array(pc.cast(pc.if_else(_matches(cells, mark), bare, "nan"), pa.float64()))


def _matches(cells: Any, mark: str) -> Any:
    return pc.match_substring_regex(cells, f"^(?i:{_PATTERNS[mark]})$")


def _as_array(values: Any) -> np.ndarray:
    return values.to_numpy(zero_copy_only=False)
