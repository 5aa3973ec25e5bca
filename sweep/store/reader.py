"""Reading a store, while a sweep writes to it too."""

import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from zipfile import BadZipFile

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.network import rebuilt

from ..records.sources import reload
from .folder import DamagedError, Folder
from .schema import SCHEMAS, TEXT, conform, widened

LOCK = ".lock"

log = logging.getLogger("pmsweep")


class Status(NamedTuple):
    """Where the latest sweep stands."""

    done: int
    failed: int
    pending: int
    others: int  # rows that earlier sweeps left, and that this one does not ask for


class Store:
    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.folder = Folder(location)
        self.damaged: set[str] = set()  # files that reading had to pass by
        if not self.folder.exists("runs"):
            raise InputError(f"{self.folder.shown} is not a result store: it has no folder 'runs'")

    def read(
        self, table: str, columns: Sequence[str] | None = None, run_ids: Iterable[str] | None = None
    ) -> pa.Table:
        """A table, or some columns and runs of it. One that was never written has no rows."""
        parts = list(self.scan(table, columns, run_ids))
        schema = SCHEMAS[table]
        for part in parts:
            schema = widened(schema, part.schema)
        if columns is not None:
            schema = pa.schema([schema.field(name) for name in columns if name in schema.names])
        try:
            return pa.concat_tables([schema.empty_table(), *(conform(p, schema) for p in parts)])
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(f"{self.folder.path(table)} has a wrong column: {error}") from None

    def scan(
        self, table: str, columns: Sequence[str] | None = None, run_ids: Iterable[str] | None = None
    ) -> Iterator[pa.Table]:
        """The same, file by file, for a table that may not fit in memory."""
        wanted = None if run_ids is None else pa.array(list(run_ids), TEXT)
        for name in self.folder.parts(table):
            try:
                if wanted is None:
                    yield self.folder.read(name, columns)
                elif among(self.folder.read(name, ["run_id"]), wanted).true_count:
                    part = self.folder.read(name, columns and list({*columns, "run_id"}))
                    yield part.filter(among(part, wanted)).select(columns_of(part, columns))
            except DamagedError as error:
                if name not in self.damaged:
                    log.warning("%s, and is left out; running the sweep again mends that", error)
                self.damaged.add(name)

    def certificates(
        self, run_ids: Iterable[str] | None = None
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each run's id and multiplier vectors, one a row."""
        for part in self.scan("multipliers", run_ids=run_ids):
            for run_id, rows in zip(part["run_id"].to_pylist(), part["certificates"], strict=True):
                yield run_id, np.array([row.values.to_numpy(False) for row in rows])

    def instance(self, fingerprint: str) -> Instance:
        """The very instance of some runs: the store's copy, or else its source read again."""
        rows = [r for r in self.read("instances").to_pylist() if r["fingerprint"] == fingerprint]
        if not rows:
            raise InputError(f"{self.folder.shown} does not list the instance {fingerprint}")
        row, name = rows[0], copy_name(fingerprint)
        if self.folder.exists(name):
            described = {key: row[key] for key in ("name", "metric", "rounding", "clusters")}
            described |= {"default_p": row["default_p"], "notes": json.loads(row["notes"])}
            try:
                with self.folder.open(name) as file, np.load(file) as arrays:
                    instance = rebuilt(**described, **arrays)
                if instance.fingerprint == fingerprint:
                    return instance
            except (OSError, EOFError, ValueError, TypeError, BadZipFile):
                pass
            log.warning("%s is damaged or altered", self.folder.path(name))
            self.damaged.add(name)
        return read_again(row)

    def complete(self) -> set[str]:
        """The runs that need not be repeated."""
        runs = self.read("runs", ["run_id", "status", "stop_reason"])
        kept = (pc.field("status") == "ok") & (pc.field("stop_reason") != "interrupted")
        return set(runs.filter(kept)["run_id"].to_pylist())

    def status(self) -> Status:
        runs, plan = self.read("runs", ["run_id", "status"]), self.read("plan", ["run_id"])
        planned = runs.filter(among(runs, plan["run_id"])) if len(plan) else runs
        failed = planned["status"].to_pylist().count("failed")
        pending = max(0, len(plan) - len(planned))
        return Status(len(planned) - failed, failed, pending, len(runs) - len(planned))

    def is_being_written(self) -> bool | None:
        """Whether a driver holds the store; None where that cannot be told."""
        if not self.folder.local:
            return None
        try:
            with filelock.FileLock(self.folder.local / LOCK, timeout=0):
                return False
        except filelock.Timeout:
            return True
        except OSError:
            return None


def read_again(row: Mapping[str, Any]) -> Instance:
    """The instance of a row of `instances`, from its source."""
    options = json.loads(row["options"])
    return reload(row["source"], options, row["fingerprint"], row["reader_revision"])


def copy_name(fingerprint: str) -> str:
    return f"arrays/{fingerprint}.npz"


def among(table: pa.Table, run_ids: pa.Array | pa.ChunkedArray) -> pa.BooleanArray:
    """For each row, whether it belongs to one of these runs."""
    return pc.is_in(table["run_id"].combine_chunks().cast(TEXT), run_ids)


def columns_of(table: pa.Table, columns: Sequence[str] | None) -> list[str]:
    return [name for name in columns or table.column_names if name in table.column_names]
