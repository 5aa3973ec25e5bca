"""How kernels are compiled and cached: the one place that holds numba's options."""

import hashlib
import logging
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, NoReturn

import numba
from numba.core import event

from . import kernel_cache
from .machine import JitDisabledError, cache_root

# There is no fastmath: costs may be infinite, and a bound must not depend on how the compiler
# groups a sum. The hot loops are vectorised by hand instead (see simd.py). Kernels allocate
# nothing, so reference counting is switched off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}

# What shows that a file's code, or a constant of it, is compiled into kernels.
_MARKS = (b"@kernel", b"@inline", b"@intrinsic", b"EARTH_RADIUS_KM =")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    compiled = numba.njit(**_OPTIONS)(function)
    if (folder := cache_folder()) is not None:
        kernel_cache.attach(compiled, folder)
    compiled.compile = compiling.timed(compiled.compile)
    _announcer.kernels.append(compiled)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    if numba.config.DISABLE_JIT:
        return _refusing(function)
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@cache
def cache_folder() -> Path | None:
    """A folder named after the kernels' source, as numba misses edits to a callee's file."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in _MARKS):
            digest.update(source)
    for root in (cache_root(), Path(__file__).with_name("__pycache__")):
        folder = root / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            if not kernel_cache.count(folder):  # one that was filled serves read-only too
                continue
        return folder
    logging.getLogger("pmsweep").warning(
        f"cannot write to the kernel cache {cache_root()}, so each process compiles for itself;"
        " PMSWEEP_CACHE_DIR names another folder"
    )
    return None


def _refusing(function: Callable[..., Any]) -> Any:
    """What stands for a kernel while numba is switched off, so that importing still works."""

    @wraps(function)
    def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
        raise JitDisabledError

    vars(refuse)["py_func"] = function
    return refuse


class _Announcer(event.Listener):
    """Says, once, that kernels are being compiled. numba tells it of everyone's functions."""

    def __init__(self) -> None:
        self.kernels: list[Any] = []
        self._said = False

    def on_start(self, started: event.Event) -> None:
        if not self._said and any(started.data["dispatcher"] is each for each in self.kernels):
            self._said = True
            logging.getLogger("pmsweep").warning("compiling kernels; later runs will reuse them")

    def on_end(self, ended: event.Event) -> None:
        pass


class _Stopwatch:
    """The time during which some thread was compiling or loading a kernel. No run pays for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0  # that are under way, nested or in several threads
        # The time of finished spells, and when the present one began. One tuple needs no lock.
        self._reading: tuple[float, float | None] = (0.0, None)
        self._by_thread = threading.local()

    @property
    def seconds(self) -> float:
        total, since = self._reading
        return total if since is None else total + time.perf_counter() - since

    @property
    def cpu_seconds(self) -> float:
        """The processor time that the calling thread has spent on it."""
        return getattr(self._by_thread, "cpu_seconds", 0.0)

    def timed(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            before, started = self.cpu_seconds, time.thread_time()
            self._count(+1)
            try:
                return function(*arguments, **keywords)
            finally:
                self._count(-1)
                self._by_thread.cpu_seconds = before + time.thread_time() - started

        return call

    def _count(self, change: int) -> None:
        with self._lock:
            self._calls += change
            self._reading = self.seconds, time.perf_counter() if self._calls else None


compiling = _Stopwatch()
_announcer = _Announcer()
event.register("numba:compile", _announcer)
