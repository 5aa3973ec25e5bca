"""Finished runs that are not in the store yet. For an object store they are kept on disk too."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ..records.runs import Outcome, Run
from .reader import joined
from .rescue import Rescue
from .rows import Finished
from .schema import APPENDED

Tables = Mapping[str, pa.Table]

log = logging.getLogger("pmsweep")


class _Batch(NamedTuple):
    tables: Tables
    kept: Path | None


class Outbox:
    def __init__(self, tabulate: Callable[[Finished], Tables], rescue: Rescue | None) -> None:
        self._tabulate, self._rescue = tabulate, rescue
        self._waiting: deque[tuple[Run, Outcome]] = deque()
        self._batches: deque[_Batch] = deque()
        self._packing = threading.Lock()

    def add(self, run: Run, outcome: Outcome) -> None:
        self._waiting.append((run, outcome))

    def pack(self) -> None:
        """Turn the waiting runs into rows. This never waits for the store."""
        with self._packing:
            if finished := list(self._waiting.copy()):
                tables = self._tabulate(finished)
                kept = self._rescue.keep(tables) if self._rescue else None
                self._batches.append(_Batch(tables, kept))
                for _ in finished:
                    self._waiting.popleft()

    def send(self, store: Callable[[Tables], None]) -> None:
        """Hand all packed rows over at once. They stay here if that fails."""
        batches = self._batches.copy()
        parts = {k: [each.tables[k] for each in batches if k in each.tables] for k in APPENDED}
        store({table: joined(table, some) for table, some in parts.items() if some})
        for batch in batches:
            self._batches.popleft()
            if self._rescue:
                self._rescue.drop(batch.kept)

    def account(self) -> None:
        """Say what became of the runs that did not reach the store."""
        kept = sum(len(each.tables["runs"]) for each in self._batches if each.kept)
        lost = sum(len(each.tables["runs"]) for each in self._batches if not each.kept)
        if kept and self._rescue:
            self._rescue.announce(kept)
        if lost := lost + len(self._waiting):
            log.warning("%d finished runs could not be stored, and will be redone", lost)
