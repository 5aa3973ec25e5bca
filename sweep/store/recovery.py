"""What a writer does first: find out what the store holds, and mend what a fault has left.

Every step can be cut short and done again. Rows are added before their source is removed, and
only where the table lacks them.
"""

import logging
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from . import rows
from .appender import Appender
from .folder import DamagedError, Folder, StoreError
from .reader import finished, joined
from .schema import (
    APPENDED,
    DETAILS,
    FORMAT_KEY,
    SCHEMAS,
    TEXT,
    conform,
    key_of,
    part_name,
    widened,
)

_DAMAGED = "damaged"
_KEYED = ("instances", *APPENDED)  # the tables that only gain rows, in the order of writing

log = logging.getLogger("pmsweep")


class Stock:
    """What a store holds. Making one reads each file once, and changes nothing."""

    def __init__(self, folder: Folder, appender: Appender) -> None:
        self._folder, self._appender = folder, appender
        self.keys: dict[str, set[str]] = {table: set() for table in _KEYED}
        self.done: set[str] = set()  # runs that need not be repeated
        self.schema = SCHEMAS["runs"]  # with the columns of every file
        self._schemas: set[pa.Schema] = set()  # of the files of `runs`
        self._solved: set[str] = set()
        self._users: dict[str, set[str]] = defaultdict(set)  # the runs of each long penalty
        self._damaged: list[str] = []
        self._offered: dict[str, list[pa.Table]] = defaultdict(list)
        for table in SCHEMAS:
            for name in folder.parts(table):
                if (part := self._sound(table, name)) is None:
                    self._damaged.append(name)
                    continue
                try:
                    self._count(table, part)
                except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                    raise InputError(f"{folder.path(name)} has a wrong column: {error}") from None

    @property
    def is_uniform(self) -> bool:
        """Whether every file of `runs` has all the columns."""
        return all(map(self.schema.equals, self._schemas))

    def set_damaged_aside(self) -> None:
        for name in self._damaged:
            target, copies = f"{_DAMAGED}/{name}", 1
            while self._folder.exists(target):
                copies += 1
                target = f"{_DAMAGED}/{name}.{copies}"
            self._folder.move(name, target)
            log.warning(
                "%s is cut off or damaged: moved to %s; its runs will be redone",
                *map(self._folder.path, (name, target)),
            )

    def bring_back_sound_files(self) -> None:
        """Earlier releases took a shortage of memory for damage."""
        present, returned = self._folder.names(_DAMAGED), []
        for table in filter(present.__contains__, dict.fromkeys((*_KEYED, *SCHEMAS))):
            for file in reversed(self._folder.names(f"{_DAMAGED}/{table}")):
                name = f"{_DAMAGED}/{table}/{file}"
                if (part := self._sound_after_all(table, name)) is not None:
                    self._bring_back(table, part)
                    returned.append(name)
        for name in returned:
            self._folder.remove(name)
        if returned:
            log.warning(
                "%d files in %s are sound, and their rows are back in the store",
                *(len(returned), self._folder.path(_DAMAGED)),
            )

    def drop_superseded_runs(self, batches: list[Mapping[str, pa.Table]]) -> set[str]:
        """Failed and interrupted runs of which a finished version was rescued."""
        rescued = (tables["runs"] for tables in batches if tables)
        ids = {run for runs in rescued for run in runs["run_id"].filter(finished(runs)).to_pylist()}
        return self._dropped((ids & self.keys["runs"]) - self.done)

    def take_in(self, batches: list[Mapping[str, pa.Table]]) -> None:
        """Add rescued runs, unless they are stored, or their instance went with an older store."""
        for tables in filter(None, batches):
            if "instances" in tables:
                self._offer("instances", tables["instances"])
            runs = tables["runs"]
            pairs = zip(runs["run_id"].to_pylist(), runs["fingerprint"].to_pylist(), strict=True)
            new = {run for run, instance in pairs if instance in self.keys["instances"]}
            new -= self.keys["runs"]
            for table in filter(tables.__contains__, APPENDED if new else ()):
                self._offer(table, tables[table], None if table == "penalties" else new)
        self._store_offered()

    def drop_partial_runs(self) -> set[str]:
        """The runs that lack some of their rows."""
        lost = (runs for name, runs in self._users.items() if name not in self.keys["penalties"])
        return self._dropped(set().union(*lost, *(self._solved ^ self.keys[k] for k in DETAILS)))

    def _dropped(self, runs: set[str]) -> set[str]:
        """They count no longer, and the caller must remove their rows from the files."""
        for ids in (self.done, self._solved, *(self.keys[table] for table in ("runs", *DETAILS))):
            ids -= runs
        return runs

    def _sound(self, table: str, name: str) -> pa.Table | None:
        """Every byte is read, as only then are the pages' checksums tested."""
        try:
            part = self._folder.read(name)
        except DamagedError:
            return None
        if key_of(table) in part.column_names:
            return part
        if FORMAT_KEY not in (part.schema.metadata or {}):
            raise InputError(f"{self._folder.path(name)} is not a file of a result store")
        return None

    def _sound_after_all(self, table: str, name: str) -> pa.Table | None:
        """A file that is not ours, or whose columns no longer fit, stays where it is."""
        try:
            part = self._sound(table, name)
        except StoreError as error:
            if isinstance(error.__cause__, IsADirectoryError | FileNotFoundError):
                return None
            raise
        except InputError:
            return None
        schema = self.schema if table == "runs" else SCHEMAS[table]
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None if part is None else conform(part, widened(schema, part.schema))
        return None

    def _bring_back(self, table: str, part: pa.Table) -> None:
        if table in _KEYED:
            self._offer(table, part)
            self._store_offered()
        elif not self._folder.parts(table):  # else the table has a later version
            self._folder.write(part_name(table, 0), part)

    def _count(self, table: str, part: pa.Table) -> None:
        if table in _KEYED:
            self.keys[table].update(part[key_of(table)].cast(TEXT).unique().to_pylist())
        if table != "runs":
            return
        self._schemas.add(part.schema.remove_metadata())
        self.schema = widened(self.schema, part.schema)
        needed = ("run_id", "status", "stop_reason", "penalty")
        runs = conform(part, pa.schema(map(SCHEMAS["runs"].field, needed)))
        ids = runs["run_id"]
        self._solved.update(ids.filter(pc.equal(runs["status"], "ok")).to_pylist())
        self.done.update(ids.filter(finished(runs)).to_pylist())
        for name in filter(rows.is_short_name, runs["penalty"].unique().to_pylist()):
            self._users[name].update(ids.filter(pc.equal(runs["penalty"], name)).to_pylist())

    def _offer(self, table: str, part: pa.Table, among: set[str] | None = None) -> None:
        """Queue the rows that the table lacks."""
        keys = part[key_of(table)]
        new = set(keys.unique().to_pylist()) - self.keys[table]
        new = new if among is None else new & among
        if new:
            part = part.filter(pc.is_in(keys, pa.array(new, TEXT)))
            self._count(table, part)
            self._offered[table].append(part)

    def _store_offered(self) -> None:
        for table in filter(self._offered.__contains__, _KEYED):
            parts = self._offered.pop(table)
            if table in APPENDED:
                self._appender.append({table: joined(table, parts)})
                self._appender.publish()
            else:
                held = [*map(self._folder.read, self._folder.parts(table)[:1])]
                self._folder.write(part_name(table, 0), joined(table, [*held, *parts]))
