"""The layers of GeoPackages and shapefiles, zipped or not, through GDAL."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path, PurePosixPath
from typing import Any

from pmsweep.solver.errors import InputError, unknown

from .. import doubts, systems
from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import frames, shapes

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def zipped(members: Collection[str]) -> list[str]:
    """The shapefiles and GeoPackages in an archive, without the shadows that macOS adds."""
    paths = map(PurePosixPath, members)
    return [str(p) for p in paths if p.suffix.lower() in (".shp", ".gpkg") and p.name[:2] != "._"]


def read_geopackage(source: Opened, options: Options) -> Table:
    systems.require_gis(f"{source.name} is a GeoPackage, which", "pyogrio")
    import pyogrio

    path = Path(source.name).expanduser().absolute()
    # While a program has the file open, its latest edits lie beside it.
    content = path if Path(f"{path}-wal").exists() else source.content
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [name for name, _ in pyogrio.list_layers(content) if name != "layer_styles"]
        is_network = sorted(found) == ["edges", "nodes"] and options.format in (None, "edges")
        wanted = "edges" if is_network and options.sheet is None else options.sheet  # OSMnx's
        layer = _chosen(found, source.name, wanted)
        name = f"{source.name}, layer {layer!r}" if len(found) > 1 else source.name
        key = pyogrio.read_info(content, layer=layer)["fid_column"]
        table = _read(content, name, key, layer=layer)
    if len(found) > 1:
        table.guesses["sheet"] = layer
    return table


def read_shapefile(source: Opened, options: Options) -> Table:
    systems.require_gis(f"{source.name} is a shapefile, which", "pyogrio")
    path = Path(source.name).expanduser()
    if path.suffix.lower() == ".shx":
        raise InputError(f"{source.name} is the index of a shapefile; give its .shp file")
    beside = [each for each in path.parent.iterdir() if each.stem == path.stem]
    parts = {x.suffix.lower(): x.read_bytes() for x in beside if x.suffix.lower() in _PARTS[1:]}
    return _read_parts(parts | {".shp": source.content}, source.name, options)


def read_archive(source: Opened, options: Options) -> Table:
    systems.require_gis(f"{source.name} is a zipped shapefile or GeoPackage, which", "pyogrio")
    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        found = zipped(archive.namelist())
        if len(found) == 1 and found[0].lower().endswith(".gpkg"):
            return read_geopackage(source._replace(content=archive.read(found[0])), options)
        stems = [PurePosixPath(member).stem for member in found]
        titles = stems if len(set(stems)) == len(stems) else found
        member = found[titles.index(_chosen(titles, source.name, options.sheet))]
        name = f"{source.name}, {member}" if len(found) > 1 else source.name
        if member.lower().endswith(".gpkg"):
            return read_geopackage(Opened(name, "gpkg", archive.read(member), {}), Options())
        beside = [each for each in archive.namelist() if each[:-4] == member[:-4]]
        parts = {x[-4:].lower(): archive.read(x) for x in beside if x[-4:].lower() in _PARTS}
    return _read_parts(parts, name, options)


def _chosen(layers: list[str], name: str, wanted: str | None) -> str:
    if wanted is None and len(layers) > 1:
        raise doubts.ambiguous(
            f"{name} has the layers {', '.join(map(repr, layers))}; choose with --sheet, or with"
            " --site-sheet for the sites and --client-sheet for the clients"
        )
    if not layers:
        raise InputError(f"{name} has no layer of features")
    titled = [each for each in layers if wanted is None or each.casefold() == wanted.casefold()]
    for layer in titled or [each for at, each in enumerate(layers, 1) if str(at) == wanted]:
        return layer
    raise InputError(f"{name}: {unknown('layer', wanted, layers)}")


def _read_parts(parts: dict[str, bytes], name: str, options: Options) -> Table:
    """From copies under a plain name, as GDAL takes some paths for archives or addresses."""
    for suffix in _PARTS[1:3]:
        if suffix not in parts:
            raise InputError(f"{name} is a shapefile, and its {suffix} file is missing")
    with tempfile.TemporaryDirectory(prefix="pmsweep-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for suffix, content in parts.items():
            Path(folder, "layer" + suffix).write_bytes(content)
        table = _read(Path(folder, "layer.shp"), name, encoding=options.encoding)
    if options.encoding or parts.get(".cpg", b"").strip():
        table.guesses.pop("encoding", None)
    elif guess := table.guesses.get("encoding"):
        table.notes["encoding"] = (
            f"{guess} (a guess, for want of a .cpg file; --encoding overrides it)"
        )
    if parts.get(".prj") and table.geometry and not table.system and not table.warnings:
        table.warn("its .prj file names no known system, so the coordinates are taken as planar")
    return table


def _read(content: Any, name: str, key: str = "", **how: Any) -> Table:
    """`key` names the column of the features' own numbers, where the layer has one."""
    import pyogrio.raw
    import shapely

    facts, numbers, geometry, fields = pyogrio.raw.read(
        content, return_fids=True, force_2d=True, datetime_as_string=True, **how
    )
    columns = ({key: numbers} if key else {}) | dict(zip(facts["fields"], fields, strict=True))
    table = frames.tabulated(columns, name, 1, rows=len(numbers))
    table.row_word = "feature"
    texts = (str(cell) for field in fields if field.dtype == object for cell in field)
    if "encoding" in how and not all(map(str.isascii, texts)):
        table.guesses["encoding"] = facts["encoding"]
    if geometry is not None:
        shapes.attach(table, shapely.from_wkb(geometry, on_invalid="ignore"), facts["crs"])
    return table
