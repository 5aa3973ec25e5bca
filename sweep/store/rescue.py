"""Rows on their way to an object store, kept on this machine until they have arrived."""

import hashlib
import logging
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import pyarrow as pa

from pmsweep.solver import machine

from .folder import DamagedError, Folder, StoreError
from .locations import Uri

log = logging.getLogger("pmsweep")


class Rescue:
    """The batches of one store. Each is a folder with a file for each table."""

    def __init__(self, location: str) -> None:
        key = hashlib.sha256(repr(Uri.of(location).identity).encode()).hexdigest()[:16]
        self.path = machine.cache_root() / "rescued" / key
        self._own: set[Path] = set()

    @classmethod
    def of(cls, folder: Folder) -> "Rescue | None":
        """A store on a disk needs none."""
        return None if folder.local else cls(folder.location)

    def keep(self, tables: Mapping[str, pa.Table]) -> Path | None:
        """Returns the batch, or None if this machine cannot keep it: it may still arrive."""
        folder = Folder(batch := self.path / f"{time.time_ns()}-{os.getpid()}")
        try:
            folder.create()
            for table in sorted(tables, key="runs".__eq__):  # a batch with `runs` is whole
                folder.write(f"{table}.parquet", tables[table])
        except StoreError:
            self.drop(batch)
            return None
        self._own.add(batch)
        return batch

    def drop(self, batch: Path | None) -> None:
        if batch is not None:
            self._own.discard(batch)
            shutil.rmtree(batch, ignore_errors=True)

    def left_behind(self) -> Iterator[tuple[Path, dict[str, pa.Table]]]:
        """The batches of earlier writers. One that is not whole has no tables."""
        try:
            found = {self.path / name for name in Folder(self.path).names("")}
        except StoreError:  # a sweep needs no cache, and a later start may be able to read it
            return
        for batch in sorted(found - self._own):
            folder = Folder(batch)
            try:
                names = [name for name in folder.names("") if name.endswith(".parquet")]
                tables = {name.removesuffix(".parquet"): folder.read(name) for name in names}
            except DamagedError as error:
                log.warning("%s; its runs will be redone", error)
                tables = {}
            yield batch, tables if "runs" in tables else {}

    def announce(self, count: int) -> None:
        log.warning(
            "%d finished runs are kept in %s, and the next start here uploads them",
            *(count, self.path),
        )
