"""The driver deals runs to a backend's workers, outlives their deaths, and stores the results."""

import os
import time
from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from pmsweep.solver.errors import InputError
from pmsweep.solver.machine import require_jit

from .. import signals
from ..records.runs import Outcome, Run
from ..records.sources import Source
from ..store import Writer
from .backends import chosen, open_backend
from .backends.base import Backend, Died, Event, Finished, Joined
from .backlog import Backlog, Queue
from .worker import BATCH_SECONDS, Batch

ATTEMPTS = 3  # of a run whose worker dies
FALSE_STARTS = 8  # workers in a row that die before they are ready, with none alive
MAX_BATCH = 500
TURN_SECONDS = 0.1
DEFAULT_TIMEOUT = 24 * 3600.0
WARM_UP_TIMEOUT = 3600.0


class _Task(NamedTuple):
    """What a worker has in hand."""

    queue: Queue
    runs: Sequence[Run]
    started: float
    allowed: float  # seconds


class Driver:
    def __init__(self, store: Writer, backend: Backend, timeout: float | None = None) -> None:
        self.store, self._backend, self._timeout = store, backend, timeout
        store.backend = backend.name
        self.unfinished = 0  # runs submitted, and not yet given out by `results`
        self._backlog = Backlog(store, backend)
        self._joined: set[Hashable] = set()  # the dead too
        self._idle: list[Hashable] = []
        self._tasks: dict[Hashable, _Task] = {}
        self._deaths: Counter[str] = Counter()  # by run; a run that is listed here goes alone
        self._false_starts = 0
        self._ended: deque[tuple[Run, Outcome]] = deque()
        self._next_round = 0.0

    @property
    def slots(self) -> int:
        """How many runs can be under way at once, as of now."""
        return max(1, len(self._idle) + len(self._tasks))

    def register(self, sources: Iterable[Source]) -> None:
        sources = list(sources)
        self.store.register(sources)
        for source in sources:
            self._backlog.queues.setdefault(source.fingerprint, Queue(source))

    def submit(self, runs: Sequence[Run]) -> None:
        """Queue distinct runs of registered instances. Earlier rows of them are dropped."""
        self._backlog.add(runs)
        self.unfinished += len(runs)

    def start_workers(self) -> None:
        """Let them start for the queued runs, while the caller does something else."""
        for run, failure in self._backlog.advance(self.slots):
            self._end(run, failure)
        if self.unfinished and not self._ended:
            self._backend.scale(self.unfinished, self._backlog.worker_memory)

    def results(self) -> Iterator[tuple[Run, Outcome]]:
        """Each run as it ends, already on its way to the store. More may be submitted meanwhile."""
        while self.unfinished:
            if self._ended:
                self.unfinished -= 1
                yield self._ended.popleft()
            else:
                self._turn()

    def _turn(self) -> None:
        self.store.check()
        self.start_workers()
        if self._ended:
            return
        self._deal()
        starved = self._backlog.opening and self._idle
        for event in self._backend.wait(TURN_SECONDS / 50 if starved else TURN_SECONDS):
            self._handle(event)
        self._end_hung()

    def _deal(self) -> None:
        """Give each idle worker a batch, of an instance that it holds if it can."""
        while self._idle and (ready := [queue for queue in self._backlog.open if queue.runs]):
            pairs = ((w, queue) for w in self._idle for queue in ready if w in queue.warm)
            neediest = max(ready, key=lambda queue: len(queue.runs) / (1 + queue.busy))
            self._start(*next(pairs, (self._idle[0], neediest)))

    def _start(self, worker: Hashable, queue: Queue) -> None:
        runs = self._take(queue)
        if queue.warm.get(worker) == len(queue.samples):
            batch, allowed = Batch(runs), max(map(self._allowed, runs))
        else:  # a batch of its own, so that compiling is never taken for a hang
            batch, allowed = Batch([*queue.samples.values()], warm_up=True), WARM_UP_TIMEOUT
            queue.warm[worker] = len(queue.samples)
        queue.busy += 1
        self._idle.remove(worker)
        self._tasks[worker] = _Task(queue, runs, time.monotonic(), allowed)
        self._backend.submit(worker, batch)

    def _take(self, queue: Queue) -> list[Run]:
        """A batch: small enough to leave work for the others, and with no suspect in company."""
        runs = [queue.runs.popleft()]
        if runs[0].id not in self._deaths:
            size = min(queue.batch_size, len(queue.runs) // (2 * self.slots))
            while len(runs) < size and queue.runs[0].id not in self._deaths:
                runs.append(queue.runs.popleft())
        return runs

    def _allowed(self, run: Run) -> float:
        limit = run.parameters.get("time_limit")
        return self._timeout or (2 * limit + 60 if limit else DEFAULT_TIMEOUT)

    def _handle(self, event: Event) -> None:
        match event:
            case Joined(worker):
                self._joined.add(worker)
                self._idle.append(worker)
                self._false_starts = 0
            case Finished(worker, outcomes) if worker in self._tasks:
                self._collect(self._tasks.pop(worker), outcomes)
                self._idle.append(worker)
            case Died(worker, cause) if worker in self._tasks:
                self._retry(self._tasks.pop(worker), f"its worker {cause}", ATTEMPTS)
            case Died(worker, _) if worker in self._idle:
                self._idle.remove(worker)
            case Died(worker, cause) if not (worker in self._joined or self._idle or self._tasks):
                self._false_starts += 1
                if self._false_starts >= FALSE_STARTS:
                    raise InputError(f"no worker could start: the last one {cause}")

    def _collect(self, task: _Task, outcomes: Sequence[Outcome]) -> None:
        task.queue.busy -= 1
        for run, outcome in zip(task.runs, outcomes, strict=False):
            self._end(run, outcome)
        task.queue.runs.extendleft(reversed(task.runs[len(outcomes) :]))
        if outcomes:
            rate = len(outcomes) / max(time.monotonic() - task.started, 1e-4)
            task.queue.batch_size = min(int(rate * BATCH_SECONDS / 2), 8 * len(outcomes), MAX_BATCH)

    def _end_hung(self) -> None:
        now = time.monotonic()
        if now < self._next_round:
            return
        self._next_round = now + TURN_SECONDS
        for worker, task in list(self._tasks.items()):
            if now > task.started + BATCH_SECONDS + task.allowed:
                self._backend.kill(worker)
                del self._tasks[worker]
                self._retry(task, f"timed out: no result after {task.allowed:g} s", attempts=1)

    def _retry(self, task: _Task, cause: str, attempts: int) -> None:
        """Queue a lost batch again, run by run: only a run that was alone can be blamed."""
        task.queue.busy -= 1
        for run in reversed(task.runs):
            self._deaths[run.id] += len(task.runs) == 1
            if len(task.runs) > 1 or self._deaths[run.id] < attempts:
                task.queue.runs.appendleft(run)
            else:
                tried = f" ({attempts} attempts)" if attempts > 1 else ""
                self._end(run, Outcome.failure(cause + tried))

    def _end(self, run: Run, outcome: Outcome) -> None:
        self._deaths.pop(run.id, None)
        self.store.add(run, outcome)
        self._ended.append((run, outcome))


@contextmanager
def drive(
    store: Writer,
    *,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    timeout: float | None = None,
) -> Iterator[Driver]:
    """However the block ends, by SIGTERM too, rows are flushed and the workers ended."""
    require_jit()
    with signals.interruptible():
        opened = open_backend(backend, address, workers)
    try:
        # The handlers are set anew, as Ray sets one of its own.
        with signals.interruptible(), store.ending_with(store.flush):
            yield Driver(store, opened, timeout)
    finally:
        with signals.postponed(store.folder.hurry):
            opened.close()


@contextmanager
def open_driver(out: str | os.PathLike[str], **options: Any) -> Iterator[Driver]:
    """`drive` over a store of its own."""
    chosen(*map(options.get, ("backend", "address", "workers")))
    with signals.interruptible(), Writer(out) as store, drive(store, **options) as driver:
        yield driver
