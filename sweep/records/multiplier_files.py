"""A file of initial multipliers: one number for each client, as text or as a numpy array."""

import io
import os
import re

import numpy as np

from pmsweep.datasets.decoding import open_source
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.multipliers import Multipliers, is_multiplier

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_COMMENT = re.compile(r"#(\s.*)?$")  # but not #N/A, which stands where a number should
_HEADING = re.compile(r"(?!(nan?|inf|infinity|null|none)$)[^\W\d][^,;\t]*", re.IGNORECASE)


def read(path: str | os.PathLike[str]) -> Multipliers:
    try:
        file = open_source(path, None)
        if file.kind not in ("text", "npy"):
            raise InputError(f"{file.name} is neither text nor a .npy file")
        numbers = (_of_text if file.kind == "text" else _of_array)(file.content, file.name)
        if not len(numbers):
            raise InputError(f"{file.name} holds no numbers")
        return Multipliers.checked(file.name, numbers)
    except InputError as error:
        raise InputError(f"initial_multipliers: {error}") from None


def _of_array(content: bytes, name: str) -> np.ndarray:
    try:
        numbers = np.load(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError) as error:
        raise InputError(f"{name} cannot be read as an array of numbers: {error}") from None
    if sum(length > 1 for length in numbers.shape) > 1:
        raise InputError(f"{name} has the shape {numbers.shape}; give one number for each client")
    return numbers.ravel()


def _of_text(text: str, name: str) -> list[float]:
    """A number on each line, perhaps under a heading; all on one line; or a list in brackets."""
    stripped = (_COMMENT.sub("", line).strip() for line in text.split("\n"))
    lines = [(number, line) for number, line in enumerate(stripped, 1) if line]
    if lines and _HEADING.fullmatch(lines[0][1].strip('",;')):
        del lines[0]
    is_list = bool(lines) and lines[0][1].startswith("[") and lines[-1][1].endswith("]")
    numbers = []
    for number, line in lines:
        cells = _SEPARATOR.split(line.strip("[]" * is_list + ",; "))
        if len(cells) > 1 and len(lines) > 1 and not is_list:
            raise InputError(
                f"{name}, line {number}: {line[:40]!r} is not one number; give one on each line,"
                " with a decimal point and no ids"
            )
        if cells != [""] or not is_list:
            numbers += [_number(cell.strip('"'), f"{name}, line {number}") for cell in cells]
    return numbers


def _number(cell: str, place: str) -> float:
    try:
        number = float(cell)
    except ValueError:
        raise InputError(f"{place}: {cell[:40]!r} is not a number") from None
    if not is_multiplier(number):
        raise InputError(f"{place}: a multiplier must be finite and zero or more, not {cell[:40]}")
    return number
