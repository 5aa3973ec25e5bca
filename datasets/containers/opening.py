"""Open a table, whichever container holds it."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pmsweep.solver.errors import InputError

from .. import binaries, limits
from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import delimited, documents, frames, layers


def read_table(source: Opened, options: Options) -> Table:
    if options.sheet is not None and source.kind not in ("zip", "gpkg"):
        raise InputError(
            f"{source.name} is no workbook or GeoPackage, so it has no sheets or layers"
        )
    if source.kind == "text" and not re.match(r'\s*\{\s*["}]', source.content):
        table = delimited.read(source, options)
    else:
        with _as_input_errors(source):
            table = _READERS[source.kind](source, options)
    if not table.columns:
        raise InputError(table.geometry_fault or f"{table.name} has no rows of data")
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


def _read_archive(source: Opened, options: Options) -> Table:
    members = _members(source)
    if layers.zipped(members):
        return layers.read_archive(source, options)
    binaries.require_readable_archive(members, source.name)
    from . import excel  # loads openpyxl

    return excel.read(source, options)


_READERS = {
    "text": documents.read,
    "object": frames.read_object,
    "parquet": frames.read_parquet,
    "npy": frames.read_npy,
    "zip": _read_archive,
    "gpkg": layers.read_geopackage,
    "shp": layers.read_shapefile,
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
