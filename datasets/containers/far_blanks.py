"""Formatting whole rows of a worksheet leaves empty cells out to its last column.

openpyxl fills in every row up to its last cell, so those are dropped before it reads the sheet.
"""

import io
import re
import zipfile
from collections.abc import Iterator

_ROW_END = b"</row>"
# Sheets end at column AMJ or XFD, according to the program.
_FAR = re.compile(rb'r="(?:AM[J-Z]|A[N-Z][A-Z]|[B-X][A-Z]{2})\d+"[^<>]*(?:/>|></c>)\s*$')
_BLANK_RUN = re.compile(rb"(?:<c [^<>]*+(?:(?<=/)>|></c>)\s*+)++")
_BLOCK_BYTES = 2**24
_LONGEST_TAG = 200


def dropped(workbook: bytes) -> io.BytesIO:
    with zipfile.ZipFile(io.BytesIO(workbook)) as old:
        sheets = [name for name in old.namelist() if "worksheets/" in name]
        wide = [name for name in sheets if any(map(_ends_far, _rows(old, name)))]
        if not wide:
            return io.BytesIO(workbook)
        with zipfile.ZipFile(file := io.BytesIO(), "w") as new:
            for name in old.namelist():
                rows = map(_trimmed, _rows(old, name)) if name in wide else [old.read(name)]
                new.writestr(name, _ROW_END.join(rows))
    return file


def _ends_far(row: bytes) -> bool:
    return _FAR.search(row[-_LONGEST_TAG:]) is not None


def _trimmed(row: bytes) -> bytes:
    if not _ends_far(row):
        return row
    last_value = max(row.rfind(b"</v>"), row.rfind(b"</is>"), 0)
    run = _BLANK_RUN.search(row, last_value)
    return row[: run.start()] if run and run.end() == len(row) else row


def _rows(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A sheet's XML, cut at the end of each row."""
    rest = b""
    with archive.open(name) as member:
        while block := member.read(_BLOCK_BYTES):
            *rows, rest = (rest + block).split(_ROW_END)
            yield from rows
    yield rest
