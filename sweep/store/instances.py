"""Finding a stored run's instance again: the store's copy, or its files wherever they are now."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pyarrow as pa

from pmsweep.datasets import loading
from pmsweep.datasets.options import PATH_OPTIONS
from pmsweep.solver.errors import InputError
from pmsweep.solver.model import ids
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import rebuilt

from ..records.sources import Source, reload
from . import rows
from .folder import Folder

Row = Mapping[str, Any]  # of `instances`


def copy_name(fingerprint: str) -> str:
    return f"arrays/{fingerprint}.npz"


def write_copy(folder: Folder, instance: Instance) -> None:
    arrays: dict[str, Any] = {
        name: ids.storable(value)
        for name, value in instance._held().items()
        if isinstance(value, np.ndarray)
    }
    folder.put(copy_name(instance.fingerprint), lambda file: np.savez(file, **arrays))


def read_copy(folder: Folder, row: Row) -> Instance | None:
    """None if it is damaged or altered."""
    described = {key: row[key] for key in ("name", "metric", "rounding", "clusters", "default_p")}
    content = pa.BufferReader(folder.content(copy_name(row["fingerprint"])))
    faults = OSError, EOFError, ValueError, TypeError, KeyError, RuntimeError, BadZipFile
    with suppress(*faults), np.load(content) as arrays:
        held = {name: ids.restored(name, array) for name, array in arrays.items()}
        instance = rebuilt(**described, notes=json.loads(row["notes"]), **held)
        return instance if instance.fingerprint == row["fingerprint"] else None
    return None


def row_of(source: Source, store: Path | None) -> dict[str, Any]:
    return rows.instance_row(source) | {"relative_paths": _relative_paths(source, store)}


def _relative_paths(source: Source, store: Path | None) -> str | None:
    """As JSON: each file of the instance, and the way to it from the store."""
    ways = {}
    for file in loading.files(source.location, **source.options) if source.location else ():
        with suppress(ValueError):  # on another drive
            if store is not None:
                ways[str(file)] = PurePath(os.path.relpath(file, store)).as_posix()
    return json.dumps(ways) if ways else None


def read_again(row: Row, store: Path | None, data: Path | None = None) -> Instance:
    """From its files: under `data`, where they were, or where they lie if moved with the store."""
    errors = []
    for source, options in _whereabouts(row, store, data):
        try:
            return reload(source, options, row["fingerprint"], row["reader_revision"])
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _whereabouts(
    row: Row, store: Path | None, data: Path | None
) -> Iterator[tuple[str | None, dict[str, Any]]]:
    source, options = row["source"], json.loads(row["options"])
    files = [str(file) for file in loading.files(source, **options)]
    ways = json.loads(row["relative_paths"] or "{}")
    moves = [{file: _under(data, file) for file in files}] if data else []
    moves.append({file: file for file in files})
    if store is not None and ways.keys() >= set(files):
        moves.append({file: os.path.normpath(store / ways[file]) for file in files})
    found = [move for move in moves if all(map(os.path.isfile, move.values()))] or moves[:1]
    for move in {repr(move): move for move in found}.values():
        sides = {k: move.get(v, v) for k, v in options.items() if k in PATH_OPTIONS}
        yield move.get(source, source), options | sides


def _under(data: Path, file: str) -> str:
    """The file in that folder, with as much of its old path as is found there."""
    parts = file.replace("\\", "/").split("/")[1:]
    folder = data.parent if data.is_file() else data
    tails = [folder.joinpath(*parts[at:]) for at in range(len(parts))]
    return str(next(filter(Path.is_file, tails), data if data.is_file() else tails[-1]))
