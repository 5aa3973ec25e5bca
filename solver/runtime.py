"""A run's one budget of time, iterations and threads, which all its side problems draw on.

Long work goes in chunks, and stops act between them.
"""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import FrameType

from .jit import compiling
from .machine import cores

# Work is counted in vector steps of a few nanoseconds each.
_CHUNK_WORK = 4e6
_THREAD_WORK = 4e4  # below this, waking a thread costs more than it saves
_EARLY = 0.3
_SLICE = 2**15
_GRACE_SECONDS = 0.9


class Stop(Exception):
    """Ends a run from any depth. The argument is the stop reason."""

    @property
    def reason(self) -> str:
        return self.args[0]


class Runtime:
    def __init__(
        self,
        threads: int | None = 1,
        time_limit: float | None = None,
        cancelled: Callable[[], bool] | None = None,
        max_iterations: int | None = None,
    ) -> None:
        self.threads = 1 if threads == 1 else min(threads or cores(), cores())
        self.stoppable = False  # until there is a solution to return
        self.iterations = 0  # steps of the multipliers, on any problem
        self.dual_seconds = 0.0  # the time spent on those, outside a tree's own iterations
        self._max_iterations = max_iterations or math.inf
        self._time_limit = time_limit
        self._cancelled = cancelled
        self._interrupted = False
        self._grace_until = -math.inf
        self._grace_ends = 0.0  # a run has one such moment
        self._helpers: ThreadPoolExecutor | None = None
        self._start = time.perf_counter() - compiling.seconds
        self._cpu_start = time.thread_time() - compiling.cpu_seconds
        self._helpers_cpu_seconds = 0.0

    @property
    def seconds(self) -> float:
        """The time since the start, less any spent compiling."""
        return time.perf_counter() - compiling.seconds - self._start

    @property
    def cpu_seconds(self) -> float:
        """The same for the processor time of the run's threads. Only its own thread may ask."""
        own = time.thread_time() - compiling.cpu_seconds - self._cpu_start
        return own + self._helpers_cpu_seconds

    @property
    def iterations_left(self) -> float:
        return self._max_iterations - self.iterations

    def take_iterations(self, wanted: int) -> int:
        """Count as many of them as are left, and say how many those are."""
        taken = int(min(wanted, self.iterations_left))
        if taken <= 0:
            raise Stop("iteration_limit")
        self.iterations += taken
        return taken

    @contextmanager
    def apart(self, max_iterations: int) -> Iterator[None]:
        """For work whose iterations are not the run's. It ends quietly at a limit of its own."""
        before = self.iterations, self._max_iterations, self.dual_seconds
        self.iterations, self._max_iterations = 0, max_iterations
        try:
            yield
        except Stop as stop:
            if stop.reason != "iteration_limit":
                raise
        finally:
            self.iterations, self._max_iterations, self.dual_seconds = before

    @contextmanager
    def on_dual(self) -> Iterator[None]:
        """Count the time towards `dual_seconds`."""
        started = self.seconds
        try:
            yield
        finally:
            self.dual_seconds += self.seconds - started

    @property
    def seconds_left(self) -> float:
        return max((self._time_limit or math.inf) - self.seconds, 0.0)

    def is_early(self, after: float = 0.0) -> bool:
        """Whether most of the time is left, even `after` so many seconds: a bound needs it."""
        return self._time_limit is None or self.seconds + after < _EARLY * self._time_limit

    def check(self) -> None:
        if not self.stoppable or self.seconds < self._grace_until:
            return
        if self._interrupted or (self._cancelled is not None and self._cancelled()):
            raise Stop("interrupted")
        if self._time_limit is not None and self.seconds >= self._time_limit:
            raise Stop("time_limit")

    @contextmanager
    def grace(self) -> Iterator[None]:
        """Hold stops off for a moment, to let a last bound be certified."""
        self._grace_ends = self._grace_ends or self.seconds + _GRACE_SECONDS
        self._grace_until = self._grace_ends
        try:
            yield
        finally:
            self._grace_until = -math.inf

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn the first Ctrl-C into a stop, and end the helper threads afterwards."""
        ours = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if ours:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
            if self._helpers is not None:
                self._helpers.shutdown()

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        if self._interrupted or not self.stoppable:
            raise KeyboardInterrupt
        self._interrupted = True

    def split(
        self, task: Callable[[int, int], None], count: int, work: float, unit: int = 16
    ) -> None:
        """Call `task(start, end)` over `range(count)`, cut at multiples of `unit`.

        Items must not depend on each other, so that the cuts cannot change the result.
        """
        threads = self.threads if work > _THREAD_WORK else 1
        pieces = max(int(work / _CHUNK_WORK), 1 if threads == 1 else 4 * threads)
        size = max(1, -(-count // (unit * pieces))) * unit
        starts = iter(range(0, count, size))

        def drain() -> None:
            try:
                for start in starts:
                    self.check()
                    task(start, min(start + size, count))
            finally:
                for _ in starts:  # leave nothing for the other threads
                    pass

        self.together([drain] * threads)

    def sliced(self, task: Callable[[slice], object], count: int) -> None:
        """Call `task` on slices of `range(count)` that fit the cache, for work by numpy."""
        if count <= _SLICE:
            task(slice(0, count))
            return
        starts = iter(range(0, count, _SLICE))

        def drain() -> None:
            for start in starts:
                task(slice(start, min(start + _SLICE, count)))

        self.together([drain] * self.threads)

    def together(
        self, tasks: Sequence[Callable[[], object]], release: Callable[[], None] = lambda: None
    ) -> None:
        """Run the tasks, side by side where there are threads, and wait for all.

        Tasks that wait for each other need a `release`, for when the first fails or never begins.
        """
        if self.threads == 1 or len(tasks) == 1:
            for task in tasks:
                task()
            return
        self._helpers = self._helpers or ThreadPoolExecutor(self.threads - 1)
        futures = []
        try:
            for task in tasks[1:]:
                futures.append(self._helpers.submit(_cpu_seconds_of, task))
            tasks[0]()
        except BaseException:
            release()
            raise
        finally:
            wait(futures)
        for future in futures:
            self._helpers_cpu_seconds += future.result()


def _cpu_seconds_of(task: Callable[[], object]) -> float:
    started = time.thread_time() - compiling.cpu_seconds
    task()
    return time.thread_time() - compiling.cpu_seconds - started
