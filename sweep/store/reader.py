"""Reading a store, while a sweep writes to it too."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.settings import Settings

from . import instances, lock, together
from .folder import DamagedError, Folder, StoreError
from .rows import is_short_name, settings_of
from .schema import APPENDED, SCHEMAS, TEXT, conform, key_of, pending_name, widened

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
        if not self.folder.is_store():
            raise InputError(f"{self.folder.shown} is not a result store: it has no folder 'runs'")
        self._undelivered = together.undelivered(self.folder)

    def read(
        self, table: str, columns: Sequence[str] | None = None, run_ids: Iterable[str] | None = None
    ) -> pa.Table:
        """A table, or some columns and runs of it. One that was never written has no rows."""
        parts = list(self.scan(table, columns, run_ids))
        try:
            return joined(table, parts, columns)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
            raise InputError(f"{self.folder.path(table)} has a wrong column: {error}") from None

    def scan(
        self, table: str, columns: Sequence[str] | None = None, run_ids: Iterable[str] | None = None
    ) -> Iterator[pa.Table]:
        """The same, file by file, for a table that may not fit in memory."""
        wanted = None if run_ids is None else pa.array(list(run_ids), TEXT)
        # Pending rows are read first, as they may move into the table meanwhile.
        pending, key = self._pending(table), key_of(table)
        undelivered = (name for name in self._undelivered if name.startswith(f"{table}/"))
        for name in sorted({*self.folder.parts(table), *undelivered}):
            try:
                if wanted is not None or pending is not None:
                    keys = self._part(name, [key])
                if pending is not None and keys.num_columns:
                    pending = pending.filter(pc.invert(pc.is_in(pending[key], keys[key])))
                if wanted is None:
                    yield self._part(name, columns)
                elif among(keys, wanted).true_count:
                    part = self._part(name, columns and list({*columns, "run_id"}))
                    yield part.filter(among(part, wanted)).select(columns_of(part, columns))
            except DamagedError as error:
                self._note_damage(name, error)
        if pending is not None:
            pending = pending if wanted is None else pending.filter(among(pending, wanted))
            yield pending.select(columns_of(pending, columns))

    def _part(self, name: str, columns: Sequence[str] | None) -> pa.Table:
        """Of a change that was cut short, the new version of every file."""
        staged = self._undelivered.get(name)
        part = None if staged is None else self._if_present(staged, columns)
        return self.folder.read(name, columns) if part is None else part

    def _pending(self, table: str) -> pa.Table | None:
        name = pending_name(table)
        try:
            return self._if_present(name) if self.folder.local and table in APPENDED else None
        except DamagedError as error:
            self._note_damage(name, error)
        return None

    def _if_present(self, name: str, columns: Sequence[str] | None = None) -> pa.Table | None:
        try:
            return self.folder.read(name, columns)
        except StoreError as error:
            if not isinstance(error.__cause__, FileNotFoundError):
                raise
        return None

    def _note_damage(self, name: str, error: object) -> None:
        if name not in self.damaged:
            log.warning("%s, and is left out; running the sweep again mends that", error)
        self.damaged.add(name)

    def penalties(self) -> dict[str, str]:
        """The long tables of penalties, by the short names that stand for them in `runs`."""
        return dict(zip(*self.read("penalties").to_pydict().values(), strict=True))

    def certificates(
        self, run_ids: Iterable[str] | None = None
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each run's id and multiplier vectors, one a row."""
        for part in self.scan("multipliers", run_ids=run_ids):
            for run_id, rows in zip(part["run_id"].to_pylist(), part["certificates"], strict=True):
                yield run_id, np.array([row.values.to_numpy(False) for row in rows])

    def initial_multipliers(self, run_ids: Iterable[str]) -> Iterator[tuple[str, np.ndarray]]:
        """The id and the initial multipliers of each solved run whose row has only their hash."""
        for part in self.scan("multipliers", ["run_id", "initial_multipliers"], run_ids):
            part = conform(part, SCHEMAS["multipliers"])
            for run_id, given in zip(part["run_id"], part["initial_multipliers"], strict=True):
                if given.is_valid:
                    yield run_id.as_py(), given.values.to_numpy(False)

    def settings(self, run_id: str) -> Settings:
        """Those of a run, with the long penalty and multipliers that its row only names."""
        for row in self.read("runs", run_ids=[run_id]).to_pylist():
            if is_short_name(row["penalty"]):
                row["penalty"] = self.penalties().get(row["penalty"], row["penalty"])
            for _, given in self.initial_multipliers([run_id]):
                row["initial_multipliers"] = given
            return settings_of(row)
        raise InputError(f"{self.folder.shown} has no run {run_id}")

    def instance(self, fingerprint: str) -> Instance:
        """The very instance of some runs: the store's copy, or else its source read again."""
        rows = [r for r in self.read("instances").to_pylist() if r["fingerprint"] == fingerprint]
        if not rows:
            raise InputError(f"{self.folder.shown} does not list the instance {fingerprint}")
        return self.copy(rows[0]) or self.from_source(rows[0])

    def copy(self, row: instances.Row) -> Instance | None:
        """The copy of the instance in a row of `instances`, if there is a whole one."""
        name = instances.copy_name(row["fingerprint"])
        if not self.folder.exists(name):
            return None
        if (instance := instances.read_copy(self.folder, row)) is None:
            self._note_damage(name, f"{self.folder.path(name)} is damaged or altered")
        return instance

    def from_source(self, row: instances.Row, data: Path | None = None) -> Instance:
        return instances.read_again(row, self.folder.local, data)

    def complete(self) -> set[str]:
        """The runs that need not be repeated."""
        runs = self.read("runs", ["run_id", "status", "stop_reason"])
        return set(runs["run_id"].filter(finished(runs)).to_pylist())

    def status(self) -> Status:
        runs, plan = self.read("runs", ["run_id", "status"]), self.read("plan", ["run_id"])
        planned = runs.filter(among(runs, plan["run_id"])) if len(plan) else runs
        failed = planned["status"].to_pylist().count("failed")
        pending = max(0, len(plan) - len(planned))
        return Status(len(planned) - failed, failed, pending, len(runs) - len(planned))

    def is_being_written(self) -> bool | None:
        """Whether a driver holds the store; None where that cannot be told."""
        return lock.is_held(self.folder.local) if self.folder.local else None


def joined(table: str, parts: Sequence[pa.Table], columns: Sequence[str] | None = None) -> pa.Table:
    """Parts of a table as one, with the columns of them all, or those of them that are named."""
    schema = SCHEMAS[table]
    for part in parts:
        schema = widened(schema, part.schema)
    if columns is not None:
        schema = pa.schema([schema.field(name) for name in columns if name in schema.names])
    return pa.concat_tables([schema.empty_table(), *(conform(part, schema) for part in parts)])


def finished(runs: pa.Table) -> pa.ChunkedArray:
    """For each run, whether it need not be repeated. A filter by an expression starts threads."""
    return pc.and_(pc.equal(runs["status"], "ok"), pc.not_equal(runs["stop_reason"], "interrupted"))


def among(table: pa.Table, run_ids: pa.Array | pa.ChunkedArray) -> pa.BooleanArray:
    """For each row, whether it belongs to one of these runs."""
    if "run_id" not in table.column_names:  # its name is damaged
        return pa.array([False] * len(table), pa.bool_())
    return pc.is_in(table["run_id"].combine_chunks().cast(TEXT), run_ids)


def columns_of(table: pa.Table, columns: Sequence[str] | None) -> list[str]:
    return [name for name in columns or table.column_names if name in table.column_names]
