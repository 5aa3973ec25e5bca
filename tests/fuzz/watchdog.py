"""Cases run in a child process, so that a hang or a crash in a kernel is reported with its seed."""

import faulthandler
import logging
import multiprocessing
import signal
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple

from numba.core import event

from . import checks

SECONDS = 30  # of processor time for a run, which is several times the longest time limit
_CHECKING = 10  # the checks may take so many times as long
_WAITING = 30  # by the wall clock, so many times as long is allowed, to catch a deadlock


class Report(NamedTuple):
    outcome: str  # the stop reason, or "infeasible", "undecided" or "failed"
    faults: list[str]
    branched: bool = False
    settled: bool = False  # whether HiGHS found the optimum, or that there is no solution
    features: tuple[str, ...] = ()


class Watchdog:
    def __init__(self, seconds=SECONDS):
        self._seconds, self._child = seconds, None

    def __enter__(self):
        self._stack = tempfile.NamedTemporaryFile("w+")  # where a child that dies says where it was
        return self

    def __exit__(self, *_):
        if self._child is not None:
            self._child.shutdown()
        self._stack.close()

    def report(self, draw):
        if self._child is None:
            context = multiprocessing.get_context("spawn")
            self._child = ProcessPoolExecutor(1, context, _prepare, (self._stack.name,))
        try:
            return self._child.submit(_report, draw, self._seconds).result()
        except BrokenProcessPool:
            self._child.shutdown()
            self._child = None
            stack = "".join(self._stack.readlines()[:12])
            self._stack.seek(0)
            what = "crashed" if not stack or "Fatal" in stack else "did not end"
            return Report("failed", [f"the run {what}\n{stack}"])


class _PauseWhileCompiling(event.Listener):
    """Compiling can take minutes, and is no hang."""

    def __init__(self):
        self._paused = []

    def on_start(self, _):
        self._paused.append(_set_timers(0, 0))

    def on_end(self, _):
        _set_timers(*self._paused.pop())


def _set_timers(processor, wall):
    """Returns what was left of each."""
    timers = (signal.ITIMER_PROF, processor), (signal.ITIMER_REAL, wall)
    return [signal.setitimer(timer, seconds)[0] for timer, seconds in timers]


def _prepare(path):
    logging.getLogger("pmsweep").setLevel(logging.ERROR)
    stack = open(path, "w")  # noqa: SIM115  (it stays open for as long as the process lives)
    faulthandler.enable(stack)
    for number in (signal.SIGPROF, signal.SIGALRM):
        faulthandler.register(number, stack, chain=True)  # after which the signal ends the process
    event.register("numba:compiler_lock", _PauseWhileCompiling())


def _report(draw, seconds):
    try:
        case = draw.case()
        _set_timers(seconds, _WAITING * seconds)
        run = checks.Run(case)
        _set_timers(_CHECKING * seconds, _WAITING * _CHECKING * seconds)
        faults = checks.faults(run)
        branched = run.result is not None and run.result.nodes > 0
        return Report(run.outcome, faults, branched, run.reference.settled, tuple(case.features))
    except Exception:
        return Report("failed", [traceback.format_exc(limit=-6)])
    finally:
        _set_timers(0, 0)
