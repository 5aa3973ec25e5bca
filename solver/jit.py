"""How kernels are compiled and cached: the one place that holds numba's options."""

import hashlib
import logging
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .kernel_cache import KernelCache
from .machine import cache_root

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
    compiled = numba.njit(**_OPTIONS)(function)
    if (folder := cache_folder()) is not None:
        compiled._cache = KernelCache(function, folder)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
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
            if not any(folder.glob("*.kernel")):  # one that was filled serves read-only too
                continue
        return folder
    logging.getLogger("pmsweep").warning(
        f"cannot write to the kernel cache {cache_root()}, so each process compiles for itself;"
        " PMSWEEP_CACHE_DIR names another folder"
    )
    return None


class _Announcer(event.Listener):
    """Says, once, that kernels are being compiled."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("pmsweep"):
            self.said = True
            logging.getLogger("pmsweep").warning("compiling kernels; later runs will reuse them")

    def on_end(self, ended: event.Event) -> None:
        pass


class _Stopwatch(event.Listener):
    """Adds up the time spent compiling and loading kernels, which no run is charged for."""

    seconds = 0.0
    _depth = 0
    _since = 0.0

    def on_start(self, started: event.Event) -> None:
        if self._depth == 0:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._since


compiling = _Stopwatch()
event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", compiling)
