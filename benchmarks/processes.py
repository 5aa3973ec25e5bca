"""Measurements in a process of their own, and the folder that keeps the slow ones."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.common import OUT, ROOT, Figures

KEPT = OUT / "peers"
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")


def peak_mb() -> float:
    """This process's peak resident memory, in units of 10^6 bytes."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage starts from the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def cap(seconds: int) -> None:
    """End this process after so much more CPU time; a stalled one fails by the wall clock."""
    signal.setitimer(signal.ITIMER_PROF, seconds)
    signal.alarm(3 * seconds)


def pin_to_one_core() -> None:
    """Hold this process and its children to the last core, on systems that allow it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def in_child(function: Callable[..., Figures], *arguments: Any, pinned: bool = False) -> Figures:
    """The function's figures and `peak_mb` from a new process, held to one core if `pinned`.

    A function that runs into its `cap` gives `{"capped": True}`.
    """
    module = function.__globals__["__spec__"].name  # also where it runs as `__main__`
    call = json.dumps([module, function.__name__, arguments, pinned])
    variables = dict.fromkeys(THREAD_LIMITS if pinned else (), "1")
    done = subprocess.run(
        [sys.executable, "-m", __name__, call],
        cwd=ROOT,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        text=True,
    )
    if done.returncode == -signal.SIGPROF:
        return {"capped": True}
    done.check_returncode()
    return json.loads(done.stdout.splitlines()[-1])


def kept(function: Callable[..., Figures], *arguments: Any, quick: bool = False) -> Figures:
    """A peer's figures on one core, measured once and then read from `KEPT`."""
    if quick:
        return in_child(function, *arguments, pinned=True)
    name = "-".join(map(str, (function.__name__, *arguments)))
    path = KEPT / f"{''.join(c if c.isalnum() else '-' for c in name)}.json"
    if not path.exists():
        print(f"{time.strftime('%X')} measuring {name}", file=sys.stderr, flush=True)
        figures = in_child(function, *arguments, pinned=True)
        KEPT.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(figures))
        draft.replace(path)
    return json.loads(path.read_text())


def _serve(module: str, function: str, arguments: list[Any], pinned: bool) -> None:
    if pinned:
        pin_to_one_core()
    figures = getattr(import_module(module), function)(*arguments)
    print("\n" + json.dumps({"peak_mb": peak_mb()} | figures))


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
