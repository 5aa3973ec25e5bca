"""Open a table, whichever container holds it."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from pmsweep.solver.errors import InputError

from .. import binaries, limits
from ..decoding import Opened, as_text
from ..options import Options
from ..table import Table
from . import arcs, delimited, documents, frames, graphs, kml, layers, sparse


def read_table(source: Opened, options: Options) -> Table:
    reader = _reader(source, options)
    if options.sheet is not None and source.kind not in ("zip", "gpkg") and reader is not kml.read:
        raise InputError(
            f"{source.name} is no workbook or GeoPackage, so it has no sheets or layers"
        )
    with nullcontext() if reader is delimited.read else _as_input_errors(source):
        table = reader(source, options)
    if not table.columns:
        raise InputError(table.geometry_fault or f"{table.name} has no rows of data")
    table.notes |= source.notes
    table.decimal = options.decimal
    if "encoding" in source.notes:
        table.guesses["encoding"] = source.notes["encoding"].split()[0]
    return table


def read_sparse(source: Opened) -> Any:
    """The scipy sparse matrix that the source is or holds, or None."""
    if source.kind == "object":
        return source.content if hasattr(source.content, "tocoo") else None
    with _as_input_errors(source):
        is_sparse = source.kind == "zip" and "format.npy" in _members(source)
        return sparse.read(source) if is_sparse else None


def _reader(source: Opened, options: Options) -> Callable[[Opened, Options], Table]:
    if source.kind == "object" and graphs.is_graph(source.content):
        return graphs.read
    if source.kind != "text":
        return _READERS[source.kind]
    if re.match(r'\s*(\[\s*)?\{\s*["}]', source.content):
        return documents.read
    if kml.is_xml(source.content):
        return kml.read
    if arcs.is_tntp(source.content):
        return arcs.read_tntp
    return arcs.read_dimacs if arcs.is_dimacs(source.content, options) else delimited.read


def _read_archive(source: Opened, options: Options) -> Table:
    members = _members(source)
    if layers.zipped(members):
        return layers.read_archive(source, options)
    for member in [name for name in members if name.lower().endswith(".kml")][:1]:  # KMZ
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            return kml.read(as_text(archive.read(member), source.name, options.encoding), options)
    binaries.require_readable_archive(members, source.name)
    from . import excel  # loads openpyxl

    return excel.read(source, options)


_READERS = {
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
    """The libraries that read these containers meet damage with errors of every type.

    An error of the machine is no sign of damage, though it comes from the same calls.
    """
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        limits.raise_if_machine_failed(error, source.name)
        fault = "is not a regular table" if source.kind == "object" else "is damaged or cut off"
        raise InputError(f"{source.name} {fault} ({type(error).__name__}: {error})") from None
