"""One side of the comparison: a long-lived process that runs cases with one installed package.

Both sides run a case at the same time on the same core, and so take turns every few milliseconds.
On a shared machine the speed of a core drifts from second to second, and this way both meet the
same drift.
"""

import contextlib
import gc
import json
import logging
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

from numba.core import event

import pmsweep
from benchmarks.common import ROOT, Figures
from benchmarks.processes import THREAD_LIMITS, pin_to_one_core

from .case import Case
from .families import FAMILIES

CAP_SECONDS = 120  # of processor time; a case that takes longer has failed
_STALL_SECONDS = 1800  # by the wall clock, for a case that waits without computing
_SHORT_SECONDS, _REPEATS = 0.1, 3  # a short run is repeated, and its least time counts


class Side:
    """The process starts with the first case, and again after a case that ended it."""

    def __init__(self, package: Path) -> None:
        self._package = package
        self._process: subprocess.Popen[str] | None = None

    def prepare(self) -> None:
        """Start the process unless it runs, which can take minutes if kernels must be compiled."""
        self._process = self._process or self._started()

    def begin(self, family: str, place: int, turn: int) -> None:
        """Start on the case at this place in the family, under the seed of this turn."""
        assert self._process is not None
        with contextlib.suppress(BrokenPipeError):
            print(json.dumps([family, place, turn]), file=self._process.stdin, flush=True)

    def figures(self) -> Figures:
        """Wait for the `seconds`, `answers` and `compiled` of that case, or else its `error`."""
        process = self._process
        assert process is not None and process.stdout is not None
        if reply := process.stdout.readline():
            return json.loads(reply)
        code, self._process = process.wait(), None
        if code == -signal.SIGPROF:
            return {"error": f"it did not end in {CAP_SECONDS} s"}
        return {"error": f"its process ended with the code {code}"}

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _started(self) -> subprocess.Popen[str]:
        variables = os.environ | dict.fromkeys(THREAD_LIMITS, "1")
        variables["PYTHONPATH"] = str(self._package)
        # This fills the kernel cache for workers too. The first release has no such command.
        command = [sys.executable, "-m", "pmsweep", "compile"]
        subprocess.run(command, cwd=ROOT, env=variables, capture_output=True)
        return subprocess.Popen(
            [sys.executable, "-m", __name__, str(self._package)],
            cwd=ROOT,
            env=variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )


def _processor_seconds() -> float:
    """Of this process, and of its workers that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _timed(case: Case) -> Figures:
    """`compiled` says whether numba compiled or loaded a kernel meanwhile."""
    seconds: list[float] = []
    compiled = False
    while len(seconds) < _REPEATS and sum(seconds) < _SHORT_SECONDS:
        instance = case.source.make()
        gc.collect()
        signal.setitimer(signal.ITIMER_PROF, CAP_SECONDS)
        signal.alarm(_STALL_SECONDS)
        try:
            with event.install_recorder("numba:compiler_lock") as compiling:
                started = _processor_seconds()
                answers = case.run(instance, case.keywords)
                seconds.append(_processor_seconds() - started)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.alarm(0)
        compiled = compiled or bool(compiling.buffer)
    return {"seconds": min(seconds), "answers": answers, "compiled": compiled}


def _serve(package: str) -> None:
    if not Path(pmsweep.__file__).is_relative_to(package):
        sys.exit(f"pmsweep was imported from {pmsweep.__file__}, and not from {package}")
    pin_to_one_core()
    logging.getLogger("pmsweep").setLevel(logging.ERROR)
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing that a run prints can pass for a reply
    for request in sys.stdin:
        family, place, turn = json.loads(request)
        try:
            figures = _timed(FAMILIES[family]()[place].reseeded(turn))
        except Exception as error:
            figures = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(figures), file=replies, flush=True)
        gc.freeze()  # or each collection would walk through all of numba's objects


if __name__ == "__main__":
    _serve(sys.argv[1])
