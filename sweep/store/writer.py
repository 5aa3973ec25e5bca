"""Writing a store, so that it reads at any moment and holds each run once."""

import logging
import os
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Self

import filelock
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.settings import Settings

from ..records.runs import Outcome, Run, parameters_of
from ..records.sources import MB, Source
from . import rows
from .folder import DamagedError, Folder
from .reader import LOCK, Store, among, copy_name
from .schema import DETAILS, REAL, SCHEMAS, TEXT, conform, widened

FLUSH_SECONDS, UPLOAD_SECONDS = 0.5, 1.0  # between writes to a disk, and to an object store
PART_BYTES, PART_SECONDS = 4 * MB, 900  # a file stops growing at this size or age
COPY_BYTES = 64 * MB  # a larger instance is copied into the store only if no file holds it

log = logging.getLogger("pmsweep")


class _Appender:
    """Adds rows to a table by replacing its last file with a longer one.

    Merging small files afterwards would show a reader some rows twice, or a listed file gone. An
    object store serves a file in several requests, so there no file grows.
    """

    def __init__(self, folder: Folder, table: str) -> None:
        numbers = [re.search(r"/part-(\d+)\.parquet$", name) for name in folder.parts(table)]
        self._folder, self._table = folder, table
        self._number = max((int(match[1]) for match in numbers if match), default=-1)
        self._last: pa.Table | None = None
        self._since = 0.0

    def append(self, new: pa.Table) -> None:
        if self._last is None or time.monotonic() > self._since + PART_SECONDS:
            self._number, self._since = self._number + 1, time.monotonic()
        else:
            new = pa.concat_tables([self._last, new]).combine_chunks()
        self._folder.write(_part(self._table, self._number), new)
        self._last = new if self._folder.local and new.nbytes < PART_BYTES else None

    def seal(self) -> None:
        """Stop growing the last file, as it is being edited. An empty one is used again."""
        if self._last is not None and not len(self._last):
            self._number -= 1
        self._last = None


class Writer(Store):
    """The one writer of a store. Opening it takes the lock and mends what a crash left."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.folder, self.damaged = Folder(location), set()
        self.backend: str | None = None  # recorded in each row
        self.done: set[str] = set()  # runs that need not be repeated
        self._stored: set[str] = set()  # those, and the failed and interrupted ones
        self._sources: dict[str, Source] = {}
        self._schema = SCHEMAS["runs"]
        self._waiting: deque[tuple[Run, Outcome]] = deque()
        self._writing, self._closing = threading.RLock(), threading.Event()
        self._fault: Exception | None = None
        self._lock = _take_lock(self.folder)
        try:
            self._recover()
        except BaseException:
            self._unlock()
            raise
        # A thread, so that no slow disk stalls the workers and no slow step holds rows back.
        threading.Thread(target=self._flush_often, name="pmsweep-store", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closing.set()
        try:
            self.flush()
        finally:
            self._unlock()

    def register(self, sources: Iterable[Source]) -> None:
        """List instances. Another one that had the same name becomes `name@fingerprint`."""
        new = {source.fingerprint: source for source in sources}
        taken = {source.name for source in new.values()}
        with self._writing:
            self._sources |= new
            listed = {row["fingerprint"]: row for row in self.read("instances").to_pylist()}
            for fingerprint, row in listed.items():
                if fingerprint not in new and row["name"] in taken:
                    earlier = f"{row['name']}@{fingerprint[:8]}"
                    log.warning(
                        "the stored %s is another instance: its rows are now %s",
                        row["name"],
                        earlier,
                    )
                    row["name"] = earlier
            listed |= {key: rows.instance_row(source) for key, source in new.items()}
            self._rewrite("runs", ["fingerprint", "instance"], lambda part: _named(part, listed))
            self.replace(
                "instances", pa.Table.from_pylist([*listed.values()], SCHEMAS["instances"])
            )

    def keep_copy(self, source: Source, instance: Instance) -> None:
        """Store the instance itself, so that maps and checks do not need its source."""
        name = copy_name(source.fingerprint)
        wanted = source.location is None or source.nbytes <= COPY_BYTES
        # The fingerprint does not cover places, which may be new.
        if wanted and ("places" in instance.notes or not self.folder.exists(name)):
            values = instance._held()
            arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
            self.folder.put(name, lambda file: np.savez(file, **arrays))

    def expect(self, runs: Sequence[Run]) -> None:
        """Make ready for these runs: drop any earlier rows of them, and add their columns."""
        labels = {name: value for run in runs for name, value in run.labels.items()}
        types = {name: TEXT if isinstance(value, str) else REAL for name, value in labels.items()}
        again = {run.id for run in runs} & self._stored
        schema = widened(self._schema, pa.schema(types))
        for name, kind in types.items():
            if name not in SCHEMAS["runs"].names and schema.field(name).type != kind:
                raise InputError(f"{self.folder.shown} has a column {name!r} of another type")
        if again or schema != self._schema:
            with self._writing:
                self.flush()
                self._forget(again)
                self._widen(schema)

    def plan(self, runs: Sequence[Run]) -> None:
        """Record what the sweep asks for, so that `status` can count what is pending."""
        columns = [[run.id for run in runs], [run.fingerprint for run in runs]]
        self.replace("plan", pa.table(columns, schema=SCHEMAS["plan"]))

    def replace(self, table: str, content: pa.Table) -> None:
        """Write a table that is one file, in place of the last version."""
        self.folder.write(_part(table, 0), content)

    def add(self, run: Run, outcome: Outcome) -> None:
        """Store an expected run of a registered instance, with the next flush."""
        self._waiting.append((run, outcome))
        self._stored.add(run.id)
        if outcome.error is None and outcome.figures["stop_reason"] != "interrupted":
            self.done.add(run.id)

    def check(self) -> None:
        """Raise what stopped the writing, if anything has."""
        if self._fault:
            raise self._fault

    def flush(self) -> None:
        with self._writing:
            self.check()
            try:
                self._write([self._waiting.popleft() for _ in range(len(self._waiting))])
            except Exception as error:
                self._fault = error
                raise

    def _flush_often(self) -> None:
        while not self._closing.wait(FLUSH_SECONDS if self.folder.local else UPLOAD_SECONDS):
            try:
                self.flush()
            except Exception:
                return  # `check` raises it in the driver

    def _write(self, finished: rows.Finished) -> None:
        # A run's row comes last, so whoever sees it finds its details too.
        if solved := [(run, outcome) for run, outcome in finished if outcome.error is None]:
            for table, content in rows.detail_tables(solved).items():
                self._appenders[table].append(content)
        if finished:
            content = rows.runs_table(finished, self._sources, self._schema, self.backend)
            self._appenders["runs"].append(content)

    def _recover(self) -> None:
        """Set damaged files aside, then keep just the runs that have all their rows."""
        tables = ("runs", *DETAILS)
        damaged = [name for table in SCHEMAS for name in self._damaged_parts(table)]
        self.folder.clear_unfinished()
        self._appenders = {table: _Appender(self.folder, table) for table in tables}
        for name in damaged:
            moved = self.folder.path(self.folder.set_aside(name))
            log.warning(
                "%s is cut off or damaged: moved to %s; its runs will be redone",
                self.folder.path(name),
                moved,
            )
        runs = self.read("runs", ["run_id", "status"])
        solved = set(runs.filter(pc.field("status") == "ok")["run_id"].to_pylist())
        self._stored, self.done = set(runs["run_id"].to_pylist()), self.complete()
        details = (self.read(table, ["run_id"])["run_id"].unique() for table in DETAILS)
        self._forget(set().union(*(solved ^ set(ids.to_pylist()) for ids in details)))
        if not self.folder.parts("runs"):
            self._appenders["runs"].append(self._schema.empty_table())
        for name in self.folder.parts("runs"):
            self._schema = widened(self._schema, self.folder.schema(name))
        self._widen(self._schema)

    def _damaged_parts(self, table: str) -> Iterable[str]:
        key = SCHEMAS[table].names[:1]
        for name in self.folder.parts(table):
            try:
                # Details can be gigabytes; the footer and the key show whether they are cut off.
                found = self.folder.read(name, key if table in DETAILS else None)
            except DamagedError:
                yield name
            else:
                if not set(key) <= set(found.column_names):
                    raise InputError(f"{self.folder.path(name)} is not a file of a result store")

    def _forget(self, run_ids: Collection[str]) -> None:
        ids = pa.array(list(run_ids), TEXT)
        for table in ("runs", *DETAILS) if run_ids else ():
            self._rewrite(table, ["run_id"], lambda part: part.filter(pc.invert(among(part, ids))))
        self._stored.difference_update(run_ids)
        self.done.difference_update(run_ids)

    def _widen(self, schema: pa.Schema) -> None:
        """Give every file of `runs` the same columns; pandas takes them from the first alone."""
        self._schema = schema
        for name in self.folder.parts("runs"):
            if not self.folder.schema(name).equals(schema):
                self._appenders["runs"].seal()
                self.folder.write(name, conform(self.folder.read(name), schema))

    def _rewrite(self, table: str, keys: list[str], edit: Callable[[pa.Table], pa.Table]) -> None:
        """Edit the files in which the edit changes these columns. An emptied file stays."""
        for name in self.folder.parts(table):
            before = self.folder.read(name, keys)
            if not edit(before).equals(before):
                self._appenders[table].seal()
                self.folder.write(name, edit(self.folder.read(name)))

    def _unlock(self) -> None:
        if self._lock:
            self._lock.release()


def _part(table: str, number: int) -> str:
    return f"{table}/part-{number:06}.parquet"


def _named(runs: pa.Table, instances: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    pairs = zip(runs["fingerprint"].to_pylist(), runs["instance"].to_pylist(), strict=True)
    names = [instances[key]["name"] if key in instances else name for key, name in pairs]
    return runs.set_column(runs.column_names.index("instance"), "instance", pa.array(names, TEXT))


def _take_lock(folder: Folder) -> filelock.BaseFileLock | None:
    """The system's own lock, which ends with its process. An object store has none."""
    if not folder.local:
        return None
    with folder.explained("write"):
        folder.local.mkdir(parents=True, exist_ok=True)
        lock = filelock.FileLock(folder.local / LOCK, thread_local=False)
        try:
            lock.acquire(timeout=0.5)  # `status` holds it for an instant
        except filelock.Timeout:
            raise InputError(
                f"another pmsweep is writing to {folder.shown}; wait for it, or use another folder"
            ) from None
    return lock


def save(
    out: str | os.PathLike[str],
    instance: Instance,
    settings: Settings,
    result: Result,
    *,
    source: Any = None,
    options: Mapping[str, Any] | None = None,
) -> str:
    """Store one result as a run, and return its id. `source` and `options` are the reader's."""
    described = Source.of(instance, source, options)
    parameters = parameters_of(settings, instance)
    run = Run.of(instance.fingerprint, parameters, labels={"threads": settings.threads})
    with Writer(out) as writer:
        if result.stop_reason != "interrupted" or run.id not in writer.done:
            writer.register([described])
            writer.keep_copy(described, instance)
            writer.expect([run])
            writer.add(run, Outcome.of(result, instance))
    return run.id
