"""Rows that an object store could not take, kept on this machine for the next start."""

import hashlib
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

import pyarrow as pa

from pmsweep.solver import machine

from .folder import DamagedError, Folder, without_secrets
from .schema import APPENDED


class Rescue:
    def __init__(self, location: str) -> None:
        path, _, query = without_secrets(location).partition("?")
        server = [each for each in query.split("&") if each.startswith("endpoint_override=")]
        key = hashlib.sha256(repr((path.rstrip("/"), server)).encode()).hexdigest()[:16]
        self.path = machine.cache_root() / "rescued" / key

    def keep(self, tables: Mapping[str, pa.Table]) -> None:
        folder = Folder(batch := self.path / str(time.time_ns()))
        with folder.explained("create"):
            batch.mkdir(parents=True)
        for table in filter(tables.__contains__, APPENDED):
            folder.write(f"{table}.parquet", tables[table])

    def batches(self) -> Iterator[dict[str, pa.Table]]:
        """Each is removed once the next is asked for."""
        for batch in sorted(self.path.glob("*")):
            folder, tables = Folder(batch), {}
            with suppress(DamagedError):
                tables = {file.stem: folder.read(file.name) for file in batch.glob("*.parquet")}
            if "runs" in tables:  # which is written last
                yield tables
            shutil.rmtree(batch, ignore_errors=True)
