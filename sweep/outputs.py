"""A solution in the user's own terms: the chosen sites and each client's site, by their ids."""

import codecs
import gzip
import json
import logging
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from pmsweep.analysis.served import Served
from pmsweep.analysis.solution_page import solution_page
from pmsweep.datasets import systems
from pmsweep.solver.errors import InputError, unknown
from pmsweep.solver.model.ids import of_clients, of_sites
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.settings import Settings

from . import signals
from .records.sources import Source
from .store import Writer, together
from .store.disk import Fill
from .store.folder import Folder
from .store.saving import saved

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["solution_tables", "write_page", "write_solution"]

_STEMS = ("chosen-sites", "assignments")
_FILES = [stem + suffix for suffix in (".csv", ".geojson") for stem in _STEMS]
_PAGE = "solution.html"
_ALL = (*_FILES, _PAGE)
_BATCH_ROWS = 5_000
_PLACE = ["longitude", "latitude"]

log = logging.getLogger("pmsweep")


def solution_tables(instance: Instance, result: Result) -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The chosen sites with what each serves, and each client's site and distance."""
    sites, assignments = _tables(instance, result)
    return sites.to_pandas(), _spelled_out(assignments).to_pandas()


def write_solution(instance: Instance, result: Result, out: str | os.PathLike[str]) -> list[str]:
    """Write both tables into a folder as CSV, and as GeoJSON if their places are on the Earth.

    Returns the paths written.
    """
    folder = Folder(out)
    folder.create()
    return _replace(folder, _files(instance, result))


def write_page(
    instance: Instance, result: Result, out: str | os.PathLike[str], *, within: Iterable[float] = ()
) -> str:
    """Write the page of a solution, with its map, into a folder. Returns its path.

    It gives the share of the weight `within` each of these distances.
    """
    html, folder = solution_page(instance, result, [*within]), Folder(out)
    folder.create()
    folder.put(_PAGE, lambda file: file.write(html.encode()))
    return folder.path(_PAGE)


def prepared(out: str, inputs: Iterable[Path]) -> Folder:
    """The store for a solution. A bad one is refused now, and not after a long solve."""
    folder = Folder(out)
    for path in inputs if folder.local else ():
        if os.path.realpath(path) in [os.path.realpath(f"{folder.local}/{x}") for x in _ALL]:
            raise InputError(f"the solution would overwrite the input {path}; choose another --out")
    with signals.interruptible():
        Writer(folder, brief=True).close()
    return folder


def keep(
    folder: Folder,
    source: Source,
    instance: Instance,
    settings: Settings,
    result: Result,
    within: Sequence[float],
) -> list[str]:
    """Store the run, and then, under the store's lock, replace the tables and the page together."""

    def write(file: BinaryIO) -> None:
        file.write(solution_page(instance, result, [*within]).encode())

    with saved(folder, source, instance, settings, result, wait=True):
        return _replace(folder, _files(instance, result) | {_PAGE: write})


def write_points(instance: Instance, out: str) -> None:
    """Write a generator's points, to the last digit, in the container that the suffix names."""
    assert instance.points is not None
    points = instance.points
    table = pa.table({"x": points[:, 0], "y": points[:, 1]})
    writers: dict[str, Callable[[Any], object]] = {
        ".csv": partial(_write_plain, table, ","),
        ".tsv": partial(_write_plain, table, "\t"),
        ".txt": partial(_write_plain, table, " "),
        ".npy": lambda file: np.save(file, points),
        ".parquet": partial(pyarrow.parquet.write_table, table),
    }
    path = Path(out)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in writers:
        raise InputError(f"{out}: {unknown('suffix', suffix, writers)}")

    def write_packed(file: BinaryIO) -> None:
        with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:
            writers[suffix](packed)

    folder = Folder(path.parent)
    folder.create()
    folder.put(path.name, write_packed if path.suffix.lower() == ".gz" else writers[suffix])


def _files(instance: Instance, result: Result) -> dict[str, Fill | None]:
    """A file that this solution lacks is None, as an earlier one's must not pass for it."""
    tables = _tables(instance, result)
    fills: list[Fill] = [partial(_write_csv, table) for table in tables]
    fills += [partial(_write_geojson, table) for table in _in_degrees(instance, tables)]
    return dict.fromkeys(_FILES) | dict(zip(_FILES, fills, strict=False))


def _replace(folder: Folder, files: dict[str, Fill | None]) -> list[str]:
    together.replace(folder, files, never_mixed=True)
    return [folder.path(name) for name, fill in files.items() if fill]


def _tables(instance: Instance, result: Result) -> tuple[pa.Table, pa.Table]:
    served = Served.of_result(instance, result)
    sites, parts = served.by_site(), served.parts
    assignments = {
        "client": of_clients(instance)[parts.clients],
        "site": _site_column(instance, parts.sites),
        "distance": np.where(parts.sites < 0, np.nan, parts.distances),
        "weight": served.part_weights,
    }
    if served.flows is not None:
        loads = instance.client_loads[parts.clients] * parts.shares
        assignments |= {"share": parts.shares, "load": loads}
    if served.rule.cover is not None:
        assignments["covered"] = served.covered
    clients, candidates = instance.points, instance.site_points
    if clients is None:
        clients, candidates = instance.client_places, instance.site_places
    if clients is not None and candidates is not None:
        sites |= _coordinates(instance, candidates[result.medians])
        assignments |= _coordinates(instance, clients[parts.clients])
    return _table(sites), _table(assignments)


def _table(columns: dict[str, Any]) -> pa.Table:
    """NaN becomes an empty cell."""
    return pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})


def _site_column(instance: Instance, sites: np.ndarray) -> pa.Array:
    """Each id is held once, as a long one may serve very many clients. A site of -1 is none."""
    used, positions = np.unique(sites, return_inverse=True)
    ids = pa.array(of_sites(instance)[used], pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(positions, mask=sites < 0), ids)


def _spelled_out(table: pa.Table) -> pa.Table:
    at = table.column_names.index("site")
    return table.set_column(at, "site", table["site"].cast(pa.string()))


def _coordinates(instance: Instance, points: np.ndarray) -> dict[str, np.ndarray]:
    if instance.metric == "haversine":
        return dict(zip(_PLACE[::-1], points.T, strict=True))
    if named := instance.notes.get("axes") or instance.notes.get("places"):
        return dict(zip(named.split(", "), points.T, strict=True))
    return dict(zip("xyz", points.T, strict=False)) if points.shape[1] <= 3 else {}


def _in_degrees(instance: Instance, tables: Sequence[pa.Table]) -> Sequence[pa.Table]:
    """The tables with WGS 84's longitude and latitude, as GeoJSON wants, or else none."""
    system, has_degrees = instance.notes.get("system"), _PLACE[0] in tables[0].column_names
    if system is None or (has_degrees and not systems.has_gis()):
        return tables if has_degrees else ()
    if not systems.has_gis():
        log.warning(systems.needs_gis(f"no GeoJSON is written: turning {system} into degrees"))
        return ()
    axes, placed = _PLACE if has_degrees else ["x", "y"], []
    for table in tables:
        own = np.column_stack([table[axis] for axis in axes])
        degrees, known = own.copy(), ~np.isnan(own[:, 0])
        degrees[known] = systems.transformed(own[known], system, systems.DEGREES.name)
        if not np.isfinite(degrees[known]).all():
            log.warning("no GeoJSON is written: some points lie outside %s", system)
            return ()
        rest = table.drop_columns(axes)
        for axis, values in zip(_PLACE, degrees.T, strict=True):
            rest = rest.append_column(axis, pa.array(values, from_pandas=True))
        placed.append(rest)
    return placed


def _write_csv(table: pa.Table, file: BinaryIO) -> None:
    names = [name for name in ("client", "site") if name in table.column_names]
    ids = (table[name].drop_null().unique().cast(pa.string()) for name in names)
    # Without this mark, a spreadsheet reads UTF-8 in the local code page.
    if not all(pc.all(pc.string_is_ascii(each), min_count=0).as_py() for each in ids):
        file.write(codecs.BOM_UTF8)
    for start in range(0, len(table), _BATCH_ROWS):
        rows = _spelled_out(table.slice(start, _BATCH_ROWS))
        for name in names:  # a leading apostrophe keeps a spreadsheet from running a formula
            guarded = pc.replace_substring_regex(rows[name], r"^([-=+@\t\r])", r"'\1")
            rows = rows.set_column(rows.column_names.index(name), name, guarded)
        _write_plain(rows, ",", file, with_header=not start)


def _write_plain(table: pa.Table, delimiter: str, file: BinaryIO, with_header: bool = True) -> None:
    if with_header:
        file.write(f"{delimiter.join(table.column_names)}\n".encode())
    pyarrow.csv.write_csv(
        table, file, pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter)
    )


def _write_geojson(table: pa.Table, file: BinaryIO) -> None:
    file.write(b'{"type": "FeatureCollection", "features": [')
    rows = (
        row for batch in table.to_batches(max_chunksize=_BATCH_ROWS) for row in batch.to_pylist()
    )
    for at, row in enumerate(rows):
        longitude, latitude = (row.pop(axis) for axis in _PLACE)
        geometry = None
        if longitude is not None:
            place = [longitude - 360 * round(longitude / 360), latitude]
            geometry = {"type": "Point", "coordinates": place}
        feature = {"type": "Feature", "geometry": geometry, "properties": row}
        file.write(f"{',' if at else ''}\n{json.dumps(feature)}".encode())
    file.write(b"\n]}\n")
