"""Writing a store, so that it reads at any moment and holds each run once."""

import logging
import os
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from .. import signals
from ..records.runs import Outcome, Run
from ..records.sources import MB, Source
from . import instances, rows, together
from .appender import Appender
from .folder import DamagedError, Folder, filled_with
from .lock import Lock
from .outbox import Outbox, Tables
from .reader import Store, among, joined
from .recovery import Stock
from .rescue import Rescue
from .schema import DETAILS, SCHEMAS, TEXT, conform, part_name, widened

FLUSH_SECONDS, UPLOAD_SECONDS = 0.5, 1.0  # between writes to a disk, and to an object store
COPY_BYTES = 64 * MB  # a larger instance is copied into the store only if no file holds it

log = logging.getLogger("pmsweep")


class Writer(Store):
    """The one writer of a store. Opening it takes the lock and mends what a crash left."""

    def __init__(
        self,
        location: str | os.PathLike[str] | Folder,
        *,
        brief: bool = False,
        wait: bool = False,
        rescue: Rescue | None = None,
    ) -> None:
        """`brief` and `wait` are those of `Lock.taken`. `rescue` is one that the caller uses."""
        self.folder = location if isinstance(location, Folder) else Folder(location)
        self.damaged, self._undelivered = set(), {}
        self.backend: str | None = None  # recorded in each row
        self._sources: dict[str, Source] = {}
        self._writing, self._closing = threading.RLock(), threading.Event()
        self._fault: BaseException | None = None
        rescue = rescue or Rescue.of(self.folder)
        self._appender, self._outbox = Appender(self.folder), Outbox(self._tables, rescue)
        self._lock = Lock.taken(self.folder, brief=brief, wait=wait)
        try:
            self._recover(rescue)
            # Threads, so that no slow disk stalls the workers and no slow step holds rows back.
            self._repeat(self.flush, FLUSH_SECONDS if self.folder.local else UPLOAD_SECONDS)
            if rescue:  # this one goes on while the other waits for an object store
                self._repeat(self._outbox.pack, UPLOAD_SECONDS)
        except BaseException:
            self._closing.set()
            self._lock.release()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: type[BaseException] | None, *_: object) -> None:
        self._last_step(self.close, after_fault=raised is not None)

    @contextmanager
    def ending_with(self, step: Callable[[], object]) -> Iterator[None]:
        """Take a step that writes however the block ends, without delaying an error or Ctrl-C."""
        try:
            yield
        except BaseException:
            self._last_step(step, after_fault=True)
            raise
        self._last_step(step, after_fault=False)

    def _last_step(self, step: Callable[[], object], *, after_fault: bool) -> None:
        with signals.postponed(self.folder.hurry):
            if not after_fault:
                step()
                return
            self.folder.hurry()
            with suppress(Exception):  # the first fault is reported, and `close` counts the runs
                step()

    def close(self) -> None:
        self._closing.set()
        with signals.postponed(self.folder.hurry), self._writing:
            try:
                self.flush()
                self._appender.publish()
                if not self.folder.parts("runs"):  # readers then find at least the columns
                    self._appender.append({"runs": self._schema.empty_table()})
                    self._appender.publish()
            finally:
                self._lock.release()
                self._outbox.account()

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
            listed |= {key: instances.row_of(new[key], self.folder.local) for key in new}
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
        if not held or instances.read_copy(self.folder, rows.instance_row(source)) is None:
            instances.write_copy(self.folder, instance or source.load())

    def expect(self, runs: Sequence[Run]) -> None:
        """Make ready for these runs: drop any earlier rows of them, and add their columns."""
        again, labels = {run.id for run in runs} & self._stored, rows.label_columns(runs)
        schema = widened(self._schema, labels)
        for label in labels:
            if label.name not in SCHEMAS["runs"].names and schema.field(label.name) != label:
                raise InputError(f"{self.folder.shown} has a column {label.name!r} of another type")
        if again or schema != self._schema:
            with self._writing:
                self.flush()
                self._forget(again)
                if schema != self._schema:
                    self._widen(schema)

    def plan(self, runs: Sequence[Run]) -> None:
        """Record what the sweep asks for, so that `status` can count what is pending."""
        columns = [[run.id for run in runs], [run.fingerprint for run in runs]]
        self.replace("plan", pa.table(columns, schema=SCHEMAS["plan"]))

    def replace(self, table: str, content: pa.Table) -> None:
        """Write a table that is one file, in place of the last version if that differs."""
        name = part_name(table, 0)
        with suppress(DamagedError):
            if self.folder.exists(name) and self.folder.read(name).equals(content):
                return
        self._lock.check()
        self.folder.write(name, content)

    def add(self, run: Run, outcome: Outcome) -> None:
        """Store an expected run of a registered instance, with the next flush."""
        self._outbox.add(run, outcome)
        self._note(run, outcome)

    def put(self, run: Run, outcome: Outcome) -> None:
        """Store a run of a registered instance now. An earlier version stays until it is stored."""
        with self._writing:
            if run.id not in self._stored:
                self.expect([run])
                self._append(self._tables([(run, outcome)]))
            else:
                self.flush()
                self._appender.publish()
                self._exchange(run.id, self._tables([(run, outcome)]))
            self._note(run, outcome)

    def check(self) -> None:
        """Raise what stopped the writing, if anything has."""
        if self._fault:
            raise self._fault

    def flush(self) -> None:
        with signals.postponed(self.folder.hurry):
            self._outbox.pack()
            with self._writing:
                if self._lock.is_held:
                    self._outbox.send(self._append)

    def _append(self, tables: Tables) -> None:
        """After a fault nothing more is added, as only recovery can tell which rows arrived."""
        try:
            self.check()
            self._lock.check()
            widest = {k: conform(v, self._schema) if k == "runs" else v for k, v in tables.items()}
            self._appender.append(widest)
        except BaseException as error:
            self._fault = self._fault or error
            raise

    def _repeat(self, step: Callable[[], None], seconds: float) -> None:
        def loop() -> None:
            try:
                while not self._closing.wait(seconds):
                    step()
            except BaseException as error:
                self._fault = self._fault or error  # `check` raises it in the driver
                self.folder.hurry()

        threading.Thread(target=loop, name="pmsweep-store", daemon=True).start()

    def _note(self, run: Run, outcome: Outcome) -> None:
        self._stored.add(run.id)
        if outcome.error is None and outcome.figures["stop_reason"] != "interrupted":
            self.done.add(run.id)

    def _tables(self, finished: rows.Finished) -> Tables:
        tables = rows.tables(finished, self._sources, self._schema, self.backend, self._penalties)
        if "penalties" in tables:
            self._penalties.update(tables["penalties"]["penalty"].to_pylist())
        return tables

    def _recover(self, rescue: Rescue | None) -> None:
        """Set damaged files aside, then keep just the runs that have all their rows."""
        self._appender.publish()
        together.finish(self.folder)
        self.folder.be_patient()  # only now, so that a wrong address fails soon
        stock = Stock(self.folder, self._appender)
        with self.folder.alone():
            self.folder.clear_unfinished()
        stock.set_damaged_aside()
        stock.bring_back_sound_files()
        self.done = stock.done  # runs that need not be repeated
        self._stored = stock.keys["runs"]  # those, and the failed and interrupted ones
        self._penalties = stock.keys["penalties"]
        self._forget(stock.drop_partial_runs())
        if rescue and (batches := dict(rescue.left_behind())):
            self._forget(stock.drop_superseded_runs([*batches.values()]))
            stock.take_in([*batches.values()])
            self._forget(stock.drop_partial_runs())
            for batch in batches:
                rescue.drop(batch)
        self._schema = stock.schema
        if not stock.is_uniform:
            self._widen(stock.schema)

    def _exchange(self, run_id: str, tables: Tables) -> None:
        """Put a run's new rows in the place of its old ones, in all tables together."""
        ids, files = pa.array([run_id], TEXT), {}
        for table in (*DETAILS, "runs"):
            new = [tables[table]] if table in tables else []
            for name in self.folder.parts(table):
                if among(self.folder.read(name, ["run_id"]), ids).true_count:
                    part = self.folder.read(name)
                    others = part.filter(pc.invert(among(part, ids)))
                    files[name], new = filled_with(joined(table, [others, *new])), []
            if new:  # a failed run has no details
                files[self._appender.next_name(table)] = filled_with(new[0])
        self._lock.check()
        together.replace(self.folder, files, never_mixed=False)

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
        self._lock.check()
        self._appender.publish()
        for name in self.folder.parts(table):
            before = self.folder.read(name, keys)
            if not edit(before).equals(before):
                self.folder.write(name, edit(self.folder.read(name)))


def _named(runs: pa.Table, instances: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    pairs = zip(runs["fingerprint"].to_pylist(), runs["instance"].to_pylist(), strict=True)
    names = [instances[key]["name"] if key in instances else name for key, name in pairs]
    return runs.set_column(runs.column_names.index("instance"), "instance", pa.array(names, TEXT))
