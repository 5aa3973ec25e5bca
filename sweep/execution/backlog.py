"""The runs that wait, by instance. An instance is shared only while it has some."""

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from pmsweep.solver import machine
from pmsweep.solver.errors import InputError

from ..records.runs import DEFAULTS, Outcome, Run
from ..records.sources import Source
from ..store import Writer
from ..store.folder import StoreError
from .backends.base import Backend
from .worker import Export, kind_of, warm_up

_COPIES = 4  # while an instance is being shared, it and its index each exist twice


@dataclass(eq=False)
class Queue:
    """The waiting runs of one instance."""

    source: Source
    runs: deque[Run] = field(default_factory=deque)
    busy: int = 0  # workers
    batch_size: int = 1
    memory: int = 0  # bytes that a worker needs
    samples: dict[Any, Run] = field(default_factory=dict)  # a run of each kind
    warm: dict[Any, int] = field(default_factory=dict)  # worker that holds it -> samples it saw


class Backlog:
    def __init__(self, store: Writer, backend: Backend) -> None:
        self._store, self._backend = store, backend
        self.queues: dict[str, Queue] = {}  # by fingerprint
        self.open: list[Queue] = []  # shared with the workers
        self.opening: tuple[Queue, Future[Export]] | None = None
        self._unopened: dict[str, Queue] = {}  # in order of turn

    def add(self, runs: Sequence[Run]) -> None:
        for fingerprint, budget in {(r.fingerprint, r.parameters.get("memory_mb")) for r in runs}:
            queue = self.queues[fingerprint]
            need = queue.source.worker_bytes(budget or DEFAULTS["memory_mb"])
            queue.memory = max(queue.memory, need)
            _require_room(queue, self._backend.memory())
        self._store.expect(runs)
        for run in runs:
            queue = self.queues[run.fingerprint]
            queue.runs.append(run)
            if (kind := kind_of(run)) not in queue.samples:
                queue.samples[kind] = run._replace(hints=())
            if queue not in self.open:
                self._unopened[run.fingerprint] = queue

    @property
    def worker_memory(self) -> int:
        """Bytes that a worker needs for the most demanding instance at hand."""
        queues = [*self.open, self.opening[0]] if self.opening else self.open
        return max(queue.memory for queue in queues)

    def advance(self, workers: int) -> Iterator[tuple[Run, Outcome]]:
        """Release finished instances, and open the next shortly before the workers need it.

        Yields the runs of an instance that cannot be opened, as failures.
        """
        for queue in [queue for queue in self.open if not queue.runs and not queue.busy]:
            self.open.remove(queue)
            queue.warm.clear()
            self._backend.release(queue.source.fingerprint)
        if self.opening and self.opening[1].done():
            yield from self._share(*self.opening)
            self.opening = None
        if self._unopened and not self.opening:
            queue = next(iter(self._unopened.values()))
            waiting = sum(len(other.runs) for other in self.open)
            size = sum(other.source.nbytes for other in (queue, *self.open))
            if not self.open or (waiting <= 2 * workers and size < machine.memory() / 4):
                self.opening = queue, self._start_loading(queue)

    def _start_loading(self, queue: Queue) -> Future[Export]:
        """Read, index and compile in a thread, so that the workers are still served meanwhile."""
        future: Future[Export] = Future()
        samples = list(queue.samples.values())

        def load() -> None:
            try:
                from pmsweep.solver.costs import index  # loads numba

                instance = queue.source.load()
                self._store.keep_copy(queue.source, instance)
                export = index.export(copy(instance))  # so no caller's instance keeps the index
                warm_up(instance, samples)  # compiles once, for this machine's workers
                future.set_result(export)
            except BaseException as error:
                future.set_exception(error)

        threading.Thread(target=load, name="pmsweep-load", daemon=True).start()
        return future

    def _share(self, queue: Queue, loaded: Future[Export]) -> Iterator[tuple[Run, Outcome]]:
        del self._unopened[queue.source.fingerprint]
        try:
            self._backend.share(queue.source.fingerprint, loaded.result())
        except StoreError:
            raise
        except (InputError, MemoryError) as error:
            while queue.runs:
                yield queue.runs.popleft(), Outcome.failure(error)
        else:
            self.open.append(queue)


def _require_room(queue: Queue, memory: int | None) -> None:
    need = _COPIES * queue.source.nbytes + queue.memory
    if memory is not None and need > memory:
        raise InputError(
            f"{queue.source.name} needs about {need / 1e9:.1f} GB of memory for itself and one"
            f" worker, and the largest machine has {memory / 1e9:.1f} GB; try a lower memory_mb"
        )
