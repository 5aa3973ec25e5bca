"""Writing a store, so that it reads at any moment and holds each run once."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.settings import Settings

from ..records.runs import Outcome, Run, parameters_of
from ..records.sources import MB, Source
from . import instances, rows
from .appender import Appender
from .folder import DamagedError, Folder, StoreError
from .lock import Lock
from .reader import Store, among
from .rescue import Rescue
from .schema import DETAILS, FORMAT_KEY, REAL, SCHEMAS, TEXT, conform, key_of, part_name, widened

FLUSH_SECONDS, UPLOAD_SECONDS = 0.5, 1.0  # between writes to a disk, and to an object store
PATIENCE_SECONDS = 120.0  # with an object store that is away
COPY_BYTES = 64 * MB  # a larger instance is copied into the store only if no file holds it

log = logging.getLogger("pmsweep")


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
        self._fault: BaseException | None = None
        self._rescue = None if self.folder.local else Rescue(os.fspath(location))
        self._lock = Lock(self.folder)
        try:
            self._recover()
        except BaseException:
            self._lock.release()
            raise
        # A thread, so that no slow disk stalls the workers and no slow step holds rows back.
        threading.Thread(target=self._flush_often, name="pmsweep-store", daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        if raised:
            self.hurry()
        self.close()

    def close(self) -> None:
        self._closing.set()
        try:
            with self._writing:
                self.flush()
                self._appender.publish()
                if not self.folder.parts("runs"):  # readers then find at least the columns
                    self._appender.append({"runs": self._schema.empty_table()})
        finally:
            self._lock.release()

    def hurry(self) -> None:
        """Wait no longer for an object store that is away."""
        self.folder.patience = 0.0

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
            listed |= {key: self._row_of(source) for key, source in new.items()}
            self._rewrite("runs", ["fingerprint", "instance"], lambda part: _named(part, listed))
            self.replace(
                "instances", pa.Table.from_pylist([*listed.values()], SCHEMAS["instances"])
            )

    def keep_copy(self, source: Source, instance: Instance | None = None) -> None:
        """Store the instance itself, so that maps and checks do not need its source."""
        if source.location is not None and source.nbytes > COPY_BYTES:
            return
        # The fingerprint does not cover places, which may be new.
        fresh = instance is not None and "places" in instance.notes
        held = not fresh and self.folder.exists(instances.copy_name(source.fingerprint))
        if not held or instances.read_copy(self.folder, self._row_of(source)) is None:
            instances.write_copy(self.folder, instance or source.load())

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
        """Write a table that is one file, in place of the last version if that differs."""
        name = part_name(table, 0)
        with suppress(DamagedError, StoreError):
            if self.folder.exists(name) and self.folder.read(name).equals(content):
                return
        self.folder.write(name, content)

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
            tables = {}
            try:
                tables = self._tables([self._waiting.popleft() for _ in range(len(self._waiting))])
                self.check()
                self._lock.check()
                self._appender.append(tables)
            except BaseException as error:
                self._fault = self._fault or error
                self._keep_locally(tables)
                raise

    def _keep_locally(self, tables: Mapping[str, pa.Table]) -> None:
        if self._rescue and tables:
            self._rescue.keep(tables)
            log.warning(
                "%d finished runs are kept in %s, and the next start here uploads them",
                *(len(tables["runs"]), self._rescue.path),
            )

    def _flush_often(self) -> None:
        while not self._closing.wait(FLUSH_SECONDS if self.folder.local else UPLOAD_SECONDS):
            try:
                self.flush()
            except Exception:
                return  # `check` raises it in the driver

    def _tables(self, finished: rows.Finished) -> dict[str, pa.Table]:
        if not finished:
            return {}
        tables = {"runs": rows.runs_table(finished, self._sources, self._schema, self.backend)}
        if solved := [(run, outcome) for run, outcome in finished if outcome.error is None]:
            tables |= rows.detail_tables(solved)
        long = rows.long_penalties(run for run, _ in finished)
        if new := {name: text for name, text in long.items() if name not in self._penalties}:
            self._penalties.update(new)
            tables["penalties"] = pa.table([[*new], [*new.values()]], schema=SCHEMAS["penalties"])
        return tables

    def _row_of(self, source: Source) -> dict[str, Any]:
        relative = instances.relative_paths(source, self.folder.local)
        return rows.instance_row(source) | {"relative_paths": relative}

    def _recover(self) -> None:
        """Set damaged files aside, then keep just the runs that have all their rows."""
        self._appender = Appender(self.folder)
        self.folder.patience = PATIENCE_SECONDS  # only now, so that a wrong address fails at once
        self._appender.publish()
        damaged = [name for table in SCHEMAS for name in self._damaged_parts(table)]
        self.folder.clear_unfinished()
        for name in damaged:
            moved = self.folder.path(self.folder.set_aside(name))
            log.warning(
                "%s is cut off or damaged: moved to %s; its runs will be redone",
                self.folder.path(name),
                moved,
            )
        self._take_stock()
        for tables in self._rescue.batches() if self._rescue else ():
            self._upload(tables)
        for name in self.folder.parts("runs"):
            self._schema = widened(self._schema, self.folder.schema(name))
        self._widen(self._schema)

    def _take_stock(self) -> None:
        runs = self.read("runs", ["run_id", "status", "penalty"])
        solved = set(runs.filter(pc.field("status") == "ok")["run_id"].to_pylist())
        self._stored, self.done = set(runs["run_id"].to_pylist()), self.complete()
        self._penalties = set(self.read("penalties", ["penalty"])["penalty"].to_pylist())
        named = set(filter(rows.is_short_name, runs["penalty"].unique().to_pylist()))
        lost = runs.filter(pc.is_in(runs["penalty"], pa.array(named - self._penalties, TEXT)))
        details = (self.read(table, ["run_id"])["run_id"].unique() for table in DETAILS)
        partial = (solved ^ set(ids.to_pylist()) for ids in details)
        self._forget(set(lost["run_id"].to_pylist()).union(*partial))

    def _upload(self, tables: dict[str, pa.Table]) -> None:
        """Rows that were kept locally, unless they are stored, or the store was made anew."""
        listed = self.read("instances", ["fingerprint"])["fingerprint"].combine_chunks()
        runs = tables["runs"].filter(pc.is_in(tables["runs"]["fingerprint"], listed))
        new = pa.array(set(runs["run_id"].to_pylist()) - self._stored, TEXT)
        if len(new):
            self._appender.append(
                {k: v if k == "penalties" else v.filter(among(v, new)) for k, v in tables.items()}
            )
            self._take_stock()

    def _damaged_parts(self, table: str) -> Iterable[str]:
        """Every byte is read, as only then are the pages' checksums tested."""
        for name in self.folder.parts(table):
            try:
                found = self.folder.read(name)
            except DamagedError:
                yield name
            else:
                if key_of(table) in found.column_names:
                    continue
                if FORMAT_KEY not in (found.schema.metadata or {}):
                    raise InputError(f"{self.folder.path(name)} is not a file of a result store")
                yield name

    def _forget(self, run_ids: Collection[str]) -> None:
        ids = pa.array(list(run_ids), TEXT)
        for table in ("runs", *DETAILS) if run_ids else ():
            self._rewrite(table, ["run_id"], lambda part: part.filter(pc.invert(among(part, ids))))
        self._stored.difference_update(run_ids)
        self.done.difference_update(run_ids)

    def _widen(self, schema: pa.Schema) -> None:
        """Give every file of `runs` the same columns; pandas takes them from the first alone."""
        self._schema = schema
        self._appender.publish()
        for name in self.folder.parts("runs"):
            if not self.folder.schema(name).equals(schema):
                self.folder.write(name, conform(self.folder.read(name), schema))

    def _rewrite(self, table: str, keys: list[str], edit: Callable[[pa.Table], pa.Table]) -> None:
        """Edit the files in which the edit changes these columns. An emptied file stays."""
        self._appender.publish()
        for name in self.folder.parts(table):
            before = self.folder.read(name, keys)
            if not edit(before).equals(before):
                self.folder.write(name, edit(self.folder.read(name)))


def _named(runs: pa.Table, instances: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    pairs = zip(runs["fingerprint"].to_pylist(), runs["instance"].to_pylist(), strict=True)
    names = [instances[key]["name"] if key in instances else name for key, name in pairs]
    return runs.set_column(runs.column_names.index("instance"), "instance", pa.array(names, TEXT))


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
