"""Open a table, whichever container holds it."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pmsweep.solver.errors import InputError

from .. import limits
from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import delimited, frames, geojson


def read_table(source: Opened, options: Options) -> Table:
    if options.sheet is not None and source.kind != "zip":
        raise InputError(f"{source.name} is not an xlsx workbook, so it has no sheets")
    if source.kind == "text" and not re.match(r'\s*\{\s*["}]', source.content):
        table = delimited.read(source, options)
    else:
        with _as_input_errors(source):
            table = _READERS[source.kind](source, options)
    table.notes |= source.notes
    table.decimal = options.decimal
    return table


def read_sparse(source: Opened) -> Any:
    """The scipy sparse matrix that the source is or holds, or None."""
    if source.kind == "object":
        return source.content if hasattr(source.content, "tocoo") else None
    with _as_input_errors(source):
        if source.kind != "zip" or "format.npy" not in _members(source):
            return None
        from scipy.sparse import load_npz

        matrix = load_npz(io.BytesIO(source.content))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix


def _read_workbook(source: Opened, options: Options) -> Table:
    if not any(member.startswith("xl/") for member in _members(source)):
        raise InputError(f"{source.name} is a zip archive, but no xlsx workbook or sparse matrix")
    from . import excel  # loads openpyxl

    return excel.read(source, options)


def _refuse_xls(source: Opened, options: Options) -> Table:
    raise InputError(f"{source.name} is an old or encrypted workbook; save it as xlsx or CSV")


_READERS = {
    "text": geojson.read,
    "object": frames.read_object,
    "parquet": frames.read_parquet,
    "npy": frames.read_npy,
    "zip": _read_workbook,
    "xls": _refuse_xls,
}


def _members(source: Opened) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        limits.require_unpacked(sum(each.file_size for each in archive.infolist()), source.name)
        return archive.namelist()


@contextmanager
def _as_input_errors(source: Opened) -> Iterator[None]:
    """The libraries that read these containers meet damage with errors of every type."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        fault = "is not a regular table" if source.kind == "object" else "is damaged or cut off"
        raise InputError(f"{source.name} {fault} ({type(error).__name__}: {error})") from None
