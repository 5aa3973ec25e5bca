"""Adding rows to tables, so that no file that another program may be reading ever changes.

On a disk, new rows are kept safe in `.pending/`, in one file for each table, which is replaced as
it grows. From time to time those files move into the tables. An object store gets each batch as a
file at once.
"""

import re
import time
from collections.abc import Mapping

import pyarrow as pa

from ..records.sources import MB
from .folder import Folder
from .schema import APPENDED, part_name, pending_name

PART_BYTES = 4 * MB
# Rows wait for a share of the time since the first ones, so that a long sweep has few files.
WAITING_SHARE, LONGEST_WAIT = 0.05, 300.0


class Appender:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._numbers: dict[str, int] = {}  # of each table's last file
        self._pending: dict[str, pa.Table] = {}  # what the pending files hold
        self._is_unsure = True  # whether they may hold something else, as after a crash or an error
        self._first: float | None = None
        self._due = 0.0

    def append(self, tables: Mapping[str, pa.Table]) -> None:
        if self._is_unsure:
            self.publish()
        self._is_unsure = True
        for table in filter(tables.__contains__, APPENDED):
            if not self._folder.local:
                self._folder.write(self.next_name(table), tables[table])
                continue
            earlier = [self._pending[table]] if table in self._pending else []
            grown = pa.concat_tables([*earlier, tables[table]]).combine_chunks()
            self._folder.write(pending_name(table), grown)
            self._pending[table] = grown
        self._is_unsure = False
        now, full = time.monotonic(), any(t.nbytes >= PART_BYTES for t in self._pending.values())
        if self._pending and (full or now >= self._due):
            self._first = self._first or now
            self._due = now + min(WAITING_SHARE * (now - self._first), LONGEST_WAIT)
            self.publish()

    def publish(self) -> None:
        """Move the pending files into their tables, those that a killed writer left too."""
        if not self._folder.local or not (self._pending or self._is_unsure):
            return
        self._is_unsure = True
        self._pending.clear()
        for table in APPENDED:
            if self._folder.exists(pending_name(table)):
                self._folder.move(pending_name(table), self.next_name(table))
        self._is_unsure = False

    def next_name(self, table: str) -> str:
        if table not in self._numbers:
            self._numbers[table] = _last_number(self._folder, table)
        self._numbers[table] += 1
        return part_name(table, self._numbers[table])


def _last_number(folder: Folder, table: str) -> int:
    numbers = (re.search(r"/part-(\d+)\.parquet$", name) for name in folder.parts(table))
    return max((int(match[1]) for match in numbers if match), default=-1)
